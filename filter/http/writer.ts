/** Messages, whole or in parts, to bytes that say exactly where each one ends. */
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
  /** The head, one character a byte. */
  readonly head: string;
  readonly framing: Framing;
  /** It answers a HEAD, so its body is measured but not sent. */
  readonly dropsBody: boolean;
}

/** A body up to this size is copied behind its head, so that one chunk carries the message. */
const INLINE_BYTES = 2048;
const EXPECTS_BODY = new Set(["POST", "PUT", "PATCH"]);

export class HttpWriter {
  #open: Plan | undefined;
  #written = 0;
  #uncoded: Uint8Array[] = [];

  constructor(readonly conversation: Conversation) {}

  /** Returns all that `write` puts out. If it throws, none of that is sent, so none of it counts. */
  atomically(write: (out: Uint8Array[]) => void): Uint8Array[] {
    const { incoming, outgoing } = this.conversation;
    const undo = [incoming.checkpoint(), outgoing.checkpoint()];
    const state = [this.#open, this.#written, this.#uncoded, this.#uncoded.length] as const;
    const out: Uint8Array[] = [];
    try {
      write(out);
      return out;
    } catch (error) {
      for (const restore of undo) restore();
      [this.#open, this.#written, this.#uncoded, this.#uncoded.length] = state;
      throw error;
    }
  }

  /** Writes a whole message, or throws and has had no effect. `extra` is checked field lines. */
  message(message: Message, out: Uint8Array[], extra = ""): void {
    const { body, trailers } = message;
    if (!(body instanceof Uint8Array)) throw unwritable("a body that is not a Uint8Array");
    const plan = this.plan(message, trailers.size > 0 ? undefined : body.length, extra);
    const { length } = plan.framing;
    if (trailers.size > 0 && length !== "chunked" && !plan.dropsBody) throw noPlaceForTrailers();
    const trailerLines = fieldLines(trailers);
    if (typeof length === "number") {
      this.#begin(message);
      if (plan.dropsBody || length === 0) out.push(fromLatin1(plan.head));
      else if (length <= INLINE_BYTES) out.push(fromLatin1(plan.head, body));
      else out.push(fromLatin1(plan.head), body);
      return;
    }
    this.head(message, plan, out);
    this.data(body, out);
    this.#end(trailerLines, out);
  }

  /** Checks a head and adds the framing that it lacks. `size` is that of the body, if known. */
  plan(message: Message, size: number | undefined, extra = ""): Plan {
    if (this.#open) throw unwritable("a head before the end of the last message");
    const isRequest = message instanceof HttpRequest;
    const kind = isRequest ? undefined : this.conversation.incoming.next;
    if (kind === "0.9" || message.version === "0.9") return simplePlan(message, size);
    if (!isRequest && (message.status === 205 || forbidsBody(message.status, kind))) {
      return emptyPlan(message, size, extra);
    }
    let head = startLine(message) + fieldLines(message.headers) + extra;
    let framing = declaredFraming(message);
    // With no request in sight, a length and no body is taken for the answer to a HEAD.
    const dropsBody = kind === "HEAD" ||
      (!isRequest && kind === undefined && size === 0 && typeof framing?.length === "number");
    if (framing === undefined) {
      framing = size === undefined ? openEnded(message, kind) : ofLength(size);
      const isImplied = framing.length === 0 &&
        (isRequest ? !EXPECTS_BODY.has(message.method) : dropsBody);
      if (framing === CHUNKED) head += "Transfer-Encoding: chunked\r\n";
      else if (framing !== UNTIL_CLOSE && !isImplied) {
        head += `Content-Length: ${framing.length}\r\n`;
      }
    } else if (
      typeof framing.length === "number" && (size ?? framing.length) !== framing.length &&
      !dropsBody
    ) {
      throw wrongLength(size!, framing.length);
    }
    return { head: `${head}\r\n`, framing, dropsBody };
  }

  head(message: Message, plan: Plan, out: Uint8Array[]): void {
    this.#begin(message);
    this.#open = plan;
    this.#written = 0;
    if (plan.head !== "") out.push(fromLatin1(plan.head));
  }

  data(bytes: Uint8Array, out: Uint8Array[]): void {
    if (!this.#open) throw unwritable("body data before a head");
    if (this.#open.dropsBody) return;
    if (this.#open.framing.codings.length > 0) this.#uncoded.push(bytes);
    else this.#frame(bytes, out);
  }

  /** Counts body bytes that go out by another way. */
  count(size: number): void {
    const { length } = this.#open!.framing;
    if (typeof length === "number" && this.#written + size > length) {
      throw wrongLength(this.#written + size, length);
    }
    this.#written += size;
  }

  end(trailers: HttpHeaders | undefined, out: Uint8Array[]): void {
    this.#end(trailers ? fieldLines(trailers) : "", out);
  }

  #end(trailerLines: string, out: Uint8Array[]): void {
    if (!this.#open) throw unwritable("the end of a message before its head");
    const { framing: { length, codings }, dropsBody } = this.#open;
    if (!dropsBody) {
      if (typeof length === "number" && this.#written < length) {
        throw wrongLength(this.#written, length);
      }
      if (trailerLines !== "" && length !== "chunked") throw noPlaceForTrailers();
      if (codings.length > 0) {
        this.#frame(applyCodings(concat(this.#uncoded), codings), out);
      }
      if (length === "chunked") out.push(fromLatin1(`0\r\n${trailerLines}\r\n`));
    }
    this.#open = undefined;
    if (codings.length > 0) this.#uncoded = [];
  }

  #begin(message: Message): void {
    if (message instanceof HttpRequest) this.conversation.outgoing.ask(message);
    else this.conversation.incoming.answer(message.status);
  }

  #frame(bytes: Uint8Array, out: Uint8Array[]): void {
    // An empty chunk would end the body.
    if (bytes.length === 0) return;
    this.count(bytes.length);
    if (this.#open!.framing.length !== "chunked") out.push(bytes);
    else out.push(fromLatin1(`${bytes.length.toString(16)}\r\n`), bytes, fromLatin1("\r\n"));
  }
}

/** The framing for a body whose size is not known yet. */
function openEnded(message: Message, kind: RequestKind | undefined): Framing {
  if (!(message instanceof HttpRequest)) {
    // RFC 9112 §6.1: an HTTP/1.0 client cannot read chunks.
    return kind === "1.0" || isBeforeChunking(message.version) ? UNTIL_CLOSE : CHUNKED;
  }
  const mayHaveBody = message.trailers.size > 0 ||
    !/^(?:GET|HEAD|DELETE|OPTIONS|TRACE|CONNECT)$/.test(message.method);
  return mayHaveBody && !isBeforeChunking(message.version) ? CHUNKED : NO_BODY;
}

/**
 * A status that rules content out. RFC 9110 §8.6 and RFC 9112 §6.1 allow only a 304 to describe the
 * body that it stands for. A reader expects framing in a 205, so that says 0.
 */
function emptyPlan(response: HttpResponse, size: number | undefined, extra: string): Plan {
  const { status } = response;
  if (size) throw unwritable(`a body in a ${status} response`);
  const headers = new HttpHeaders(response.headers);
  if (status !== 304) {
    headers.delete("content-length");
    headers.delete("transfer-encoding");
  }
  if (status === 205) extra += "Content-Length: 0\r\n";
  const head = `${startLine(response)}${fieldLines(headers)}${extra}\r\n`;
  return { head, framing: NO_BODY, dropsBody: false };
}

/** RFC 1945 §4.1: an HTTP/0.9 request is one line, and its answer is the body alone. */
function simplePlan(message: Message, size: number | undefined): Plan {
  if (!(message instanceof HttpRequest)) {
    return { head: "", framing: UNTIL_CLOSE, dropsBody: false };
  }
  if (message.method !== "GET" || size) {
    throw unwritable("an HTTP/0.9 request but a GET with no body");
  }
  return {
    head: `GET ${checked(message.uri, TARGET, "URI")}\r\n`,
    framing: NO_BODY,
    dropsBody: false,
  };
}

function startLine(message: Message): string {
  const { version } = message;
  if (version !== "1.1" && !/^1\.\d$/.test(version)) {
    throw unwritable(`the version ${quote(String(version))}`);
  }
  if (message instanceof HttpRequest) {
    return `${checked(message.method, TOKEN, "method")} ${
      checked(message.uri, TARGET, "URI")
    } HTTP/${version}\r\n`;
  }
  const { status, reason } = message;
  if (status === 200 && reason === "OK" && version === "1.1") return "HTTP/1.1 200 OK\r\n";
  if (!(Number.isInteger(status) && status >= 100 && status <= 999)) {
    throw unwritable(`the status ${status}`);
  }
  return `HTTP/${version} ${status} ${checked(reason, FIELD_VALUE, "reason")}\r\n`;
}

function fieldLines(headers: HttpHeaders): string {
  const fields = fieldsOf(headers);
  let lines = "";
  for (let index = 0; index < fields.length; index += 2) {
    const name = checked(fields[index], TOKEN, "field name");
    // The value may be a secret, so the error gives only its name.
    if (!isAll(fields[index + 1], FIELD_VALUE)) {
      throw unwritable(
        `the field ${
          quote(name)
        }: its value holds CR, LF, another control or a character above U+00FF`,
      );
    }
    lines += `${name}: ${fields[index + 1]}\r\n`;
  }
  return lines;
}

function checked(text: string, byteClass: number, what: string): string {
  if (
    typeof text === "string" && (text !== "" || byteClass === FIELD_VALUE) && isAll(text, byteClass)
  ) return text;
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
