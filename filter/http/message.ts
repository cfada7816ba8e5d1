/** The HTTP messages that the filters and the server read and write, and their web forms. */
import { limitOf } from "../../internal/options.ts";
import { EMPTY, latin1, utf8 } from "../_bytes.ts";
import { MAX_MESSAGE_BYTES } from "../_limits.ts";
import type { Bytes } from "../filter.ts";
import { undoContentCodings } from "./codings.ts";
import { dropCoding, dropFalseCoding } from "./content_encoding.ts";
import { HttpError, MessageError } from "./error.ts";
import { charsetOf, listOf } from "./grammar.ts";
import { HttpHeaders, type HttpHeadersInit } from "./headers.ts";
import { REASONS } from "./reasons.ts";
import { wasDecoded } from "./web.ts";
import { webRequest } from "./web_request.ts";

/**
 * What requests and responses are both made from.
 *
 * @category HTTP
 */
export interface HttpMessageInit {
  /**
   * `"0.9"`, `"1.0"` or `"1.1"`.
   *
   * @default {"1.1"}
   */
  version?: string;
  /** The headers, which are copied. */
  headers?: HttpHeadersInit;
  /** Headers to follow the body, which is then chunked. */
  trailers?: HttpHeadersInit;
  /** The body. A string is taken as UTF-8. */
  body?: Uint8Array | string;
}

/**
 * What an {@linkcode HttpRequest} is made from.
 *
 * @category HTTP
 */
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
  /**
   * Whether it came over TLS.
   *
   * @default {"http"}
   */
  scheme?: "http" | "https";
}

/**
 * What an {@linkcode HttpResponse} is made from.
 *
 * @category HTTP
 */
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

/** Captures the path and the query of a request target, after any scheme and host. */
const TARGET_PARTS = /^(?:\w+:\/\/[^/?#]*)?([^?#]*)(\?[^#]*)?/;

/**
 * What {@linkcode HttpRequest} and {@linkcode HttpResponse} have in common.
 *
 * @example Read the body of either kind of message
 * ```ts
 * import { type HttpMessage, HttpRequest, HttpResponse } from "@wheelhouse/poe";
 *
 * function describe(message: HttpMessage): string {
 *   return `${message.body.length} bytes: ${message.text()}`;
 * }
 *
 * console.log(describe(new HttpRequest({ method: "POST", body: "Zoë" }))); // 4 bytes: Zoë
 * console.log(describe(new HttpResponse({ body: "ok" }))); // 2 bytes: ok
 * ```
 *
 * @category HTTP
 */
export abstract class HttpMessage {
  /** The version, such as `"1.1"`. */
  version: string;
  /** The headers. */
  headers: HttpHeaders;
  /** The headers that follow a chunked body. */
  trailers: HttpHeaders;
  /** The body, with transfer codings undone and any Content-Encoding still on it. */
  body: Bytes;
  readonly #textBody: Uint8Array | undefined;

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
    this.body = body;
  }

  /** Whether the body is still the one that was given as a string. */
  get hasTextBody(): boolean {
    return this.#textBody === this.body;
  }

  /**
   * Returns the body with its Content-Encoding undone.
   *
   * @throws {HttpError} If the coding is unknown or damaged, or decodes to over `maxBodyBytes`.
   */
  decodedBody(options: { maxBodyBytes?: number } = {}): Bytes {
    const limit = limitOf("maxBodyBytes", options.maxBodyBytes, MAX_MESSAGE_BYTES, 0);
    try {
      return undoContentCodings(
        this.body,
        listOf(this.headers.get("content-encoding")),
        limit,
      );
    } catch (error) {
      throw error instanceof HttpError ? new MessageError(this, error) : error;
    }
  }

  /**
   * Returns the decoded body as text, in the charset that Content-Type names, or else UTF-8.
   *
   * @throws {HttpError} As `decodedBody` does, and if the bytes are not valid in that charset.
   */
  text(options: { maxBodyBytes?: number } = {}): string {
    const body = this.decodedBody(options);
    const charset = charsetOf(this.headers.get("content-type")) ?? "utf-8";
    try {
      return new TextDecoder(charset, { fatal: true }).decode(body);
    } catch {
      const context = latin1(body, 0, Math.min(body.length, 80));
      const error = new HttpError("BAD_CHARSET", `Cannot read the body as ${charset}`, context);
      throw new MessageError(this, error);
    }
  }
}

/**
 * An HTTP request.
 *
 * @example Look at the parts of a target
 * ```ts
 * import { HttpRequest } from "@wheelhouse/poe";
 *
 * const request = new HttpRequest({ uri: "/search?q=wheel", headers: { Host: "example.com" } });
 * console.log(request.path, request.query.get("q")); // /search wheel
 * console.log(request.toRequest().url); // http://example.com/search?q=wheel
 * ```
 *
 * @category HTTP
 */
export class HttpRequest extends HttpMessage {
  /** The method. */
  method: string;
  /** The request target as on the wire. */
  uri: string;
  /** `"https"` if it came over TLS. It is not on the wire: `HttpServer` sets it. */
  scheme: "http" | "https";

  /** Makes a request. */
  constructor(init: HttpRequestInit = {}) {
    super(init);
    this.method = init.method ?? "GET";
    this.uri = init.uri ?? "/";
    this.scheme = init.scheme ?? "http";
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
    const { protocol, host, pathname, search } = new URL(request.url);
    const headers = withoutTransferEncoding(request.headers);
    if (!headers.has("host")) headers.append("Host", host);
    return new HttpRequest({
      method: request.method,
      uri: pathname + search,
      scheme: protocol === "https:" ? "https" : "http",
      headers,
      body: new Uint8Array(await request.arrayBuffer()),
    });
  }

  /**
   * Makes a web `Request`. A path is joined to `origin`, by default the scheme and the Host. A
   * `Request` cannot hold the body of a GET, HEAD or TRACE, so that is left out. For CONNECT, or a
   * Host and target that make no URL, it throws an {@linkcode HttpError} with status 400.
   */
  toRequest(origin?: string): Request {
    const body = this.body.length > 0 ? this.body : null;
    const construct = (url: string, init: RequestInit | undefined) => new Request(url, init);
    return webRequest(this, body, construct, origin && new URL(origin).origin);
  }
}

/**
 * An HTTP response.
 *
 * @example Read a web Response
 * ```ts
 * import { HttpResponse } from "@wheelhouse/poe";
 *
 * const response = await HttpResponse.fromResponse(Response.json({ ok: true }));
 * console.log(response.status, response.text()); // 200 {"ok":true}
 * ```
 *
 * @category HTTP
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

  /** Reads a web `Response`, body and all. A Content-Encoding that `fetch` undid is left out. */
  static async fromResponse(response: Response): Promise<HttpResponse> {
    const message = headOf(response);
    message.body = new Uint8Array(await response.arrayBuffer());
    dropFalseCoding(message, message.body);
    return message;
  }

  /** Makes a web `Response`. */
  toResponse(): Response {
    return webResponse(this, this.body.length > 0 ? new Uint8Array(this.body) : null);
  }
}

