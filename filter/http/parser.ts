/**
 * Turns bytes into the parts of HTTP messages: a head, any pieces of data, and an end. Both filters
 * and `HttpServer` use it. Push bytes onto `input`, and call `next()` until it returns `undefined`.
 *
 * ```text
 * head ─┬─────────────────────────────────────────────────────┬─ end
 *       ├─ data ──────────────────────────────────────────────┤     with a Content-Length
 *       ├─ data ───────────────────────────────────── decode ─┤     until the close
 *       └─ (size ─ data ─ chunk end)* ─ size ─ trailers ─ decode    chunked
 * ```
 *
 * "decode" undoes any compressing transfer coding. Bad input is returned as an `HttpError`, and the
 * state is then "failed" for good, since the start of the next message cannot be known.
 */
import { limitOf } from "../../internal/options.ts";
import { latin1 } from "../_bytes.ts";
import { checkIgnored, MAX_HEAD_BYTES, MAX_MESSAGE_BYTES } from "../_limits.ts";
import { InputBuffer } from "../input_buffer.ts";
import { readChunkEnd, readChunkSize } from "./chunks.ts";
import { undoCodings } from "./codings.ts";
import type { Conversation } from "./conversation.ts";
import { bodyTooLarge, HttpError } from "./error.ts";
import { declaredFraming, forbidsBody, type Framing, NO_BODY, UNTIL_CLOSE } from "./framing.ts";
import { CR, LF } from "./grammar.ts";
import { HeadReader } from "./head_reader.ts";
import { type HttpEnd, HttpRequest, HttpResponse } from "./message.ts";

/**
 * The limits on HTTP input.
 *
 * @category HTTP
 */
export interface HttpLimits {
  /**
   * The largest head. It also holds for a trailer section and for the size line of a chunk.
   *
   * @default {65536}
   */
  maxHeadBytes?: number;
  /**
   * The largest body to hold in memory, compressed or decoded.
   *
   * @default {67108864}
   */
  maxBodyBytes?: number;
}

export function checkedLimits({ maxHeadBytes, maxBodyBytes }: HttpLimits): Required<HttpLimits> {
  return {
    maxHeadBytes: limitOf("maxHeadBytes", maxHeadBytes, MAX_HEAD_BYTES),
    maxBodyBytes: limitOf("maxBodyBytes", maxBodyBytes, MAX_MESSAGE_BYTES, 0),
  };
}

/** Stands for an `HttpEnd` with no trailers, which saves making one for each message. */
export const PLAIN_END = null;
export type Part = HttpRequest | HttpResponse | Uint8Array | HttpEnd | typeof PLAIN_END | HttpError;

/**
 * Who the parser works for.
 *
 * | Mode       | Data comes                     | A compressed body | `maxBodyBytes` limits |
 * | ---------- | ------------------------------ | ----------------- | --------------------- |
 * | "messages" | In as few pieces as it can     | Is decoded        | Every body            |
 * | "parts"    | As it arrives                  | Is decoded        | Only compressed ones  |
 * | "server"   | As it arrives                  | Is left as it is  | Every body            |
 *
 * In "server" mode, bytes above ASCII in a request target are percent-encoded, and not refused.
 */
type Mode = "messages" | "parts" | "server";

type State = "head" | "data" | "size" | "chunk end" | "trailers" | "decode" | "end" | "failed";

export class HttpParser {
  readonly input = new InputBuffer();
  /** The bytes of blank lines that were skipped between messages. The caller may reset it. */
  skippedBytes = 0;
  /** Whether `end` has been called. */
  hasEnded = false;
  #state: State = "head";
  readonly #headReader: HeadReader;
  #framing = NO_BODY;
  /** The bytes of data that are left in the body, or in the present chunk. */
  #remainingBytes = 0;
  /** How much of the present body has been counted against `maxBodyBytes`. */
  #bodyBytes = 0;
  /** A compressed body, which is collected here and decoded in one piece. */
  #compressed: InputBuffer | undefined;
  #end: HttpEnd | typeof PLAIN_END = PLAIN_END;
  #sawHttp09Request = false;

