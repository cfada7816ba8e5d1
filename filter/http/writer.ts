/**
 * Turns HTTP messages into bytes, and makes sure that a reader can tell where each one ends.
 *
 * Each message first gets a `Plan`: its head is checked and turned into text, and its framing is
 * taken from its headers or else chosen. Planning changes nothing, so a message that is refused has
 * no effect. Then `writeMessage` writes all of it, or `writeHead`, `writeData` and `writeEnd` write
 * it in parts. Each of these appends chunks to the array `out`.
 */
import { concat } from "../../internal/slab.ts";
import { fromLatin1, quote } from "../_bytes.ts";
import { applyCodings } from "./codings.ts";
import { unwritable } from "./error.ts";
import type { Conversation } from "./conversation.ts";
import {
  CHUNKED,
  declaredFraming,
  forbidsBody,
  type Framing,
  isBeforeChunking,
  NO_BODY,
  ofLength,
  type RequestKind,
  UNTIL_CLOSE,
} from "./framing.ts";
import { FIELD_VALUE, isAll, TARGET, TOKEN } from "./grammar.ts";
import { fieldsOf, HttpHeaders } from "./headers.ts";
import { HttpRequest, type HttpResponse } from "./message.ts";

type Message = HttpRequest | HttpResponse;

/** How one message goes out. */
export interface Plan {
  /** The head, with one character for each byte. */
  readonly head: string;
  readonly framing: Framing;
  /** Whether it is the response to a HEAD request, whose body is described but not sent. */
  readonly omitsBody: boolean;
}

/** A body up to this size is copied behind its head, so that one chunk carries the message. */
const MAX_INLINE_BYTES = 2048;
/** RFC 9110 §8.6: these requests say "Content-Length: 0" when they have no body. */
const METHODS_WITH_BODY = new Set(["POST", "PUT", "PATCH"]);

export class HttpWriter {
  /** The plan of the message that is being written in parts. */
  #plan: Plan | undefined;
  #bodyBytes = 0;
  /** The body so far, if it has a compressing transfer coding. That is applied at the end. */
  #uncompressed: Uint8Array[] = [];

  constructor(readonly conversation: Conversation) {}

  /** Returns the chunks that `write` appends. If it throws, the state is as if it had not run. */
  atomically(write: (out: Uint8Array[]) => void): Uint8Array[] {
    const restoreIncoming = this.conversation.incoming.checkpoint();
    const restoreOutgoing = this.conversation.outgoing.checkpoint();
    const plan = this.#plan;
    const bodyBytes = this.#bodyBytes;
    const uncompressed = this.#uncompressed;
    const uncompressedCount = uncompressed.length;
    const out: Uint8Array[] = [];
    try {
      write(out);
      return out;
    } catch (error) {
      restoreIncoming();
      restoreOutgoing();
      this.#plan = plan;
      this.#bodyBytes = bodyBytes;
      this.#uncompressed = uncompressed;
      uncompressed.length = uncompressedCount;
      throw error;
    }
  }

  /**
   * Writes a whole message, or throws and has had no effect.
   *
   * @param extraLines Header lines to add, each with its CRLF. They are not checked.
   */
  writeMessage(message: Message, out: Uint8Array[], extraLines = ""): void {
    const { body, trailers } = message;
    if (!(body instanceof Uint8Array)) throw unwritable("a body that is not a Uint8Array");
    const plan = this.plan(message, trailers.size > 0 ? undefined : body.length, extraLines);
    const { length } = plan.framing;
    if (trailers.size > 0 && length !== "chunked" && !plan.omitsBody) throw noPlaceForTrailers();
    const trailerLines = headerLines(trailers);
    if (typeof length === "number") {
      this.#noteInConversation(message);
      if (plan.omitsBody || length === 0) out.push(fromLatin1(plan.head));
      else if (length <= MAX_INLINE_BYTES) out.push(fromLatin1(plan.head, body));
      else out.push(fromLatin1(plan.head), body);
      return;
    }
    this.writeHead(message, plan, out);
    this.writeData(body, out);
    this.#writeEnd(trailerLines, out);
  }