/** Returns a web `Response` with the status and headers of a response, and the given body. */
export function webResponse(
  { status, reason, headers }: HttpResponse,
  body: Bytes | ReadableStream<Uint8Array> | null,
): Response {
  return new Response(body, {
    status,
    statusText: reason,
    headers: [...withoutTransferEncoding(headers)],
  });
}

/** Returns the status and headers of a web `Response`, less those that `fetch` has made untrue. */
export function headOf(response: Response): HttpResponse {
  const { status, statusText, headers } = response;
  const head = new HttpResponse({ status, reason: statusText || undefined });
  // On Deno, `forEach` takes a quarter of the time of iterating over the headers.
  headers.forEach((value, name) => head.headers.append(name, value));
  head.headers.delete("transfer-encoding");
  if (head.headers.has("content-encoding") && wasDecoded(response)) dropCoding(head);
  return head;
}

/** Returns a copy with no Transfer-Encoding, which describes one connection and not the message. */
function withoutTransferEncoding(headers: HttpHeadersInit): HttpHeaders {
  const copy = new HttpHeaders(headers);
  copy.delete("transfer-encoding");
  return copy;
}

/**
 * The end of a message, as a record of `HttpPartsFilter`.
 *
 * @example End a chunked body with a trailer
 * ```ts
 * import { HttpEnd, HttpPartsFilter, HttpResponse } from "@wheelhouse/poe";
 *
 * const parts = [new HttpResponse({ body: "data" }), new HttpEnd({ Checksum: "1f3a" })];
 * const wire = new HttpPartsFilter().put(parts);
 *
 * const end = new HttpPartsFilter().get(wire).at(-1);
 * if (end instanceof HttpEnd) console.log(end.trailers.get("checksum")); // 1f3a
 * ```
 *
 * @category HTTP
 */
export class HttpEnd {
  /** The headers that follow a chunked body. */
  trailers: HttpHeaders;

  /** Makes the end of a message. */
  constructor(trailers?: HttpHeadersInit) {
    this.trailers = new HttpHeaders(trailers);
  }
}
