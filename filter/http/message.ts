import { EMPTY, latin1, utf8 } from "../_bytes.ts";
import { limitOf, MAX_MESSAGE_BYTES } from "../_limits.ts";
import { undoContentCodings } from "./codings.ts";
import { HttpError } from "./error.ts";
import { charsetOf, listOf } from "./grammar.ts";
import { HttpHeaders, type HttpHeadersInit } from "./headers.ts";
import { REASONS } from "./reasons.ts";

/** What requests and responses are both made from. */
export interface HttpMessageInit {
  /**
   * `"0.9"`, `"1.0"` or `"1.1"`.
   *
   * @default {"1.1"}
   */
  version?: string;
  /** The header fields, which are copied. */
  headers?: HttpHeadersInit;
  /** Fields to follow the body, which is then chunked. */
  trailers?: HttpHeadersInit;
  /** The body. A string is taken as UTF-8. */
  body?: Uint8Array | string;
}

/** What an {@linkcode HttpRequest} is made from. */
export interface HttpRequestInit extends HttpMessageInit {
  /**
   * The method.
   *
   * @default {"GET"}
   */
  method?: string;
  /**
   * The request target as on the wire, percent-encoded.
   *
   * @default {"/"}
   */
  uri?: string;
}

/** What an {@linkcode HttpResponse} is made from. */
export interface HttpResponseInit extends HttpMessageInit {
  /**
   * The status code.
   *
   * @default {200}
   */
  status?: number;
  /** The reason phrase. The default is the usual one for the status. */
  reason?: string;
}

