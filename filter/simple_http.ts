/**
 * Whole HTTP/0.9 to 1.1 messages.
 *
 * ```ts
 * import { HttpRequest, SimpleHttpFilter } from "@wheelhouse/poe/filter/simple-http";
 *
 * const client = new SimpleHttpFilter({ method: "POST", uri: "http://example.com/notes" });
 * const [request] = new SimpleHttpFilter().get(client.put(["hello"]));
 * if (request instanceof HttpRequest) console.log(request.uri, request.text()); // /notes hello
 * ```
 *
 * @module
 */
import { concat } from "../internal/slab.ts";
import { utf8 } from "./_bytes.ts";
import { USER_AGENT } from "./_version.ts";
import { type Bytes, Filter } from "./filter.ts";
import { Cloner } from "./filter/cloner.ts";
import type { HttpError } from "./http/error.ts";
import { Conversation } from "./http/conversation.ts";
import { HttpMessage, HttpRequest, HttpResponse } from "./http/message.ts";
import { MessageReader } from "./http/message_reader.ts";
import { checkedLimits, type HttpLimits } from "./http/parser.ts";
import { HttpWriter } from "./http/writer.ts";

export { HttpError, type HttpErrorCode } from "./http/error.ts";
export { HttpHeaders, type HttpHeadersInit } from "./http/headers.ts";
export {
  HttpMessage,
  type HttpMessageInit,
  HttpRequest,
  type HttpRequestInit,
  HttpResponse,
  type HttpResponseInit,
} from "./http/message.ts";
export type { HttpLimits } from "./http/parser.ts";

/** The mode in which raw data is written as a request. */
export const PFSH_CLIENT = "client";
/** The mode in which raw data is written as a response. */
export const PFSH_SERVER = "server";

/** Options of {@linkcode SimpleHttpFilter}. All but the limits shape messages made of raw data. */
export interface SimpleHttpFilterOptions extends HttpLimits {
  /**
   * Whether raw data becomes a request or a response.
   *
   * @default {PFSH_CLIENT}
   */
  mode?: typeof PFSH_CLIENT | typeof PFSH_SERVER;
  /**
   * A path, or a full URL that also gives the host.
   *
   * @default {"/"}
   */
  uri?: string | URL;
  /**
   * The Host of a request.
   *
   * @default {"localhost"}
   */
  host?: string;
  /**
   * The method of a request.
   *
   * @default {"GET"}
   */
  method?: string;
  /**
   * The status of a response.
   *
   * @default {200}
   */
  status?: number;
  /**
   * The Content-Type.
   *
   * @default {"text/plain"}
   */
  mimetype?: string;
  /** The User-Agent of a request, or the Server of a response. By default, name and version. */
  useragent?: string;
}

/**
 * Reads requests and responses in either mode. A fault is returned as an {@linkcode HttpError},
 * and nothing follows it until `reset()`. After CONNECT, an upgrade request or a 101 it leaves the
 * rest pending; writing a response that declines resumes it.
 *
 * Each option is also a property, which may change while it runs.
 */
export class SimpleHttpFilter extends Filter<
  HttpRequest | HttpResponse | HttpError,
  HttpRequest | HttpResponse | Uint8Array | string
