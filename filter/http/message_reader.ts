/**
 * Gathers the parser's parts into whole messages, for `SimpleHttpFilter`.
 *
 * A filter's `getPending` must return all input that is not yet in a record. The parser consumes a
 * head long before its body is complete, so this keeps the consumed bytes until the message is.
 */
import { InputBuffer } from "../input_buffer.ts";
import type { Conversation } from "./conversation.ts";
import { HttpError } from "./error.ts";
import { HttpEnd, type HttpRequest, type HttpResponse } from "./message.ts";
import { type HttpLimits, HttpParser, PLAIN_END } from "./parser.ts";
import { Pieces } from "./pieces.ts";

export class MessageReader {
  readonly parser: HttpParser;
  /** The message whose head has been read and whose body has not. */
  #partial: HttpRequest | HttpResponse | undefined;
  /** The bytes of that message that the parser has consumed, as they were on the wire. */
  #consumed: InputBuffer | undefined;
  #body: Pieces | undefined;

  constructor(conversation: Conversation, limits: Required<HttpLimits>) {
    this.parser = new HttpParser(conversation, limits, "messages");
  }

  next(): HttpRequest | HttpResponse | HttpError | undefined {
    const { parser } = this;
    const inputBefore = parser.input.peek();
    parser.skippedBytes = 0;
    for (;;) {
      const part = parser.next();
      if (part === PLAIN_END || part instanceof HttpEnd) return this.#finish(part);
      if (part === undefined || part instanceof HttpError) {
        this.#keepConsumed(inputBefore);
        return part;
      }
      if (part instanceof Uint8Array) (this.#body ??= new Pieces()).add(part);
      else this.#partial = part;
    }
  }

  /** Returns the bytes that are not yet in a message. */
  pending(): Uint8Array[] {
    const buffers = [this.#consumed, this.parser.input];
    return buffers.flatMap((buffer) => buffer?.length ? [buffer.peek()] : []);
  }

  /** Keeps what this call of `next` has consumed, apart from blank lines before the message. */
  #keepConsumed(inputBefore: Uint8Array): void {
    const start = this.parser.skippedBytes;
    const end = inputBefore.length - this.parser.input.length;
    if (end > start) (this.#consumed ??= new InputBuffer()).push(inputBefore.subarray(start, end));
  }

  #finish(end: HttpEnd | typeof PLAIN_END): HttpRequest | HttpResponse {
    const message = this.#partial!;
    if (this.#body) message.body = this.#body.take();
    if (end) message.trailers = end.trailers;
    this.#partial = this.#body = this.#consumed = undefined;
    return message;
  }
}
