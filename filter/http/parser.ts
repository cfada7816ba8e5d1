/** Bytes to the parts of messages: a head, data, an end. */
import { limitOf } from "../../internal/options.ts";
import { latin1 } from "../_bytes.ts";
import { checkIgnored, MAX_HEAD_BYTES, MAX_MESSAGE_BYTES } from "../_limits.ts";
import { InputBuffer } from "../input_buffer.ts";
import { readChunkEnd, readChunkSize } from "./chunks.ts";
import { undoCodings } from "./codings.ts";
import { bodyTooLarge, HttpError } from "./error.ts";
import type { Conversation } from "./conversation.ts";
import { declaredFraming, forbidsBody, type Framing, NO_BODY, UNTIL_CLOSE } from "./framing.ts";
import { CR, LF } from "./grammar.ts";
import { HeadReader } from "./head_reader.ts";
import { type HttpEnd, HttpRequest, HttpResponse } from "./message.ts";

/** The limits on HTTP input. */
export interface HttpLimits {
  /**
   * The largest head. It also holds for a trailer section and for the size line of a chunk.
   *
   * @default {65536}
   */
  maxHeadBytes?: number;
  /**
   * The largest body to hold in memory, coded or decoded.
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

/** The end of a message with no trailers, which needs no object of its own. */
export const PLAIN_END = null;
export type Part = HttpRequest | HttpResponse | Uint8Array | HttpEnd | typeof PLAIN_END | HttpError;

/** How bodies come out, and which of them `maxBodyBytes` holds for. */
type Bodies =
  | "gathered" // For a caller that keeps them: in as few pieces as can be, and all limited.
  | "pieces" // As they arrive. Only a compressed one is held whole to be decoded, and limited.
  | "coded"; // As they arrive, with any compression still on them, and all limited.

type State = "head" | "data" | "size" | "chunk end" | "trailers" | "decode" | "end" | "failed";

export class HttpParser {
  readonly input = new InputBuffer();
  /** Counts the blank lines that were skipped, for whoever sets it to 0. */
  blankBytes = 0;
  /** Whether `end` has been called. */
  hasEnded = false;
  #state: State = "head";
  readonly #heads = new HeadReader();
  #framing = NO_BODY;
  #remaining = 0;
  #bodyBytes = 0;
  /** A compressed body, which is decoded in one piece. */
  #coded: InputBuffer | undefined;
  #end: HttpEnd | typeof PLAIN_END = PLAIN_END;
  #sawSimpleRequest = false;

  /**
   * @param limits Read as they are needed, so they may change.
   */
  constructor(
    readonly conversation: Conversation,
    readonly limits: Required<HttpLimits>,
    readonly bodies: Bodies,
  ) {}

  /** The framing of the message whose head came last. */
  get framing(): Framing {
    return this.#framing;
  }

  /** Between messages, says whether anything but blank lines has come. Those are dropped. */
  hasBegunHead(): boolean {
    if (!this.#heads.hasBegun) this.#skipBlankLines();
    return this.input.length > 0;
  }

  end(): void {
    this.hasEnded = true;
  }

  next(): Part | undefined {
    if (this.#state === "failed" || (this.#state === "head" && this.conversation.isSuspended)) {
      checkIgnored(this.input.length - (this.bodies === "gathered" ? this.limits.maxBodyBytes : 0));
      return undefined;
    }
    try {
      const part = this.#state === "head" ? this.#head() : this.#body();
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

  /** Reads no more. The answer to a HEAD has no body, even if its head was never whole. */
  fail(): void {
    const start = latin1(this.input.peek(), 0, Math.min(this.input.length, 5));
    if (this.#state === "head" && start === "HEAD ") {
      this.conversation.incoming.ask(new HttpRequest({ method: "HEAD" }));
    }
    this.#state = "failed";
  }

  #head(): HttpRequest | HttpResponse | undefined {
    const { input, conversation: { incoming, outgoing } } = this;
    if (input.length === 0) return undefined;
    if (outgoing.next === "0.9") {
      // RFC 1945 §6: an answer that does not start like a status line is all body.
      const start = latin1(input.peek(), 0, Math.min(input.length, 5));
      if (start.length < 5 && "HTTP/".startsWith(start) && !this.hasEnded) return undefined;
      if (start !== "HTTP/") {
        outgoing.answer(200);
        return this.#begin(new HttpResponse({ version: "0.9" }), UNTIL_CLOSE);
      }
    }
    if (!this.#heads.hasBegun && !this.#skipBlankLines()) return undefined;
    if (this.#sawSimpleRequest) {
      throw new HttpError("TRAILING_DATA", "Cannot read more after an HTTP/0.9 request");
    }
    const head = this.#heads.head(input, this.limits.maxHeadBytes);
    if (head === undefined) return undefined;
    if (head instanceof HttpRequest) {
      this.#sawSimpleRequest = head.version === "0.9";
      incoming.ask(head);
      // The head has left the input, so a fault in its framing is not one of the next head.
      this.#state = "end";
      return this.#begin(head, declaredFraming(head) ?? NO_BODY);
    }
    const hasBody = outgoing.next !== "HEAD" && !forbidsBody(head.status, outgoing.next);
    outgoing.answer(head.status);
    return this.#begin(head, hasBody ? declaredFraming(head) ?? UNTIL_CLOSE : NO_BODY);
  }

  /** RFC 9112 §2.2. Says whether something else has come. */
  #skipBlankLines(): boolean {
    const bytes = this.input.peek();
    if (bytes[0] > CR) return true;
    let at = 0;
    while (bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] === LF)) at++;
    this.input.skip(at);
    this.blankBytes += at;
    return bytes.length - at > (bytes[at] === CR ? 1 : 0);
  }