  /** @param limits They are read each time that they are needed, so they may change. */
  constructor(
    readonly conversation: Conversation,
    readonly limits: Required<HttpLimits>,
    readonly mode: Mode,
  ) {
    this.#headReader = new HeadReader(mode === "server");
  }

  /** The framing of the message whose head came last. */
  get framing(): Framing {
    return this.#framing;
  }

  /** Between messages, drops any blank lines and returns whether anything else has arrived. */
  hasBegunHead(): boolean {
    if (!this.#headReader.hasBegun) this.#skipBlankLines();
    return this.input.length > 0;
  }

  /** Says that no more input will come. */
  end(): void {
    this.hasEnded = true;
  }

  /** Returns the next part, or `undefined` if there is none yet. */
  next(): Part | undefined {
    if (this.#state === "failed" || (this.#state === "head" && this.conversation.isSuspended)) {
      // In "messages" mode, the input may rightly hold a whole body from before the error.
      const allowance = this.mode === "messages" ? this.limits.maxBodyBytes : 0;
      checkIgnored(this.input.length - allowance);
      return undefined;
    }
    try {
      const part = this.#state === "head" ? this.#readHead() : this.#readBodyPart();
      if (part !== undefined || !this.hasEnded) return part;
      if (this.#state === "head" && this.input.length === 0) return undefined;
      const where = this.#state === "head" ? "head" : "body";
      throw new HttpError("TRUNCATED", `Cannot read an HTTP message that ends inside its ${where}`);
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      this.fail();
      return error;
    }
  }

  /** Stops parsing for good. */
  fail(): void {
    // The error response to a HEAD request has no body, even if that request was never complete.
    if (this.#state === "head" && this.#peekText("HEAD ".length) === "HEAD ") {
      this.conversation.incoming.addRequest(new HttpRequest({ method: "HEAD" }));
    }
    this.#state = "failed";
  }

  #peekText(maxLength: number): string {
    return latin1(this.input.peek(), 0, Math.min(this.input.length, maxLength));
  }

  #readHead(): HttpRequest | HttpResponse | undefined {
    const { input } = this;
    const { outgoing } = this.conversation;
    if (input.length === 0) return undefined;
    if (outgoing.nextKind === "0.9") {
      // RFC 1945 §6: a response that does not start like a status line is all body.
      const start = this.#peekText("HTTP/".length);
      if (start !== "HTTP/") {
        if ("HTTP/".startsWith(start) && !this.hasEnded) return undefined;
        outgoing.addResponse(200);
        this.#beginBody(UNTIL_CLOSE);
        return new HttpResponse({ version: "0.9" });
      }
    }
    if (!this.#headReader.hasBegun && !this.#skipBlankLines()) return undefined;
    if (this.#sawHttp09Request) {
      throw new HttpError("TRAILING_DATA", "Cannot read more after an HTTP/0.9 request");
    }
    const head = this.#headReader.readHead(input, this.limits.maxHeadBytes);
    if (head instanceof HttpRequest) this.#onRequestHead(head);
    else if (head !== undefined) this.#onResponseHead(head);
    return head;
  }

  #onRequestHead(request: HttpRequest): void {
    this.#sawHttp09Request = request.version === "0.9";
    this.conversation.incoming.addRequest(request);
    // If the framing is bad, `fail` must not take the bytes behind this head for another request.
    this.#state = "end";
    this.#beginBody(declaredFraming(request) ?? NO_BODY);
  }