  /** Checks a head and adds the framing that it lacks. `size` is that of the body, if known. */
  plan(message: Message, size: number | undefined, extraLines = ""): Plan {
    if (this.#plan) throw unwritable("a head before the end of the last message");
    const isRequest = message instanceof HttpRequest;
    const kind = isRequest ? undefined : this.conversation.incoming.nextKind;
    if (kind === "0.9" || message.version === "0.9") return http09Plan(message, size);
    if (!isRequest && (message.status === 205 || forbidsBody(message.status, kind))) {
      return bodilessPlan(message, size, extraLines);
    }
    const head = startLine(message) + headerLines(message.headers) + extraLines;
    const declared = declaredFraming(message);
    if (declared === undefined) {
      const framing = size === undefined ? framingForUnknownSize(message, kind) : ofLength(size);
      const omitsBody = kind === "HEAD";
      return { head: `${head}${framingLine(message, framing, omitsBody)}\r\n`, framing, omitsBody };
    }
    const { length } = declared;
    const hasLength = typeof length === "number";
    // If no request was seen, a response with a length and no body is taken for one to a HEAD.
    const omitsBody = kind === "HEAD" ||
      (!isRequest && kind === undefined && size === 0 && hasLength);
    if (hasLength && size !== undefined && size !== length && !omitsBody) {
      throw wrongLength(size, length);
    }
    return { head: `${head}\r\n`, framing: declared, omitsBody };
  }

  writeHead(message: Message, plan: Plan, out: Uint8Array[]): void {
    this.#noteInConversation(message);
    this.#plan = plan;
    this.#bodyBytes = 0;
    if (plan.head !== "") out.push(fromLatin1(plan.head));
  }

  writeData(bytes: Uint8Array, out: Uint8Array[]): void {
    if (!this.#plan) throw unwritable("body data before a head");
    if (this.#plan.omitsBody) return;
    if (this.#plan.framing.codings.length > 0) this.#uncompressed.push(bytes);
    else this.#writeFramed(bytes, out);
  }

  /** Counts bytes against the Content-Length. Call it for those that are sent by sendfile. */
  countBodyBytes(size: number): void {
    const { length } = this.#plan!.framing;
    if (typeof length === "number" && this.#bodyBytes + size > length) {
      throw wrongLength(this.#bodyBytes + size, length);
    }
    this.#bodyBytes += size;
  }

  writeEnd(trailers: HttpHeaders | undefined, out: Uint8Array[]): void {
    this.#writeEnd(trailers ? headerLines(trailers) : "", out);
  }

  #writeEnd(trailerLines: string, out: Uint8Array[]): void {
    if (!this.#plan) throw unwritable("the end of a message before its head");
    const { framing: { length, codings }, omitsBody } = this.#plan;
    if (!omitsBody) {
      if (typeof length === "number" && this.#bodyBytes < length) {
        throw wrongLength(this.#bodyBytes, length);
      }
      if (trailerLines !== "" && length !== "chunked") throw noPlaceForTrailers();
      if (codings.length > 0) {
        this.#writeFramed(applyCodings(concat(this.#uncompressed), codings), out);
      }
      if (length === "chunked") out.push(fromLatin1(`0\r\n${trailerLines}\r\n`));
    }
    this.#plan = undefined;
    if (codings.length > 0) this.#uncompressed = [];
  }

  #noteInConversation(message: Message): void {
    if (message instanceof HttpRequest) this.conversation.outgoing.addRequest(message);
    else this.conversation.incoming.addResponse(message.status);
  }

  #writeFramed(bytes: Uint8Array, out: Uint8Array[]): void {
    // An empty chunk would end the body.
    if (bytes.length === 0) return;
    this.countBodyBytes(bytes.length);
    if (this.#plan!.framing.length !== "chunked") out.push(bytes);
    else out.push(fromLatin1(`${bytes.length.toString(16)}\r\n`), bytes, fromLatin1("\r\n"));
  }
}

/** Returns the header line that declares a framing, or "" if none is needed. */
function framingLine(message: Message, framing: Framing, omitsBody: boolean): string {
  if (framing === CHUNKED) return "Transfer-Encoding: chunked\r\n";
  if (framing === UNTIL_CLOSE) return "";
  if (framing.length === 0) {
    // A request with no length has no body. An empty response to HEAD may stand for any length.
    const isRequest = message instanceof HttpRequest;
    if (isRequest ? !METHODS_WITH_BODY.has(message.method) : omitsBody) return "";
  }
  return `Content-Length: ${framing.length}\r\n`;
}

function framingForUnknownSize(message: Message, kind: RequestKind | undefined): Framing {
  if (!(message instanceof HttpRequest)) {
    // RFC 9112 §6.1: an HTTP/1.0 client cannot read chunks.
    return kind === "1.0" || isBeforeChunking(message.version) ? UNTIL_CLOSE : CHUNKED;
  }
  const mayHaveBody = message.trailers.size > 0 ||
    !/^(?:GET|HEAD|DELETE|OPTIONS|TRACE|CONNECT)$/.test(message.method);
  return mayHaveBody && !isBeforeChunking(message.version) ? CHUNKED : NO_BODY;
}

/**
 * The plan for a status that allows no body. RFC 9110 §8.6 and RFC 9112 §6.1 let only a 304 keep
 * the framing headers of the body that it stands for. A reader expects framing in a 205, so that
 * says 0.
 */
function bodilessPlan(response: HttpResponse, size: number | undefined, extraLines: string): Plan {
  const { status } = response;
  if (size) throw unwritable(`a body in a ${status} response`);
  const headers = new HttpHeaders(response.headers);
  if (status !== 304) {
    headers.delete("content-length");
    headers.delete("transfer-encoding");
  }
  if (status === 205) extraLines += "Content-Length: 0\r\n";
  const head = `${startLine(response)}${headerLines(headers)}${extraLines}\r\n`;
  return { head, framing: NO_BODY, omitsBody: false };
}

/** RFC 1945 §4.1: an HTTP/0.9 request is one line, and its response is the body alone. */
function http09Plan(message: Message, size: number | undefined): Plan {
  if (!(message instanceof HttpRequest)) {
    return { head: "", framing: UNTIL_CLOSE, omitsBody: false };
  }
  if (message.method !== "GET" || size) {
    throw unwritable("an HTTP/0.9 request other than a GET with no body");
  }
  return {
    head: `GET ${checked(message.uri, TARGET, "URI")}\r\n`,
    framing: NO_BODY,
    omitsBody: false,
  };
}

function startLine(message: Message): string {
  const { version } = message;
  if (version !== "1.1" && !/^1\.\d$/.test(version)) {
    throw unwritable(`the version ${quote(String(version))}`);
  }
  if (message instanceof HttpRequest) {
    const method = checked(message.method, TOKEN, "method");
    const uri = checked(message.uri, TARGET, "URI");
    return `${method} ${uri} HTTP/${version}\r\n`;
  }
  const { status, reason } = message;
  if (status === 200 && reason === "OK" && version === "1.1") return "HTTP/1.1 200 OK\r\n";
  if (!(Number.isInteger(status) && status >= 100 && status <= 999)) {
    throw unwritable(`the status ${status}`);
  }
  return `HTTP/${version} ${status} ${checked(reason, FIELD_VALUE, "reason")}\r\n`;
}

function headerLines(headers: HttpHeaders): string {
  const fields = fieldsOf(headers);
  let lines = "";
  for (let index = 0; index < fields.length; index += 2) {
    const name = checked(fields[index], TOKEN, "header name");
    // The value may be a secret, so the error gives only its name.
    if (!isAll(fields[index + 1], FIELD_VALUE)) {
      const reason = "its value holds CR, LF, another control or a character above U+00FF";
      throw unwritable(`the header ${quote(name)}: ${reason}`);
    }
    lines += `${name}: ${fields[index + 1]}\r\n`;
  }
  return lines;
}

/** Returns `text` if all its characters are of the class. Only a `FIELD_VALUE` may be empty. */
function checked(text: string, byteClass: number, what: string): string {
  const isPresent = typeof text === "string" && (text !== "" || byteClass === FIELD_VALUE);
  if (isPresent && isAll(text, byteClass)) return text;
  throw unwritable(
    `the ${what} ${quote(String(text))}: it is empty or holds a character that HTTP forbids there`,
  );
}

function wrongLength(size: number, length: number): Error {
  return unwritable(
    `a body of ${size} bytes where the head allows ${length} (see its Content-Length)`,
  );
}

function noPlaceForTrailers(): Error {
  return unwritable("trailers after a body that is not chunked");
}
