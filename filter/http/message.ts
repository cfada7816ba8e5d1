import { limitOf } from "../../internal/options.ts";
import { EMPTY, latin1, utf8 } from "../_bytes.ts";
import { MAX_MESSAGE_BYTES } from "../_limits.ts";
import type { Bytes } from "../filter.ts";
import { mayBeCoded, undoContentCodings } from "./codings.ts";
import { HttpError, MessageFault } from "./error.ts";
import { charsetOf, listOf } from "./grammar.ts";
import { fieldsOf, HttpHeaders, type HttpHeadersInit } from "./headers.ts";
import { REASONS } from "./reasons.ts";
import { wasDecoded } from "./web.ts";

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
  /**
   * Whether it came over TLS.
   *
   * @default {"http"}
   */
  scheme?: "http" | "https";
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

/** What requests and responses have in common. */
export abstract class HttpMessage {
  /** The version, such as `"1.1"`. */
  version: string;
  /** The header fields. */
  headers: HttpHeaders;
  /** The fields after a chunked body. */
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

  /** Returns the body with its Content-Encoding undone, or throws an {@linkcode HttpError}. */
  decodedBody(options: { maxBodyBytes?: number } = {}): Bytes {
    const limit = limitOf("maxBodyBytes", options.maxBodyBytes, MAX_MESSAGE_BYTES, 0);
    try {
      return undoContentCodings(
        this.body,
        listOf(this.headers.get("content-encoding")),
        limit,
      );
    } catch (error) {
      throw error instanceof HttpError ? new MessageFault(this, error) : error;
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
      throw new MessageFault(this, error);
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
    const headers = wireHeaders(request.headers);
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
    return webRequest(
      this,
      origin && new URL(origin).origin,
      (url, init) => new Request(url, init),
      body,
    );
  }
}

/** Whether a web `Request` with this method can have a body. */
export function takesBody(method: string): boolean {
  return method !== "GET" && !/^(?:GET|HEAD|TRAC[EK])$/i.test(method);
}

/** The web form of a request with the given body, as `make` constructs it. */
export function webRequest(
  request: HttpRequest,
  origin: string | undefined,
  make: (url: string, init: RequestInit | undefined) => Request,
  body: Bytes | ReadableStream<Uint8Array> | null,
): Request {
  const { method, uri, headers } = request;
  origin ??= `${request.scheme}://${headers.get("host") || "localhost"}`;
  const hasBody = takesBody(method);
  // The constructor refuses these, which are for a server to decide on.
  const isTrace = method !== "GET" && /^TRAC[EK]$/i.test(method);
  let made: Request;
  try {
    if (/[/?#@\\]/.test(origin.slice(origin.indexOf("//") + 2))) throw new TypeError("bad Host");
    // Joined as text: as a relative URL, the path "//evil" would name another host.
    const url = uri[0] === "/" ? origin + uri : new URL(uri, origin).href;
    const init = { method, body: hasBody ? body : null, duplex: "half" };
    made = make(url, method === "GET" || isTrace ? undefined : init);
  } catch (error) {
    const message = `Cannot make a web Request (${(error as Error).message})`;
    const context = `${method} ${uri} at ${origin}`;
    throw new MessageFault(request, new HttpError("UNPARSABLE_PREAMBLE", message, context));
  }
  if (isTrace) Object.defineProperty(made, "method", { value: method });
  // Appending takes half the time of passing a list to the constructor.
  const fields = fieldsOf(headers);
  const target = made.headers;
  for (let at = 0; at < fields.length; at += 2) target.append(fields[at], fields[at + 1]);
  // RFC 9113 §8.2.3: a comma would run one cookie into the value of another.
  const cookies = headers.getAll("cookie");
  if (cookies.length > 1) target.set("cookie", cookies.join("; "));
  if (headers.has("transfer-encoding")) target.delete("transfer-encoding");
  if (!hasBody && headers.has("content-length")) target.delete("content-length");
  return made;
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

/** The web form of a response, with the given body. */
export function webResponse(
  { status, reason, headers }: HttpResponse,
  body: Bytes | ReadableStream<Uint8Array> | null,
): Response {
  return new Response(body, { status, statusText: reason, headers: [...wireHeaders(headers)] });
}

/** The status and headers of a web `Response`, as they hold for the body that it gives. */
export function headOf(response: Response): HttpResponse {
  const { status, statusText, headers } = response;
  const head = new HttpResponse({ status, reason: statusText || undefined, headers });
  head.headers.delete("transfer-encoding");
  if (head.headers.has("content-encoding") && wasDecoded(response)) dropCoding(head);
  return head;
}

/**
 * A `Response` that is made of a fetched one, as middleware does, no longer knows that its body was
 * decoded. The body's first bytes show it, unless they are from the middle of a range.
 */
export function dropFalseCoding(head: HttpResponse, start: Uint8Array): void {
  const codings = head.headers.get("content-encoding");
  if (codings === null || head.status === 206) return;
  if (!mayBeCoded(start, listOf(codings).at(-1) ?? "")) dropCoding(head);
}

export function dropCoding({ headers }: HttpResponse): void {
  headers.delete("content-encoding");
  headers.delete("content-length");
}

// A web message has no transfer coding: it belongs to one connection.
function wireHeaders(headers: HttpHeadersInit): HttpHeaders {
  const copy = new HttpHeaders(headers);
  copy.delete("transfer-encoding");
  return copy;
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
