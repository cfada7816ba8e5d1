/**
 * A few bytes of XML can become a hundred times more memory, so a server counts what a call takes.
 * Costs are about the bytes of memory, and more for what is slow to read or to write back.
 */
import { overLimit } from "../_limits.ts";
import type { Sink } from "../xml/scanner.ts";
import type { Decoder } from "./decoder.ts";
import { XmlRpcError } from "./errors.ts";
import { typeOfTag, type XmlRpcType } from "./scalars.ts";

/** Matches a character that is not written back as the one byte that it is. */
const NOT_PLAIN_ASCII = /[^\t\n -%'-;=?-~]/;

const VALUE_COST = 64;
const EXTRA_COSTS: Partial<Record<XmlRpcType, number>> = {
  "array": 64,
  "base64": 256,
  "dateTime.iso8601": 192,
  "struct": 64,
};
const MEMBER_COST = 128;
const ATTRIBUTE_COST = 256;
/** For each further piece that a text comes in. */
const JOIN_COST = 32;
const MAX_WRITTEN_ZEROS = 324;

// These are for each character.
/** Of a text that is not all plain ASCII, which may double in memory and grows when written. */
const NOT_PLAIN_COST = 4;
/** Of a long text where a short one is usual. */
const SHORT_TYPES: unknown[] = ["int", "double", "bool", "nil", "dateTime.iso8601"];
const LONG_SCALAR = 64;
const LONG_SCALAR_COST = 16;
/** V8 hashes a longer name by its length alone, so that many of them take quadratic time. */
const LONG_NAME = 16000;
/** Of such a name, or of a tag, a comment or a reference, which the reader must take whole. */
const MARKUP_COST = 256;

/** Adds up what the events will cost, before the decoder has them. */
export class CostMeter implements Sink {
  readonly #decoder: Decoder;
  readonly #limit: number;
  #spent = 0;
  /** The element that has just opened, until it closes. */
  #tag = "";
  #type: XmlRpcType | undefined;
  /** The length of its text so far, and the cost of each character. */
  #length = 0;
  #weight = 1;
  /** That text, if it is a double. */
  #double = "";

  constructor(decoder: Decoder, limit: number) {
    this.#decoder = decoder;
    this.#limit = limit;
  }

  /** Whether XML of this size is worth counting. No byte of it costs more than one of markup. */
  static couldExceed(limit: number, bytes: number): boolean {
    return bytes * MARKUP_COST > limit;
  }

  open(tag: string, attributes: string[]): void {
    const type = typeOfTag(tag);
    // A value counts once, whichever of its wrappers it has.
    const isValue = type
      ? this.#tag !== "value"
      : tag === "value" || tag === "param" || tag === "data";
    let cost = isValue ? VALUE_COST : tag === "name" ? MEMBER_COST : 0;
    if (type) cost += EXTRA_COSTS[type] ?? 0;
    for (const text of attributes) cost += ATTRIBUTE_COST + text.length * NOT_PLAIN_COST;
    this.#spend(cost);
    this.#enter(tag, type);
    this.#decoder.open(tag);
  }

  text(text: string): void {
    // Between two elements there is only white space, which is not kept.
    if (this.#tag !== "") {
      const counted = this.#length * this.#weight;
      this.#length += text.length;
      if (this.#type === "double") this.#double += text;
      this.#weight = Math.max(this.#weight, this.#weightWith(text));
      this.#spend(this.#length * this.#weight - counted + (counted > 0 ? JOIN_COST : 0));
    }
    this.#decoder.text(text);
  }

  close(): void {
    // A double is written with no exponent, so "1e300" comes back as 300 digits.
    const exponent = /e[+-]?(\d+)/i.exec(this.#double)?.[1];
    if (exponent) this.#spend(Math.min(+exponent, MAX_WRITTEN_ZEROS));
    this.#enter("", undefined);
    this.#decoder.close();
  }

  /** Refuses a token that the reader has not finished, before it costs more than the whole budget. */
  checkIncompleteMarkup(bytes: number): void {
    if (bytes * MARKUP_COST > this.#limit) throw this.#exceeded();
  }

  #enter(tag: string, type: XmlRpcType | undefined): void {
    this.#tag = tag;
    this.#type = type;
    this.#length = 0;
    this.#weight = 1;
    this.#double = "";
  }

  #weightWith(text: string): number {
    if (this.#tag === "name" && this.#length > LONG_NAME) return MARKUP_COST;
    if (this.#length > LONG_SCALAR && SHORT_TYPES.includes(this.#type)) return LONG_SCALAR_COST;
    return this.#type !== "base64" && NOT_PLAIN_ASCII.test(text) ? NOT_PLAIN_COST : 1;
  }

  #spend(cost: number): void {
    if ((this.#spent += cost) > this.#limit) throw this.#exceeded();
  }

  #exceeded(): XmlRpcError {
    const message = overLimit("decode a call", this.#limit, "maxDecodedBytes", "bytes in memory");
    return new XmlRpcError("LIMIT_EXCEEDED", message, this.#decoder.path);
  }
}
