/** The filter of whole HTTP messages, which joins a `MessageReader` and an `HttpWriter`. */
import { concat } from "../../internal/slab.ts";
import { utf8 } from "../_bytes.ts";
import { USER_AGENT } from "../_version.ts";
import { type Bytes, Filter } from "../filter.ts";
import { Cloner } from "../filter/cloner.ts";
import type { HttpError } from "./error.ts";
import { Conversation } from "./conversation.ts";
import { HttpMessage, HttpRequest, HttpResponse } from "./message.ts";
import { MessageReader } from "./message_reader.ts";
import { checkedLimits, type HttpLimits } from "./parser.ts";
import { HttpWriter } from "./writer.ts";

/**
 * Options of {@linkcode SimpleHttpFilter}. All but the limits shape messages made of raw data.
 *
 * @category HTTP
 */
export interface SimpleHttpFilterOptions extends HttpLimits {
  /**
   * Whether raw data becomes a request (`PFSH_CLIENT`) or a response (`PFSH_SERVER`).
   *
   * @default {"client"}
   */
  mode?: "client" | "server";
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
 * Reads and writes whole HTTP requests and responses. It reads both kinds in either `mode`.
 *
 * Bad input is returned as an {@linkcode HttpError}, and nothing follows it until `reset()`. After
 * a CONNECT, an upgrade request or a 101, the rest of the input is left pending, since it may be
 * another protocol. Writing a response that declines the upgrade resumes parsing.
 *
 * Each option is also a property, which may be changed at any time.
 *
 * @example Read a request and write its response
 * ```ts
 * import { HttpRequest, HttpResponse, SimpleHttpFilter } from "@wheelhouse/poe";
 *
 * const filter = new SimpleHttpFilter();
 * const [request] = filter.get([new TextEncoder().encode("GET /a HTTP/1.1\r\nHost: b\r\n\r\n")]);
 * if (request instanceof HttpRequest) console.log(request.method, request.path); // GET /a
 *
 * const wire = filter.put([new HttpResponse({ status: 404 })]);
 * console.log(await new Blob(wire).text());
 * // HTTP/1.1 404 Not Found
 * // Content-Length: 0
 * ```
 *
 * @category HTTP
 */
export class SimpleHttpFilter extends Filter<
  HttpRequest | HttpResponse | HttpError,
  HttpRequest | HttpResponse | Uint8Array | string
> {
  /** Whether raw data becomes a request or a response. */
  mode: "client" | "server";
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
  /** The largest body, compressed or decoded. */
  maxBodyBytes: number;
  #cloner: Cloner<this> | undefined;
  #reader: MessageReader = new MessageReader(new Conversation(), this);
  #writer: HttpWriter = new HttpWriter(this.#reader.parser.conversation);

  /** Makes an HTTP filter. */
  constructor(options: SimpleHttpFilterOptions = {}) {
    super();
    this.mode = options.mode ?? "client";
    this.uri = options.uri ?? "/";
    this.host = options.host ?? "localhost";
    this.method = options.method ?? "GET";
    this.status = options.status ?? 200;
    this.mimetype = options.mimetype ?? "text/plain";
    this.useragent = options.useragent ?? USER_AGENT;
    ({ maxHeadBytes: this.maxHeadBytes, maxBodyBytes: this.maxBodyBytes } = checkedLimits(options));
    if (this.mode !== "client" && this.mode !== "server") {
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
   * Writes messages as they are, adding only missing framing. The response to a HEAD request that
   * this filter read goes without its body. Consecutive raw data becomes the body of one message.
   */
  put(records: Iterable<HttpRequest | HttpResponse | Uint8Array | string>): Bytes[] {
    return this.#writer.atomically((out) => {
      const raw: (Uint8Array | string)[] = [];
      for (const record of records) {
        if (!(record instanceof HttpMessage)) raw.push(record);
        else {
          if (raw.length > 0) this.#writer.writeMessage(this.toMessage(raw.splice(0)), out);
          this.#writer.writeMessage(record, out);
        }
      }
      if (raw.length > 0) this.#writer.writeMessage(this.toMessage(raw), out);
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
    if (this.mode === "server") {
      return new HttpResponse({
        status: this.status,
        headers: { Server: this.useragent, ...content },
        body,
      });
    }
    const given = String(this.uri);
    // `URL` would silently drop a CR or LF. Left in the target, it is refused when written.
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

  /** Forgets all input and any error, and keeps the options. */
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