const TARGET_PARTS = /^(?:\w+:\/\/[^/?#]*)?([^?#]*)(\?[^#]*)?/;

/** Whether the body is still the one that was given as a string. */
export let hasTextBody: (message: HttpMessage) => boolean;

/** The message whose body each error is about, so that a server knows when its client is at fault. */
export const faultyBodies: WeakMap<object, HttpMessage> = new WeakMap();

/** What requests and responses have in common. */
export abstract class HttpMessage {
  /** The version, such as `"1.1"`. */
  version: string;
  /** The header fields. */
  headers: HttpHeaders;
  /** The fields after a chunked body. */
  trailers: HttpHeaders;
  /** The body, with transfer codings undone and any Content-Encoding still on it. */
  body: Uint8Array<ArrayBuffer>;
  readonly #textBody: Uint8Array | undefined;

  static {
    hasTextBody = (message) => message.#textBody === message.body;
  }

  /** Makes the common part of a message. */
  constructor(init: HttpMessageInit) {
    if (typeof init !== "object") {
      throw new TypeError(`Cannot make an HTTP message of a ${typeof init}: write { body: … }`);
    }
    const { version = "1.1", headers, trailers } = init;
    let { body = EMPTY } = init;
    if (typeof body === "string") body = this.#textBody = utf8(body);
    this.version = version;
    this.headers = new HttpHeaders(headers);
    this.trailers = new HttpHeaders(trailers);
    this.body = body as Uint8Array<ArrayBuffer>;
  }

  /** Returns the body with its Content-Encoding undone, or throws an {@linkcode HttpError}. */
  decodedBody(options: { maxBodyBytes?: number } = {}): Uint8Array<ArrayBuffer> {
    const limit = limitOf("maxBodyBytes", options.maxBodyBytes, MAX_MESSAGE_BYTES, 0);
    try {
      return undoContentCodings(
        this.body,
        listOf(this.headers.get("content-encoding")),
        limit,
      ) as Uint8Array<ArrayBuffer>;
    } catch (error) {
      faultyBodies.set(error as HttpError, this);
      throw error;
    }
  }

  /** Returns the decoded body in the charset of Content-Type, else UTF-8. Bad bytes throw. */
  text(options: { maxBodyBytes?: number } = {}): string {
    const body = this.decodedBody(options);
    const charset = charsetOf(this.headers.get("content-type")) ?? "utf-8";
    try {
      return new TextDecoder(charset, { fatal: true }).decode(body);
    } catch {
      const context = latin1(body, 0, Math.min(body.length, 80));
      const error = new HttpError("BAD_CHARSET", `Cannot read the body as ${charset}`, context);
      faultyBodies.set(error, this);
      throw error;
    }
  }
}

/**
 * An HTTP request.
 *
 * ```ts
 * import { HttpRequest } from "@wheelhouse/poe";
 *
 * const request = new HttpRequest({ method: "PUT", uri: "/a", headers: { Host: "b" }, body: "c" });
 * console.log(request.toRequest().url); // http://b/a
 * ```
 */
export class HttpRequest extends HttpMessage {
  /** The method. */
  method: string;
  /** The request target as on the wire. */
  uri: string;

  /** Makes a request. */
  constructor(init: HttpRequestInit = {}) {
    super(init);
    this.method = init.method ?? "GET";
    this.uri = init.uri ?? "/";
  }

  /** The path of `uri`, still percent-encoded, without any host or query. */
  get path(): string {
    return TARGET_PARTS.exec(this.uri)![1] || "/";
  }

  /** A copy of the query of `uri`. */
  get query(): URLSearchParams {
    return new URLSearchParams(TARGET_PARTS.exec(this.uri)![2]);
  }

  /** Reads a web `Request`, body and all. */
  static async fromRequest(request: Request): Promise<HttpRequest> {
    const { host, pathname, search } = new URL(request.url);
    const headers = wireHeaders(request.headers);
    if (!headers.has("host")) headers.append("Host", host);
    const body = await request.bytes();
    return new HttpRequest({ method: request.method, uri: pathname + search, headers, body });
  }

  /** Makes a web `Request`. A path is joined to `origin`, by default `http://` and the Host. */
  toRequest(origin: string = `http://${this.headers.get("host") || "localhost"}`): Request {
    // Joined as text: as a relative URL, the path "//evil" would name another host.
    const url = this.uri[0] === "/" ? new URL(origin).origin + this.uri : new URL(this.uri, origin);
    return new Request(url, { method: this.method, ...webParts(this) });
  }
}

/**
 * An HTTP response.
 *
 * ```ts
 * import { HttpResponse } from "@wheelhouse/poe";
 *
 * const response = await HttpResponse.fromResponse(Response.json({ ok: true }));
 * console.log(response.status, response.text()); // 200 {"ok":true}
 * ```
 */
export class HttpResponse extends HttpMessage {
  /** The status code. */
  status: number;
  /** The reason phrase. */
  reason: string;

  /** Makes a response. */
  constructor(init: HttpResponseInit = {}) {
    super(init);
    this.status = init.status ?? 200;
    this.reason = init.reason ?? REASONS[this.status] ?? "";
  }

  /** Reads a web `Response`, body and all. */
  static async fromResponse(response: Response): Promise<HttpResponse> {
    return Object.assign(headOf(response), { body: await response.bytes() });
  }

  /** Makes a web `Response`. */
  toResponse(): Response {
    const { headers, body } = webParts(this);
    return new Response(body, { status: this.status, statusText: this.reason, headers });
  }
}

/** The status and headers of a web `Response`. */
export function headOf({ status, statusText, headers }: Response): HttpResponse {
  return new HttpResponse({
    status,
    reason: statusText || undefined,
    headers: wireHeaders(headers),
  });
}

// A web message has no transfer coding: it belongs to one connection.
function wireHeaders(headers: HttpHeadersInit): HttpHeaders {
  const copy = new HttpHeaders(headers);
  copy.delete("transfer-encoding");
  return copy;
}

function webParts({ headers, body }: HttpMessage) {
  return {
    headers: [...wireHeaders(headers)],
    body: body.length > 0 ? new Uint8Array(body) : null,
  };
}

/** The end of a message, as a record of `HttpPartsFilter`. */
export class HttpEnd {
  /** The fields after a chunked body. */
  trailers: HttpHeaders;

  /** Makes the end of a message. */
  constructor(trailers?: HttpHeadersInit) {
    this.trailers = new HttpHeaders(trailers);
  }
}