  #onResponseHead(response: HttpResponse): void {
    const { outgoing } = this.conversation;
    const kind = outgoing.nextKind;
    const hasBody = kind !== "HEAD" && !forbidsBody(response.status, kind);
    outgoing.addResponse(response.status);
    this.#beginBody(hasBody ? declaredFraming(response) ?? UNTIL_CLOSE : NO_BODY);
  }

  /** RFC 9112 §2.2. Returns whether a byte follows that cannot be part of another blank line. */
  #skipBlankLines(): boolean {
    if (this.input.at(0)! > CR) return true;
    const bytes = this.input.peek();
    let at = 0;
    while (bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] === LF)) at++;
    this.input.skip(at);
    this.skippedBytes += at;
    return bytes.length - at > (bytes[at] === CR ? 1 : 0);
  }

  #beginBody(framing: Framing): void {
    const { length, codings } = framing;
    this.#framing = framing;
    this.#compressed = codings.length > 0 && this.mode !== "server" ? new InputBuffer() : undefined;
    this.#end = PLAIN_END;
    this.#bodyBytes = 0;
    this.#remainingBytes = typeof length === "number" ? length : Infinity;
    this.#state = length === 0 ? "end" : length === "chunked" ? "size" : "data";
    if (typeof length === "number") this.#countBodyBytes(length);
  }

  #readBodyPart(): Uint8Array | HttpEnd | typeof PLAIN_END | undefined {
    while (this.#state !== "end") {
      if (this.#state === "decode") {
        const body = this.#decode();
        if (body !== undefined && body.length > 0) return body;
      } else if (this.input.length === 0) {
        if (!this.hasEnded || this.#framing.length !== "close") return undefined;
        this.#state = "decode";
      } else if (this.#state === "data") {
        const data = this.#readData();
        if (data === undefined || !this.#compressed) return data;
        this.#compressed.push(data);
      } else if (!this.#readChunkFraming()) return undefined;
    }
    this.#state = "head";
    return this.#end;
  }

  #readData(): Uint8Array | undefined {
    const { input } = this;
    const { length } = this.#framing;
    // A body that is wanted whole waits in the input until it is, and so is never held twice.
    const isTakenWhole = this.mode === "messages" && typeof length === "number";
    if (isTakenWhole && input.length < length) return undefined;
    const size = Math.min(input.length, this.#remainingBytes);
    if (length === "close") this.#countBodyBytes(size);
    this.#remainingBytes -= size;
    if (this.#remainingBytes === 0) this.#state = length === "chunked" ? "chunk end" : "end";
    return input.take(size);
  }

  /** Reads one of the things around the data of chunks. Returns false if it is not all there. */
  #readChunkFraming(): boolean {
    const { input } = this;
    const { maxHeadBytes } = this.limits;
    if (this.#state === "chunk end") {
      if (!readChunkEnd(input)) return false;
      this.#state = "size";
    } else if (this.#state === "size") {
      const lengthBefore = input.length;
      const size = readChunkSize(input, maxHeadBytes);
      if (size === undefined) return false;
      // A size line that is longer than its chunk counts in its place. Otherwise tiny chunks with
      // long extensions could fill memory unchecked.
      const lineBytes = lengthBefore - input.length - "\r\n".length;
      if (size > 0) this.#countBodyBytes(Math.max(size, lineBytes));
      this.#remainingBytes = size;
      this.#state = size === 0 ? "trailers" : "data";
    } else {
      const end = this.#headReader.readTrailers(input, maxHeadBytes);
      if (end === undefined) return false;
      this.#end = end;
      this.#state = "decode";
    }
    return true;
  }

  /** Returns the decoded body, if a compressed one was collected. */
  #decode(): Uint8Array | undefined {
    const compressed = this.#compressed;
    this.#compressed = undefined;
    this.#state = "end";
    if (compressed === undefined) return undefined;
    return undoCodings(compressed.peek(), this.#framing.codings, this.limits.maxBodyBytes);
  }

  #countBodyBytes(size: number): void {
    const { maxBodyBytes } = this.limits;
    const isLimited = this.mode !== "parts" || this.#compressed !== undefined;
    this.#bodyBytes += size;
    if (isLimited && this.#bodyBytes > maxBodyBytes) throw bodyTooLarge(maxBodyBytes);
  }
}
