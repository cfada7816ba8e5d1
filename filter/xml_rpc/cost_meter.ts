/**
 * Enforces a server's `maxDecodedBytes`.
 *
 * A few bytes of XML can become a hundred times as much memory: `<base64/>` is nine bytes, and makes
 * a `Uint8Array` with a buffer of its own. So a limit on the size of the XML is not enough. A meter
 * stands between the XML reader and the decoder, charges for each event before it passes it on, and
 * throws once the total is over the limit.
 *
 * A cost is about the bytes of memory that something takes. It is higher for what is slow to read,
 * and for what grows when a method returns it and it is written back.
 */
import { overLimit } from "../_limits.ts";
import type { Sink } from "../xml/scanner.ts";
import type { Decoder } from "./decoder.ts";
import { XmlRpcError } from "./errors.ts";
import { typeOfTag, type XmlRpcType } from "./scalars.ts";

const VALUE_COST = 64;
/** What a value of these types costs on top of `VALUE_COST`. */
const EXTRA_COSTS: Partial<Record<XmlRpcType, number>> = {
  "array": 64,
  "base64": 256,
  "dateTime.iso8601": 192,
  "struct": 64,
};
const MEMBER_COST = 128;
const ATTRIBUTE_COST = 256;
/** The cost of each further piece of one text, as when comments divide it. */
const JOIN_COST = 32;
/** The most zeros that a double's exponent can turn into. */
const MAX_WRITTEN_ZEROS = 324;

// A character of text costs 1, except in the three cases below.

/** Text that is not all plain ASCII may take two bytes a character, and grows when written. */
const NOT_PLAIN_CHARACTER_COST = 4;
const NOT_PLAIN_ASCII = /[^\t\n -~]|[&<>]/;

/** A long number or date is slow to parse, and no honest one is long. */
const LONG_SCALAR_CHARACTER_COST = 16;
const LONG_SCALAR_LENGTH = 64;
const SHORT_TYPES: readonly unknown[] = ["int", "double", "bool", "nil", "dateTime.iso8601"];

/**
 * A tag, a comment or a reference has to be read in one step. A very long member name is charged
 * the same, since a struct with many of them is slow to build ("members with long names" in
 * bench/xml_rpc_hostile.ts).
 */
const MARKUP_CHARACTER_COST = 256;
const LONG_NAME_LENGTH = 16000;

/** Passes the XML reader's events on to a decoder, until they have cost more than a limit. */
export class CostMeter implements Sink {
  readonly #decoder: Decoder;
  readonly #limit: number;
  #total = 0;

  // These describe the element that opened last. They are cleared when any element closes.
  #tag = "";
  #type: XmlRpcType | undefined;
  #textLength = 0;
  #characterCost = 1;
  /** The text so far, if the element is a double. */
  #doubleText = "";

  constructor(decoder: Decoder, limit: number) {
    this.#decoder = decoder;
    this.#limit = limit;
  }

  /** Returns whether XML of this size needs a meter. No byte costs more than one of markup. */
  static couldExceed(limit: number, xmlBytes: number): boolean {
    return xmlBytes * MARKUP_CHARACTER_COST > limit;
  }

  open(tag: string, attributes: string[]): void {
    const type = typeOfTag(tag);
    let cost = this.#elementCost(tag, type);
    for (const text of attributes) cost += ATTRIBUTE_COST + text.length * NOT_PLAIN_CHARACTER_COST;
    this.#charge(cost);
    this.#setElement(tag, type);
    this.#decoder.open(tag);
  }

  text(text: string): void {
    // After an end tag the decoder accepts only white space, and does not keep it.
    if (this.#tag !== "") this.#chargeForText(text);
    this.#decoder.text(text);
  }

  close(): void {
    // A double is written with no exponent, so "1e300" goes back as 300 digits.
    const exponent = /e[+-]?(\d+)/i.exec(this.#doubleText)?.[1];
    if (exponent) this.#charge(Math.min(Number(exponent), MAX_WRITTEN_ZEROS));
    this.#setElement("", undefined);
    this.#decoder.close();
  }

  /** Throws if markup whose end the reader has not seen yet would cost more than the whole limit. */
  checkIncompleteMarkup(bytes: number): void {
    if (bytes * MARKUP_CHARACTER_COST > this.#limit) throw this.#limitError();
  }

  #setElement(tag: string, type: XmlRpcType | undefined): void {
    this.#tag = tag;
    this.#type = type;
    this.#textLength = 0;
    this.#characterCost = 1;
    this.#doubleText = "";
  }

  #elementCost(tag: string, type: XmlRpcType | undefined): number {
    if (type !== undefined) {
      // A typed element may come without its `<value>`. With one, that has been charged already.
      const valueCost = this.#tag === "value" ? 0 : VALUE_COST;
      return valueCost + (EXTRA_COSTS[type] ?? 0);
    }
    if (tag === "value" || tag === "param" || tag === "data") return VALUE_COST;
    return tag === "name" ? MEMBER_COST : 0;
  }

  /** A piece may raise the cost of a character, and then the earlier pieces cost more too. */
  #chargeForText(piece: string): void {
    const chargedBefore = this.#textLength * this.#characterCost;
    this.#textLength += piece.length;
    if (this.#type === "double") this.#doubleText += piece;
    this.#characterCost = Math.max(this.#characterCost, this.#characterCostOf(piece));
    const joinCost = chargedBefore > 0 ? JOIN_COST : 0;
    this.#charge(this.#textLength * this.#characterCost - chargedBefore + joinCost);
  }

  #characterCostOf(piece: string): number {
    if (this.#tag === "name" && this.#textLength > LONG_NAME_LENGTH) return MARKUP_CHARACTER_COST;
    if (this.#textLength > LONG_SCALAR_LENGTH && SHORT_TYPES.includes(this.#type)) {
      return LONG_SCALAR_CHARACTER_COST;
    }
    return this.#type !== "base64" && NOT_PLAIN_ASCII.test(piece) ? NOT_PLAIN_CHARACTER_COST : 1;
  }

  #charge(cost: number): void {
    this.#total += cost;
    if (this.#total > this.#limit) throw this.#limitError();
  }

  #limitError(): XmlRpcError {
    const message = overLimit("decode a call", this.#limit, "maxDecodedBytes", "bytes in memory");
    return new XmlRpcError("LIMIT_EXCEEDED", message, this.#decoder.path);
  }
}
