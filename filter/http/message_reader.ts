import { concat } from "../_bytes.ts";
import { InputBuffer } from "../input_buffer.ts";
import { HttpError } from "./error.ts";
import type { Conversation } from "./exchanges.ts";
import { HttpEnd, type HttpRequest, type HttpResponse } from "./message.ts";
import { type HttpLimits, HttpParser, PLAIN_END } from "./parser.ts";

const MOST_VIEWS = 1024;

/** Gathers the parser's parts into whole messages. */
export class MessageReader {
  readonly parser: HttpParser;
  /** The message whose head has been read and whose body has not. */
  partial: HttpRequest | HttpResponse | undefined;
  /** Its bytes as they came, which are pending until it is whole. */
  #taken: InputBuffer | undefined;
  #pieces: Uint8Array[] | undefined;
  /** How many of the pieces are each a batch of earlier ones. */
  #joined = 0;

  /** @param keepsWire Whether `pending` must include the part of a message that has been read. */
  constructor(conversation: Conversation, limits: Required<HttpLimits>, readonly keepsWire = true) {
    this.parser = new HttpParser(conversation, limits, true);
  }

  next(): HttpRequest | HttpResponse | HttpError | undefined {
    const { parser } = this;
    const before = parser.input.peek();
    parser.blankBytes = 0;
    for (;;) {
      const part = parser.next();
      if (part === PLAIN_END || part instanceof HttpEnd) return this.#finish(part);
      if (part === undefined || part instanceof HttpError) {
        const count = before.length - parser.input.length;
        if (count > parser.blankBytes && this.keepsWire) {
          (this.#taken ??= new InputBuffer()).push(before.subarray(parser.blankBytes, count));
        }
        return part;
      }
      if (part instanceof Uint8Array) this.#add(part);
      else this.partial = part;
    }
  }

  pending(): Uint8Array[] {
    return [this.#taken, this.parser.input].flatMap((held) => held?.length ? [held.peek()] : []);
  }

  #finish(end: HttpEnd | typeof PLAIN_END): HttpRequest | HttpResponse {
    const message = this.partial!;
    if (this.#pieces) message.body = concat(this.#pieces);
    if (end) message.trailers = end.trailers;
    this.partial = this.#pieces = this.#taken = undefined;
    this.#joined = 0;
    return message;
  }

  #add(data: Uint8Array): void {
    const pieces = this.#pieces ??= [];
    // A view costs a hundred times as much memory as a chunk of one byte.
    if (pieces.push(data) - this.#joined >= MOST_VIEWS) {
      this.#joined = pieces.push(concat(pieces.splice(this.#joined)));
    }
  }
}
