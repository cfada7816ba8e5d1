/**
 * Reads a head (a start line and headers) or a trailer section: RFC 9112 §2 to §5.
 *
 * Each line is parsed once, as soon as it is complete, so an error is found early and slow input
 * takes linear time. The bytes stay in the input until the empty line that ends the section.
 *
 * The new lines of each call are decoded to one string, with a character for each byte. The loops
 * then check the bytes, and cut names and values out of that string at the same offsets.
 */
import { latin1 } from "../_bytes.ts";
import { overLimit } from "../_limits.ts";
import type { InputBuffer } from "../input_buffer.ts";
import { HttpError } from "./error.ts";
import {
  BYTE_CLASS,
  COLON,
  CR,
  FIELD_VALUE,
  isAll,
  isBlank,
  LF,
  NON_ASCII,
  SPACE,
  TARGET,
  TOKEN,
} from "./grammar.ts";
import { fieldsOf } from "./headers.ts";
import { HttpEnd, HttpRequest, HttpResponse } from "./message.ts";

type Section = HttpRequest | HttpResponse | HttpEnd;

export class HeadReader {
  /** What the lines are being read into. A head has none until its start line is complete. */
  #section: Section | undefined;
  /** The offset of the first line that is not yet parsed. */
  #parsedTo = 0;
  /** How far the input has been searched for line ends. */
  #searchedTo = 0;
  /** The blanks that were trimmed from the end of the last value. A folded line puts them back. */
  #trimmedBlanks = "";

  /**
   * @param encodesTargets Take bytes above ASCII in a request target as if they were
   * percent-encoded, and not as an error. RFC 9112 forbids them, but curl sends a query as it was
   * typed.
   */
  constructor(readonly encodesTargets: boolean) {}

  get hasBegun(): boolean {
    return this.#searchedTo > 0;
  }

  /** Removes a head from the input, or returns `undefined` if it is not all there. */
  readHead(input: InputBuffer, limit: number): HttpRequest | HttpResponse | undefined {
    return this.#read(input, limit, false) as HttpRequest | HttpResponse | undefined;
  }

  /** Removes a trailer section from the input, or returns `undefined` if it is not all there. */
  readTrailers(input: InputBuffer, limit: number): HttpEnd | undefined {
    this.#section ??= new HttpEnd();
    return this.#read(input, limit, true) as HttpEnd | undefined;
  }

  #read(input: InputBuffer, limit: number, isTrailer: boolean): Section | undefined {
    const bytes = input.peek();
    // Another protocol, such as TLS, is refused at its first byte. It may never send a line end.
    if (!isTrailer && (BYTE_CLASS[bytes[0]] & TOKEN) === 0) throw badStartLine(latin1(bytes, 0, 1));
    const base = this.#parsedTo;
    const end = this.#findEndOfLines(bytes, Math.min(bytes.length, limit));
    const text = end > base ? latin1(bytes, base, end) : "";
    let at = base;
    let isDone = false;
    if (at < end && this.#section === undefined) {
      at = text.indexOf("\n") + 1;
      const line = text.slice(0, at - (bytes[at - 2] === CR ? 2 : 1));
      const head = line.startsWith("HTTP/")
        ? statusLine(line)
        : requestLine(line, bytes, this.encodesTargets);
      this.#section = head;
      // A request line with no version has no headers after it.
      isDone = head.version === "0.9" && /^GET [^ ]+$/.test(line);
    }
    const section = this.#section!;
    while (!isDone && at < end) {
      isDone = bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] === LF);
      if (isDone) at += bytes[at] === CR ? 2 : 1;
      else {
        const headers = section instanceof HttpEnd ? section.trailers : section.headers;
        at = this.#readHeaderLine(fieldsOf(headers), bytes, at, text, base);
      }
      // §2.2 lets a bare LF end a line of the head only. Here it would move the end of the message.
      if (isTrailer && bytes[at - 2] !== CR) {
        throw new HttpError("BAD_CHUNK", "Cannot read a chunked body whose trailer has a bare LF");
      }
    }
    if (!isDone) {
      this.#parsedTo = at;
      if (bytes.length > limit) throw this.#tooLarge(latin1(bytes, 0, Math.min(limit, 80)), limit);
      return undefined;
    }
    input.skip(at);
    this.#section = undefined;
    this.#parsedTo = this.#searchedTo = 0;
    return section;
  }

  /** Returns the offset after the first empty line, or else after the last complete line. */
  #findEndOfLines(bytes: Uint8Array, end: number): number {
    let lineStart = this.#parsedTo;
    for (let at = this.#searchedTo; at < end; at++) {
      if (bytes[at] !== LF) continue;
      const isEmpty = at === lineStart || (at === lineStart + 1 && bytes[lineStart] === CR);
      lineStart = at + 1;
      if (isEmpty) break;
    }
    this.#searchedTo = end;
    return lineStart;
  }

  /**
   * Adds the complete line at `start` to `fields`, and returns the offset of the next line.
   *
   * @param text The same bytes as a string, from the offset `base` on.
   */
  #readHeaderLine(
    fields: string[],
    bytes: Uint8Array,
    start: number,
    text: string,
    base: number,
  ): number {
    const nameEnd = skipClass(bytes, start, TOKEN);
    const hasName = nameEnd > start && bytes[nameEnd] === COLON;
    const isFolded = isBlank(bytes[start]) && fields.length > 0;
    if (!hasName && !isFolded) throw badHeaderLine(text, start - base);

    let valueStart = hasName ? nameEnd + 1 : start;
    while (isBlank(bytes[valueStart])) valueStart++;
    const lineEnd = skipClass(bytes, valueStart, FIELD_VALUE);
    const lineFeed = bytes[lineEnd] === CR ? lineEnd + 1 : lineEnd;
    if (bytes[lineFeed] !== LF) throw badHeaderLine(text, start - base);
    let valueEnd = lineEnd;
    while (valueEnd > valueStart && isBlank(bytes[valueEnd - 1])) valueEnd--;

    const value = text.slice(valueStart - base, valueEnd - base);
    if (hasName) fields.push(text.slice(start - base, nameEnd - base), value);
    else if (value !== "") {
      // §5.2: a line that starts with a blank continues the last value. The fold becomes a space.
      fields[fields.length - 1] += fields.at(-1) ? `${this.#trimmedBlanks} ${value}` : value;
    }
    this.#trimmedBlanks = valueEnd === lineEnd ? "" : text.slice(valueEnd - base, lineEnd - base);
    return lineFeed + 1;
  }

  #tooLarge(start: string, limit: number): HttpError {
    const isInRequestLine = this.#section === undefined && /^[A-Z]+ /.test(start);
    const message = overLimit("buffer an HTTP head or trailer", limit, "maxHeadBytes");
    return new HttpError(isInRequestLine ? "URI_TOO_LONG" : "HEAD_TOO_LARGE", message, start);
  }
}

