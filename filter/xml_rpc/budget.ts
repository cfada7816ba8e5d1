/** A few bytes of XML can become a hundred times more memory, so a server counts what a call takes. */
import { overLimit } from "../_limits.ts";
import type { Sink } from "../xml/scanner.ts";
import type { Decoder } from "./decoder.ts";
import { XmlRpcError } from "./errors.ts";
import { typeOfTag } from "./scalars.ts";

/** About how many bytes of memory each thing takes, apart from its text. */
const VALUE_COST = 64;
const EXTRA_COSTS: Readonly<Record<string, number>> = {
  "array": 128,
  "base64": 256,
  "dateTime.iso8601": 128,
  "struct": 64,
};
const MEMBER_COST = 128;
const ATTRIBUTE_COST = 256;
/** For each further piece that a text comes in. */
const JOIN_COST = 32;
/** For each byte of a tag, a comment or a reference, which the reader must take whole. */
const MARKUP_COST = 256;
/** V8 hashes a very long name by its length alone, so that many of them take quadratic time. */
const LONG_NAME = 16000;

const WIDE = /[^\0-\xff]/;

/** Adds up what the events will cost, before the decoder has them. */
export class Budget implements Sink {
  readonly #decoder: Decoder;
  readonly #limit: number;
  #spent = 0;
  #lastOpened = "";
  /** The length of the text so far, and its bytes for each character. */
  #textLength = 0;
  #width = 1;

  constructor(decoder: Decoder, limit: number) {
    this.#decoder = decoder;
    this.#limit = limit;
  }

  /** Whether XML of this size is worth counting. No byte of it costs more than one of markup. */
  static couldBePassed(limit: number, bytes: number): boolean {
    return bytes * MARKUP_COST > limit;
  }

  open(tag: string, attributes: string[]): void {
    const type = typeOfTag(tag);
    // A value counts once, whichever of its tags it has.
    const isValue = type ? this.#lastOpened !== "value" : tag === "value" || tag === "param";
    let cost = isValue ? VALUE_COST : 0;
    if (type) cost += EXTRA_COSTS[type] ?? 0;
    else if (tag === "name" || tag === "data") cost += MEMBER_COST;
    for (const text of attributes) cost += ATTRIBUTE_COST + text.length * 2;
    this.#spend(cost);
    this.#lastOpened = tag;
    this.#endText();
    this.#decoder.open(tag);
  }

  text(text: string): void {
    let cost = this.#textLength > 0 ? JOIN_COST : 0;
    // One character past Latin-1 makes the whole string take two bytes for each.
    if (this.#width === 1 && WIDE.test(text)) {
      this.#width = 2;
      cost += this.#textLength;
    }
    this.#textLength += text.length;
    if (this.#lastOpened === "name" && this.#textLength > LONG_NAME) {
      cost += text.length * MARKUP_COST;
    }
    this.#spend(cost + text.length * this.#width);
    this.#decoder.text(text);
  }

  close(): void {
    this.#lastOpened = "";
    this.#endText();
    this.#decoder.close();
  }

  /** Refuses a token that the reader has not finished, before it costs more than the whole budget. */
  checkMarkup(bytes: number): void {
    if (bytes * MARKUP_COST > this.#limit) throw this.#exceeded();
  }

  #endText(): void {
    this.#textLength = 0;
    this.#width = 1;
  }

  #spend(cost: number): void {
    if ((this.#spent += cost) > this.#limit) throw this.#exceeded();
  }

  #exceeded(): XmlRpcError {
    const message = overLimit("decode a call", this.#limit, "maxDecodedBytes", "bytes in memory");
    return new XmlRpcError("LIMIT_EXCEEDED", message, this.#decoder.path);
  }
}
