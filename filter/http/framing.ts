/**
 * Framing is how a reader finds the end of a body: RFC 9112 §6. The parser and the writer both use
 * these rules. Whatever two programs could frame differently is refused, since a request could
 * otherwise be smuggled past a proxy inside the body of another.
 */
import { isTransferCoding, MAX_CODINGS } from "./codings.ts";
import { HttpError } from "./error.ts";
import { listHas, listOf, trimBlanks } from "./grammar.ts";
import { type HttpMessage, HttpRequest } from "./message.ts";

export interface Framing {
  /** A count of bytes, chunks, or all that comes before the connection closes. */
  readonly length: number | "chunked" | "close";
  /** The transfer codings other than chunked, in the order applied. */
  readonly codings: readonly string[];
}

const NO_CODINGS: readonly string[] = [];
export const NO_BODY: Framing = { length: 0, codings: NO_CODINGS };
export const CHUNKED: Framing = { length: "chunked", codings: NO_CODINGS };
export const UNTIL_CLOSE: Framing = { length: "close", codings: NO_CODINGS };

export function ofLength(length: number): Framing {
  return { length, codings: NO_CODINGS };
}

/** Whether a version is older than HTTP/1.1, which brought chunks. */
export function isBeforeChunking(version: string): boolean {
  return version === "1.0" || version === "0.9";
}

/** Returns the framing that the headers declare, if any. Throws an `HttpError` if it is bad. */
export function declaredFraming(message: HttpMessage): Framing | undefined {
  const length = message.headers.get("content-length");
  const encoding = message.headers.get("transfer-encoding");
  if (encoding === null) return length === null ? undefined : ofLength(lengthOf(length));
  // §6.1 and §6.3: in either case, two parsers could disagree on where this message ends.
  if (length !== null || isBeforeChunking(message.version)) {
    const other = length === null ? `HTTP/${message.version}` : "Content-Length";
    throw new HttpError(
      "AMBIGUOUS_FRAMING",
      `Cannot use Transfer-Encoding with ${other}`,
      encoding,
    );
  }
  if (encoding === "chunked") return CHUNKED;
  const codings = listOf(encoding);
  const isChunked = codings.at(-1) === "chunked";
  if (isChunked) codings.pop();
  const isKnown = (name: string) => name === "chunked" || isTransferCoding(name);
  if (!codings.every(isKnown) || codings.length > MAX_CODINGS) {
    throw new HttpError("UNKNOWN_TRANSFER_ENCODING", "Cannot undo the Transfer-Encoding", encoding);
  }
  const mayRunToClose = codings.length > 0 && !(message instanceof HttpRequest);
  if (codings.includes("chunked") || !(isChunked || mayRunToClose)) {
    const rule = "Cannot find the end of a body unless chunked comes once, and last";
    throw new HttpError("CHUNKED_ISNT_LAST", rule, encoding);
  }
  return { length: isChunked ? "chunked" : "close", codings };
}

function lengthOf(value: string): number {
  // The usual case: a 32-bit number, written in the one way that JavaScript would write it.
  if (String(+value >>> 0) === value) return +value;
  let digits = value;
  if (value.includes(",")) {
    // §6.3: the same length given twice is one length.
    const [first, ...rest] = value.split(",").map(trimBlanks);
    if (rest.some((other) => other !== first)) {
      throw new HttpError("AMBIGUOUS_FRAMING", "Cannot choose between two lengths", value);
    }
    digits = first;
  }
  if (/^\d+$/.test(digits) && Number.isSafeInteger(+digits)) return +digits;
  throw new HttpError("BAD_CONTENT_LENGTH", "Cannot read the Content-Length", value);
}

/** What a request means for its response. */
export type RequestKind = "plain" | "HEAD" | "CONNECT" | "1.0" | "0.9";

export function kindOf({ method, version }: HttpRequest): RequestKind {
  if (version === "0.9") return "0.9";
  return method === "HEAD" || method === "CONNECT" ? method : version === "1.0" ? version : "plain";
}

/** Whether a request asks for another protocol. */
export function asksToSwitch({ method, headers }: HttpRequest): boolean {
  return method === "CONNECT" ||
    (headers.has("upgrade") && listHas(headers.get("connection"), "upgrade"));
}

/** Whether another protocol follows this response. */
export function switchesProtocol(status: number, kind: RequestKind | undefined): boolean {
  return status === 101 || (kind === "CONNECT" && status >= 200 && status < 300);
}

/** §6.3: whether the status rules a body out, whatever the headers say. */
export function forbidsBody(status: number, kind: RequestKind | undefined): boolean {
  return status < 200 || status === 204 || status === 304 || switchesProtocol(status, kind);
}
