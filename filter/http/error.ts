import { quote } from "../_bytes.ts";
import { overLimit } from "../_limits.ts";
import { FilterError } from "../filter.ts";

/**
 * The kinds of {@linkcode HttpError}.
 *
 * @category HTTP
 */
export type HttpErrorCode =
  | "UNPARSABLE_PREAMBLE"
  | "UNSUPPORTED_VERSION"
  | "BAD_HEADER"
  | "BAD_CONTENT_LENGTH"
  | "AMBIGUOUS_FRAMING"
  | "CHUNKED_ISNT_LAST"
  | "UNKNOWN_TRANSFER_ENCODING"
  | "UNKNOWN_CONTENT_ENCODING"
  | "BAD_CHUNK"
  | "TRAILING_DATA"
  | "GZIP_FAILED"
  | "DEFLATE_FAILED"
  | "COMPRESS_FAILED"
  | "BROTLI_FAILED"
  | "ZSTD_FAILED"
  | "BAD_CHARSET"
  | "URI_TOO_LONG"
  | "HEAD_TOO_LARGE"
  | "BODY_TOO_LARGE"
  | "TRUNCATED";

const STATUS: Partial<Record<HttpErrorCode, number>> = {
  UNSUPPORTED_VERSION: 505,
  UNKNOWN_TRANSFER_ENCODING: 501,
  UNKNOWN_CONTENT_ENCODING: 415,
  BAD_CHARSET: 415,
  URI_TOO_LONG: 414,
  HEAD_TOO_LARGE: 431,
  BODY_TOO_LARGE: 413,
};

/**
 * Bad HTTP input. The filters return it as a record, and `decodedBody()` and `text()` throw it.
 *
 * @example Find the status to respond with
 * ```ts
 * import { HttpError, SimpleHttpFilter } from "@wheelhouse/poe";
 *
 * const [record] = new SimpleHttpFilter().get([new TextEncoder().encode("GET / HTTP/3.0\r\n")]);
 * if (record instanceof HttpError) {
 *   console.log(record.code, record.status); // UNSUPPORTED_VERSION 505
 * }
 * ```
 *
 * @category HTTP
 */
export class HttpError extends FilterError {
  /** The name of the class. */
  override name = "HttpError";
  /** The kind of error. */
  declare readonly code: HttpErrorCode;
  /** A snippet of the bad input. */
  readonly context: string;
  /** The status that a server responds with. */
  readonly status: number;

  /** Makes an error. The context, if any, is added to the message. */
  constructor(code: HttpErrorCode, message: string, context = "") {
    super(code, context === "" ? message : `${message}: ${quote(context)}`);
    this.context = context.slice(0, 80);
    this.status = STATUS[code] ?? 400;
  }
}

/**
 * An error from a method of a message, such as `text()`. It remembers which message. If a handler
 * throws one about its own request, the server knows that the client is to blame, and sends a 4xx.
 */
export class MessageError extends HttpError {
  // Private, so that logging the error does not print the message's headers.
  readonly #source: object;

  constructor(source: object, { code, message, context }: HttpError) {
    // The text of the error quotes the context already, so it is not passed again.
    super(code, message);
    Object.assign(this, { context });
    this.#source = source;
  }

  isAbout(message: object | undefined): boolean {
    return this.#source === message;
  }
}

export function bodyTooLarge(limit: number, action = "buffer an HTTP body"): HttpError {
  return new HttpError("BODY_TOO_LARGE", overLimit(action, limit, "maxBodyBytes"));
}

export function unwritable(what: string): FilterError {
  return new FilterError("UNWRITABLE", `Cannot write ${what}`);
}
