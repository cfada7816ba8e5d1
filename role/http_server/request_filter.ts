import { Filter } from "../../filter/filter.ts";
import { Conversation } from "../../filter/http/exchanges.ts";
import { MessageReader } from "../../filter/http/message_reader.ts";
import type { HttpError, HttpLimits, HttpRequest, HttpResponse } from "../../filter/simple_http.ts";

export type Inbound = HttpRequest | HttpResponse | HttpError;

/** Reads whole messages, and shows the server how far it has got. Output passes through it. */
export class RequestFilter extends Filter<Inbound, Uint8Array[]> {
  reader: MessageReader;
  hasEnded = false;
  /** Hears that the input holds no whole message. */
  onStarved: (() => void) | undefined;

  constructor(limits: Required<HttpLimits>) {
    super(limits);
    this.reader = new MessageReader(new Conversation(), limits, false);
  }

  getOneStart(chunks: Iterable<Uint8Array>): void {
    for (const chunk of chunks) this.reader.parser.input.push(chunk);
  }

  getOne(): Inbound | undefined {
    const record = this.reader.next();
    if (record === undefined) this.onStarved?.();
    return record;
  }

  put(records: Iterable<Uint8Array[]>): Uint8Array[] {
    const [chunks = []] = records as Uint8Array[][];
    return chunks;
  }

  getPending(): Uint8Array[] {
    return this.reader.pending();
  }

  override end(): void {
    this.hasEnded = true;
    this.reader.parser.end();
  }
}
