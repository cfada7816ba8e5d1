/** Start lines and fields: RFC 9112 §2 to §5. */
import { latin1 } from "../_bytes.ts";
import { overLimit } from "../_limits.ts";
import type { InputBuffer } from "../input_buffer.ts";
import { HttpError } from "./error.ts";
import * as grammar from "./grammar.ts";
import { fieldsOf } from "./headers.ts";
import { HttpEnd, HttpRequest, HttpResponse } from "./message.ts";

// Local constants are folded into hot loops; imported ones are loaded each time.
const { BYTE_CLASS, COLON, CR, FIELD_VALUE, LF, SPACE, TARGET, TOKEN, isBlank } = grammar;

/** Reads a head or a trailer section. Its bytes stay in the input until all of it has come. */
export class HeadReader {
  #subject: HttpRequest | HttpResponse | HttpEnd | undefined;
  /** The offset of the first line that is not yet parsed. */
  #parsed = 0;
  #searched = 0;
  /** The blanks that were trimmed from the last value, which a folded line puts back. */
  #gap = "";

  get hasBegun(): boolean {
    return this.#searched > 0;
  }

  head(input: InputBuffer, limit: number): HttpRequest | HttpResponse | undefined {
    return this.#read(input, limit, false) as HttpRequest | HttpResponse | undefined;
  }

  trailers(input: InputBuffer, limit: number): HttpEnd | undefined {
    this.#subject ??= new HttpEnd();
    return this.#read(input, limit, true) as HttpEnd | undefined;
  }

  #read(input: InputBuffer, limit: number, isTrailer: boolean) {
    const bytes = input.peek();
    if (!isTrailer && (BYTE_CLASS[bytes[0]] & TOKEN) === 0) throw badStartLine(latin1(bytes, 0, 1));
    const base = this.#parsed;
    const end = this.#findLines(bytes, Math.min(bytes.length, limit));
    const text = end > base ? latin1(bytes, base, end) : "";
    let at = base;
    let isDone = false;
    if (at < end && this.#subject === undefined) {
      at = text.indexOf("\n") + 1;
      const line = text.slice(0, at - (bytes[at - 2] === CR ? 2 : 1));
      const head = line.startsWith("HTTP/") ? statusLine(line) : requestLine(line, bytes);
      this.#subject = head;
      // A request line with no version has no fields after it.
      isDone = head.version === "0.9" && /^GET \S+$/.test(line);
    }
    const subject = this.#subject!;
    while (!isDone && at < end) {
      isDone = bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] === LF);
      if (isDone) at += bytes[at] === CR ? 2 : 1;
      else {
        const section = subject instanceof HttpEnd ? subject.trailers : subject.headers;
        at = this.#field(fieldsOf(section), bytes, at, text, base);
      }
      // §2.2 lets a bare LF end a line of the head only. Here it would move the end of the message.
      if (isTrailer && bytes[at - 2] !== CR) {
        throw new HttpError("BAD_CHUNK", "Cannot read a chunked body whose trailer has a bare LF");
      }
    }
    if (!isDone) {
      this.#parsed = at;
      if (bytes.length > limit) throw this.#tooLarge(latin1(bytes, 0, Math.min(limit, 80)), limit);
      return undefined;
    }
    input.skip(at);
    this.#subject = undefined;
    this.#parsed = this.#searched = 0;
    return subject;
  }

  /** The offset after the first empty line, or else after the last whole line. */
  #findLines(bytes: Uint8Array, end: number): number {
    let lineStart = this.#parsed;
    for (let at = this.#searched; at < end; at++) {
      if (bytes[at] !== LF) continue;
      const isEmpty = at === lineStart || (at === lineStart + 1 && bytes[lineStart] === CR);
      lineStart = at + 1;
      if (isEmpty) break;
    }
    this.#searched = end;
    return lineStart;
  }

  /** Reads the whole line at `start`. `text` holds the same bytes, from `base` on. */
  #field(fields: string[], bytes: Uint8Array, start: number, text: string, base: number): number {
    let at = start;
    while ((BYTE_CLASS[bytes[at]] & TOKEN) !== 0) at++;
    const nameEnd = at;
    const isFolded = at === start && isBlank(bytes[at]) && fields.length > 0;
    const hasName = at > start && bytes[at++] === COLON;
    if (!hasName && !isFolded) throw badField(text, start - base);
    while (isBlank(bytes[at])) at++;
    const valueStart = at;
    while ((BYTE_CLASS[bytes[at]] & FIELD_VALUE) !== 0) at++;
    const lineEnd = at;
    if (bytes[at] === CR) at++;
    if (bytes[at] !== LF) throw badField(text, start - base);
    let valueEnd = lineEnd;
    while (valueEnd > valueStart && isBlank(bytes[valueEnd - 1])) valueEnd--;
    const value = text.slice(valueStart - base, valueEnd - base);
    if (hasName) fields.push(text.slice(start - base, nameEnd - base), value);
    // §5.2: a fold becomes a space.
    else if (value !== "") {
      fields[fields.length - 1] += fields.at(-1) ? `${this.#gap} ${value}` : value;
    }
    this.#gap = valueEnd === lineEnd ? "" : text.slice(valueEnd - base, lineEnd - base);
    return at + 1;
  }

  #tooLarge(start: string, limit: number): HttpError {
    const isUri = this.#subject === undefined && /^[A-Z]+ /.test(start);
    const message = overLimit("buffer an HTTP head or trailer", limit, "maxHeadBytes");
    return new HttpError(isUri ? "URI_TOO_LONG" : "HEAD_TOO_LARGE", message, start);
  }
}

/** §3. A line with no version is the whole of an HTTP/0.9 request, which knows only GET. */
function requestLine(line: string, bytes: Uint8Array): HttpRequest {
  let at = 0;
  while ((BYTE_CLASS[bytes[at]] & TOKEN) !== 0) at++;
  if (bytes[at] !== SPACE) throw badStartLine(line);
  const uriStart = ++at;
  while ((BYTE_CLASS[bytes[at]] & TARGET) !== 0) at++;
  const method = line.slice(0, uriStart - 1);
  const uri = line.slice(uriStart, at);
  if (at === line.length && method === "GET" && /^(?:\/|\w+:\/\/)/.test(uri)) {
    return new HttpRequest({ method, uri, version: "0.9" });
  }
  if (at === uriStart || bytes[at] !== SPACE || at + 9 !== line.length) throw badStartLine(line);
  return new HttpRequest({ method, uri, version: versionAt(line, at + 1) });
}

/** §4. Some servers leave out the space before an empty reason. */
function statusLine(line: string): HttpResponse {
  const reason = line.slice(13);
  if (!/^.{8} [1-9]\d\d(?: |$)/.test(line) || !grammar.isAll(reason, FIELD_VALUE)) {
    throw badStartLine(line);
  }
  return new HttpResponse({ status: +line.slice(9, 12), reason, version: versionAt(line, 0) });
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

function badField(text: string, start: number): HttpError {
  const line = text.slice(start, text.indexOf("\n", start)).replace(/\r$/, "");
  return new HttpError("BAD_HEADER", "Cannot read a field line", line);
}
