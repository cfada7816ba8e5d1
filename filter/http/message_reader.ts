import { InputBuffer } from "../input_buffer.ts";
import { HttpError } from "./error.ts";
import type { Conversation } from "./conversation.ts";
import { HttpEnd, type HttpRequest, type HttpResponse } from "./message.ts";
import { type HttpLimits, HttpParser, PLAIN_END } from "./parser.ts";
import { Pieces } from "./pieces.ts";

/** Gathers the parser's parts into whole messages. */
export class MessageReader {
  readonly parser: HttpParser;
  /** The message whose head has been read and whose body has not. */
  partial: HttpRequest | HttpResponse | undefined;
  /** Its bytes as they came, which are pending until it is whole. */
  #taken: InputBuffer | undefined;
  #pieces: Pieces | undefined;

  /** @param keepsWire Whether `pending` must include the part of a message that has been read. */
  constructor(conversation: Conversation, limits: Required<HttpLimits>, readonly keepsWire = true) {
    this.parser = new HttpParser(conversation, limits, "gathered");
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
      if (part instanceof Uint8Array) (this.#pieces ??= new Pieces()).add(part);
      else this.partial = part;
    }
  }

  pending(): Uint8Array[] {
    return [this.#taken, this.parser.input].flatMap((held) => held?.length ? [held.peek()] : []);
  }

  #finish(end: HttpEnd | typeof PLAIN_END): HttpRequest | HttpResponse {
    const message = this.partial!;
    if (this.#pieces) message.body = this.#pieces.take();
    if (end) message.trailers = end.trailers;
    this.partial = this.#pieces = this.#taken = undefined;
    return message;
  }
}