> {
  /** Whether raw data becomes a request or a response. */
  mode: typeof PFSH_CLIENT | typeof PFSH_SERVER;
  /** A path, or a full URL that also gives the host. */
  uri: string | URL;
  /** The Host of a request. */
  host: string;
  /** The method of a request. */
  method: string;
  /** The status of a response. */
  status: number;
  /** The Content-Type. */
  mimetype: string;
  /** The User-Agent of a request, or the Server of a response. */
  useragent: string;
  /** The largest head. */
  maxHeadBytes: number;
  /** The largest body, coded or decoded. */
  maxBodyBytes: number;
  #cloner: Cloner<this> | undefined;
  #reader: MessageReader = new MessageReader(new Conversation(), this);
  #writer: HttpWriter = new HttpWriter(this.#reader.parser.conversation);

  /** Makes an HTTP filter. */
  constructor(options: SimpleHttpFilterOptions = {}) {
    super();
    this.mode = options.mode ?? PFSH_CLIENT;
    this.uri = options.uri ?? "/";
    this.host = options.host ?? "localhost";
    this.method = options.method ?? "GET";
    this.status = options.status ?? 200;
    this.mimetype = options.mimetype ?? "text/plain";
    this.useragent = options.useragent ?? USER_AGENT;
    ({ maxHeadBytes: this.maxHeadBytes, maxBodyBytes: this.maxBodyBytes } = checkedLimits(options));
    if (this.mode !== PFSH_CLIENT && this.mode !== PFSH_SERVER) {
      throw new RangeError(
        `Cannot use ${this.mode} as "mode": it must be PFSH_CLIENT or PFSH_SERVER`,
      );
    }
  }

  /** Buffers input without parsing it. The chunks are not copied: never write to one again. */
  getOneStart(chunks: Iterable<Uint8Array>): void;
  /** Buffers nothing. */
  getOneStart(...none: never[]): void;
  getOneStart(chunks: Iterable<Uint8Array> = []): void {
    for (const chunk of chunks) this.#reader.parser.input.push(chunk);
  }

  /** Parses one message and no further. */
  getOne(): HttpRequest | HttpResponse | HttpError | undefined {
    this.throwDeferred();
    return this.#reader.next();
  }

  /**
   * Writes messages as they are, adding only missing framing. The answer to a HEAD that this filter
   * read goes without its body. Raw data in a row becomes the body of one message.
   */
  put(records: Iterable<HttpRequest | HttpResponse | Uint8Array | string>): Bytes[] {
    return this.#writer.atomically((out) => {
      const raw: (Uint8Array | string)[] = [];
      for (const record of records) {
        if (!(record instanceof HttpMessage)) raw.push(record);
        else {
          if (raw.length > 0) this.#writer.message(this.toMessage(raw.splice(0)), out);
          this.#writer.message(record, out);
        }
      }
      if (raw.length > 0) this.#writer.message(this.toMessage(raw), out);
    });
  }

  /** Returns the message that `put` would make of raw data. */
  toMessage(
    raw: Uint8Array | string | readonly (Uint8Array | string)[],
  ): HttpRequest | HttpResponse {
    const body = concat(
      [raw].flat().map((piece) => {
        if (piece instanceof Uint8Array) return piece;
        if (typeof piece === "string") return utf8(piece);
        throw new TypeError("Cannot write a record that is no message, string or Uint8Array");
      }),
    );
    const content = body.length === 0
      ? {}
      : { "Content-Type": this.mimetype, "Content-Length": body.length };
    if (this.mode === PFSH_SERVER) {
      return new HttpResponse({
        status: this.status,
        headers: { Server: this.useragent, ...content },
        body,
      });
    }
    const given = String(this.uri);
    // `URL` would drop a CR or LF without a word. Left in the target, it is refused when written.
    const url = /^[a-z][\w+.-]*:\/\/[^\r\n\0]*$/i.test(given) ? new URL(given) : undefined;
    const headers = { Host: url?.host ?? this.host, "User-Agent": this.useragent, ...content };
    return new HttpRequest({
      method: this.method,
      uri: url ? url.pathname + url.search : given,
      headers,
      body,
    });
  }

  /** Returns the bytes that are not yet in a message. */
  getPending(): Bytes[] {
    return this.#reader.pending();
  }

  /** Says that no more input will come, which ends a body that has no other framing. */
  override end(): void {
    this.#reader.parser.end();
  }

  /** Forgets all input and any fault, and keeps the options. */
  override reset(): void {
    super.reset();
    this.#reader = new MessageReader(new Conversation(), this);
    this.#writer = new HttpWriter(this.#reader.parser.conversation);
  }

  /** Makes a filter with the options that this one has now, and no state. */
  override clone(): this {
    this.#cloner ??= new Cloner(this, SimpleHttpFilter);
    return this.#cloner.clone([{ ...this }], (copy) => [{ ...copy }]);
  }
}