  #begin<Head>(head: Head, framing: Framing): Head {
    const { length, codings } = framing;
    this.#framing = framing;
    this.#coded = codings.length > 0 && this.bodies !== "coded" ? new InputBuffer() : undefined;
    this.#end = PLAIN_END;
    this.#bodyBytes = 0;
    this.#remaining = typeof length === "number" ? length : Infinity;
    this.#state = length === 0 ? "end" : length === "chunked" ? "size" : "data";
    if (typeof length === "number") this.#count(length);
    return head;
  }

  #body(): Uint8Array | HttpEnd | typeof PLAIN_END | undefined {
    const { input } = this;
    for (;;) {
      if (this.#state === "end") {
        this.#state = "head";
        return this.#end;
      }
      if (this.#state === "decode") {
        const body = this.#decode();
        if (body !== undefined && body.length > 0) return body;
      } else if (input.length === 0) {
        if (!this.hasEnded || this.#framing.length !== "close") return undefined;
        this.#state = "decode";
      } else if (this.#state === "data") {
        const data = this.#data();
        if (data === undefined || !this.#coded) return data;
        this.#coded.push(data);
      } else if (!this.#chunkFraming()) return undefined;
    }
  }

  #data(): Uint8Array | undefined {
    const { input } = this;
    const { length } = this.#framing;
    // A body that is kept anyway waits in the input, and so is never held twice.
    const waits = this.bodies === "gathered" && typeof length === "number";
    if (waits && input.length < length) return undefined;
    const size = Math.min(input.length, this.#remaining);
    if (length === "close") this.#count(size);
    this.#remaining -= size;
    if (this.#remaining === 0) this.#state = length === "chunked" ? "chunk end" : "end";
    return input.take(size);
  }

  #chunkFraming(): boolean {
    const { input, limits: { maxHeadBytes } } = this;
    if (this.#state === "chunk end") {
      if (!readChunkEnd(input)) return false;
      this.#state = "size";
    } else if (this.#state === "size") {
      const before = input.length;
      const size = readChunkSize(input, maxHeadBytes);
      if (size === undefined) return false;
      // A size line that is longer than its chunk counts in its place, or tiny chunks with long
      // extensions could fill memory unchecked.
      if (size > 0) this.#count(Math.max(size, before - input.length - "\r\n".length));
      this.#remaining = size;
      this.#state = size === 0 ? "trailers" : "data";
    } else {
      const end = this.#heads.trailers(input, maxHeadBytes);
      if (end === undefined) return false;
      this.#end = end;
      this.#state = "decode";
    }
    return true;
  }

  #decode(): Uint8Array | undefined {
    const coded = this.#coded;
    this.#coded = undefined;
    this.#state = "end";
    return coded && undoCodings(coded.peek(), this.#framing.codings, this.limits.maxBodyBytes);
  }

  #count(size: number): void {
    const { maxBodyBytes } = this.limits;
    this.#bodyBytes += size;
    if (this.#bodyBytes > maxBodyBytes && (this.bodies !== "pieces" || this.#coded)) {
      throw bodyTooLarge(maxBodyBytes);
    }
  }
}