/**
 * Returns the offset of the first byte from `at` on that is not of a class. A line end is of none.
 */
function skipClass(bytes: Uint8Array, at: number, byteClass: number): number {
  const classes = BYTE_CLASS;
  while ((classes[bytes[at]] & byteClass) !== 0) at++;
  return at;
}

/** §3. A line with no version is the whole of an HTTP/0.9 request, which knows only GET. */
function requestLine(line: string, bytes: Uint8Array, encodesTarget: boolean): HttpRequest {
  const methodEnd = skipClass(bytes, 0, TOKEN);
  if (bytes[methodEnd] !== SPACE) throw badStartLine(line);
  const asciiEnd = skipClass(bytes, methodEnd + 1, TARGET);
  const targetEnd = encodesTarget ? skipClass(bytes, asciiEnd, TARGET | NON_ASCII) : asciiEnd;
  const method = line.slice(0, methodEnd);
  const target = line.slice(methodEnd + 1, targetEnd);
  const uri = targetEnd === asciiEnd ? target : percentEncoded(target);
  if (targetEnd === line.length && method === "GET" && /^(?:\/|\w+:\/\/)/.test(uri)) {
    return new HttpRequest({ method, uri, version: "0.9" });
  }
  const hasVersion = bytes[targetEnd] === SPACE && line.length === targetEnd + " HTTP/1.1".length;
  if (uri === "" || !hasVersion) throw badStartLine(line);
  return new HttpRequest({ method, uri, version: versionAt(line, targetEnd + 1) });
}

/** Encodes the characters that stand for bytes above ASCII. */
function percentEncoded(target: string): string {
  return target.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** §4. Some servers leave out the space before an empty reason. */
function statusLine(line: string): HttpResponse {
  const reason = line.slice("HTTP/1.1 200 ".length);
  if (!/^.{8} [1-9]\d\d(?: |$)/.test(line) || !isAll(reason, FIELD_VALUE)) {
    throw badStartLine(line);
  }
  const status = Number(line.slice("HTTP/1.1 ".length, "HTTP/1.1 200".length));
  return new HttpResponse({ status, reason, version: versionAt(line, 0) });
}

/** §2.3. A later 1.x is read as 1.1 is. */
function versionAt(line: string, at: number): string {
  if (line.startsWith("HTTP/1.1", at)) return "1.1";
  const version = /^HTTP\/(\d\.\d)/.exec(line.slice(at))?.[1];
  if (version === undefined) throw badStartLine(line);
  if (version[0] === "1" || version === "0.9") return version;
  throw new HttpError("UNSUPPORTED_VERSION", `Cannot read HTTP/${version}`, line);
}

function badStartLine(line: string): HttpError {
  return new HttpError("UNPARSABLE_PREAMBLE", "Cannot read a request line or status line", line);
}

function badHeaderLine(text: string, start: number): HttpError {
  const line = text.slice(start, text.indexOf("\n", start)).replace(/\r$/, "");
  return new HttpError("BAD_HEADER", "Cannot read a header line", line);
}
