/**
 * Reads and writes HTTP messages in parts, for bodies of any size: a head, data and an end.
 *
 * ```ts
 * import { HttpEnd, HttpPartsFilter, HttpResponse } from "@wheelhouse/poe";
 *
 * const wire = new HttpPartsFilter().put([new HttpResponse(), Uint8Array.of(1, 2), new HttpEnd()]);
 * for (const part of new HttpPartsFilter().get(wire)) {
 *   if (part instanceof Uint8Array) console.log(part.length); // 2
 * }
 * ```
 *
 * @module
 */
import { type Bytes, Filter } from "./filter.ts";
import type { HttpError } from "./http/error.ts";
import { Conversation } from "./http/conversation.ts";
import { HttpEnd, HttpRequest, HttpResponse } from "./http/message.ts";
import { checkedLimits, type HttpLimits, HttpParser, PLAIN_END } from "./http/parser.ts";
import { HttpWriter } from "./http/writer.ts";

export { HttpEnd } from "./http/message.ts";

/**
 * A head (a message whose body is empty), a piece of its body, or its end.
 *
 * @category HTTP
 */
export type HttpPart = HttpRequest | HttpResponse | Bytes | HttpEnd;

/**
 * Reads and writes HTTP messages in parts, so that a body need not fit in memory. Data comes in the
 * pieces that it arrived in. Only a body with a compressing transfer coding is held whole, within
 * `maxBodyBytes`.
 *
 * A head that is written with no Content-Length gets a chunked body, unless its status, its method
 * or HTTP/1.0 rules that out.
 *
 * @example Read a body as it arrives
 * ```ts
 * import { HttpEnd, HttpPartsFilter, HttpResponse } from "@wheelhouse/poe";
 *
 * const filter = new HttpPartsFilter();
 * const receive = (text: string) => filter.get([new TextEncoder().encode(text)]);
 *
 * const [head, data] = receive("HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhel");
 * if (head instanceof HttpResponse) console.log(head.status); // 200
 * if (data instanceof Uint8Array) console.log(data.length); // 3
 *
 * const [rest, end] = receive("lo");
 * if (rest instanceof Uint8Array) console.log(rest.length); // 2
 * console.log(end instanceof HttpEnd); // true
 * ```
 *
 * @category HTTP
 */
export class HttpPartsFilter extends Filter<HttpPart | HttpError, HttpPart> {
  #parser: HttpParser;
  #writer: HttpWriter;

  /** Makes a filter. */
  constructor(options: HttpLimits = {}) {
    super(options);
    this.#parser = new HttpParser(new Conversation(), checkedLimits(options), "parts");
    this.#writer = new HttpWriter(this.#parser.conversation);
  }

  /** Buffers input without parsing it. The chunks are not copied: never write to one again. */
  getOneStart(chunks: Iterable<Uint8Array>): void;
  /** Buffers nothing. */
  getOneStart(...none: never[]): void;
  getOneStart(chunks: Iterable<Uint8Array> = []): void {
    for (const chunk of chunks) this.#parser.input.push(chunk);
  }

  /** Parses one part. Bad input is returned as an error, and nothing follows it until `reset()`. */
  getOne(): HttpPart | HttpError | undefined {
    this.throwDeferred();
    const part = this.#parser.next();
    return part === PLAIN_END ? new HttpEnd() : part;
  }

  /** Writes parts, and throws if they are out of order or do not match the Content-Length. */
  put(parts: Iterable<HttpPart>): Bytes[] {
    const writer = this.#writer;
    return writer.atomically((out) => {
      for (const part of parts) {
        if (part instanceof Uint8Array) writer.writeData(part, out);
        else if (part instanceof HttpEnd) writer.writeEnd(part.trailers, out);
        else if (part instanceof HttpRequest || part instanceof HttpResponse) {
          writer.writeHead(part, writer.plan(part, undefined), out);
          writer.writeData(part.body, out);
        } else throw new TypeError("Cannot write a part that is no head, Uint8Array or HttpEnd");
      }
    });
  }

  /** Returns the bytes that are not yet in a part. */
  getPending(): Bytes[] {
    const { input } = this.#parser;
    return input.length === 0 ? [] : [input.peek()];
  }

  /** Says that no more input will come, which ends a body that has no other framing. */
  override end(): void {
    this.#parser.end();
  }

  /** Forgets all input, any error and any message that is half written. */
  override reset(): void {
    super.reset();
    this.#parser = new HttpParser(new Conversation(), this.#parser.limits, "parts");
    this.#writer = new HttpWriter(this.#parser.conversation);
  }
}
