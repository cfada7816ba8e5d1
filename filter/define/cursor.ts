/**
 * Reads the fields of one record from a `RecordBuffer`. Every read has three outcomes:
 *
 * - Its bytes have arrived: it returns the value and moves the position past them.
 * - They have not: it notes what it is waiting for and returns `undefined`. The decoder is then
 *   suspended, and the same read is tried again once `wake` says that it can succeed.
 * - The input is wrong: it throws, and leaves the position where it was.
 *
 * No read may pass the limit. That is `maxRecordBytes`, or inside `within` the end of the body.
 *
 * Delimiters and literals are byte strings, with one character for each byte.
 */
import { latin1, quote } from "../_bytes.ts";
import { overLimit } from "../_limits.ts";
import { decodeText } from "../_text.ts";
import { type Bytes, FilterError } from "../filter.ts";
import { checkWidth } from "./integers.ts";
import { RecordBuffer } from "./record_buffer.ts";

const CR = 0x0d;
const MAX_VARINT_BYTES = 10;
/** The result of a search that needs more input. */
const NOT_YET = -1;
/** The result of a search that reached the limit. */
const PAST_LIMIT = -2;

export class Cursor {
  readonly input: RecordBuffer = new RecordBuffer();
  /** Whether no more input will come. */
  isEnded = false;
  /** Counts reads that were created but never run, which means that a `yield*` is missing. */
  unstartedReads = 0;
  /** The offset from the start of the record that no read may pass. */
  #limit: number;
  /** The length of the innermost body of `within`, while its decoder runs. */
  #bodyLength: number | undefined;
  /** What the suspended read is waiting for: a number of bytes, or a delimiter. */
  #awaited: number | string | undefined;
  /** How many bytes after the position are known not to start the awaited delimiter. */
  #searched = 0;

  constructor(readonly maxRecordBytes: number) {
    this.#limit = maxRecordBytes;
  }

  get isWaiting(): boolean {
    return this.#awaited !== undefined;
  }

  /** How many more bytes may be read before the limit. */
  get remaining(): number {
    return this.input.start + this.#limit - this.input.at;
  }

  /** Returns whether the suspended read is worth trying again, and if so stops waiting. */
  wake(): boolean {
    const awaited = this.#awaited!;
    this.#awaited = undefined;
    if (this.isEnded) return true;
    return typeof awaited === "number" ? this.#gather(awaited) : this.#search(awaited) !== NOT_YET;
  }

  bytes(count: number): Bytes | undefined {
    if (!this.#has(checkedLength(count))) return undefined;
    const { input } = this;
    input.at += count;
    return input.bytes.subarray(input.at - count, input.at);
  }

  text(count: number): string | undefined {
    if (!this.#has(checkedLength(count))) return undefined;
    return this.#takeText(this.input.at + count, 0);
  }

  line(): string | undefined {
    const end = this.#find("\n");
    if (end === NOT_YET) return undefined;
    const hasCr = end > this.input.at && this.input.bytes[end - 1] === CR;
    return hasCr ? this.#takeText(end - 1, 2) : this.#takeText(end, 1);
  }

  until(delimiter: string): string | undefined {
    const end = this.#find(delimiter);
    return end === NOT_YET ? undefined : this.#takeText(end, delimiter.length);
  }

  expect(literal: string): true | undefined {
    const { input } = this;
    for (let index = 0; index < literal.length; index++) {
      if (!this.#has(index + 1)) return undefined;
      if (input.bytes[input.at + index] !== literal.charCodeAt(index)) {
        throw this.#unexpectedError(literal, index + 1);
      }
    }
    input.at += literal.length;
    return true;
  }

  uint(byteCount: number, littleEndian: boolean): number | undefined {
    checkWidth("read", byteCount);
    if (!this.#has(byteCount)) return undefined;
    const { bytes, at } = this.input;
    let value = 0;
    for (let index = 0; index < byteCount; index++) {
      value = value * 256 + bytes[at + (littleEndian ? byteCount - 1 - index : index)];
    }
    return this.#takeNumber(value, byteCount);
  }

  varint(): number | undefined {
    let value = 0;
    let weight = 1;
    for (let size = 1; size <= MAX_VARINT_BYTES; size++) {
      if (!this.#has(size)) return undefined;
      const byte = this.input.bytes[this.input.at + size - 1];
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return this.#takeNumber(value, size);
      weight *= 0x80;
    }
    throw new FilterError("BAD_NUMBER", `Cannot read a varint of over ${MAX_VARINT_BYTES} bytes`);
  }

  /** Reads to the end of the body or, outside any body, to the end of the input. */
  rest(): Bytes | undefined {
    if (this.#bodyLength !== undefined) return this.bytes(this.remaining);
    // Asking for one byte too many brings all input into view, and tells if there is too much.
    if (this.#gather(this.remaining + 1)) throw this.#limitError();
    if (!this.isEnded) return undefined;
    this.#awaited = undefined;
    return this.bytes(this.input.bytes.length - this.input.at);
  }

  /**
   * Once the next `count` bytes have all arrived, calls `decode` with the limit set to their end,
   * and then moves past them. So no read inside `decode` ever has to wait. The result is wrapped,
   * since `decode` may itself return `undefined`.
   */
  within<T>(count: number, decode: () => T): { value: T } | undefined {
    if (!this.#has(checkedLength(count))) return undefined;
    const { input } = this;
    const bodyStart = input.at;
    const outerLimit = this.#limit;
    const outerBodyLength = this.#bodyLength;
    this.#limit = bodyStart + count - input.start;
    this.#bodyLength = count;
    try {
      const value = decode();
      input.at = bodyStart + count;
      return { value };
    } catch (error) {
      input.at = bodyStart;
      throw error;
    } finally {
      this.#limit = outerLimit;
      this.#bodyLength = outerBodyLength;
    }
  }

  /** Returns whether the next `count` bytes are in view. Throws if they would pass the limit. */
  #has(count: number): boolean {
    const { input } = this;
    const end = input.at + count;
    if (end - input.start > this.#limit) throw this.#limitError();
    return end <= input.bytes.length || this.#gather(count);
  }

  /** Brings the next `count` bytes into view, or else starts waiting for them. */
  #gather(count: number): boolean {
    const { input } = this;
    while (input.at + count > input.bytes.length) {
      if (!input.extend(input.at + count - input.bytes.length)) {
        this.#awaited = count;
        return false;
      }
    }
    return true;
  }

  /** Returns where the delimiter starts, or `NOT_YET`. Throws if it is not before the limit. */
  #find(delimiter: string): number {
    const at = this.#search(delimiter);
    if (at !== NOT_YET) this.#searched = 0;
    if (at === PAST_LIMIT) throw this.#limitError();
    return at;
  }

  /** Searches on from where the last try stopped, so that slow input takes linear time. */
  #search(delimiter: string): number {
    const { input } = this;
    const size = delimiter.length;
    const first = delimiter.charCodeAt(0);
    do {
      const { bytes } = input;
      const isAtLimit = bytes.length - input.start >= this.#limit;
      const lastStart = (isAtLimit ? input.start + this.#limit : bytes.length) - size;
      let at = input.at + this.#searched;
      for (; at <= lastStart; at++) {
        if (bytes[at] !== first) continue;
        let matched = 1;
        while (matched < size && bytes[at + matched] === delimiter.charCodeAt(matched)) matched++;
        if (matched === size) return at;
      }
      this.#searched = at - input.at;
      if (isAtLimit) return PAST_LIMIT;
    } while (input.extend(delimiter));
    this.#awaited = delimiter;
    return NOT_YET;
  }

  /** Returns the text up to `end`, and moves past it and the delimiter that follows. */
  #takeText(end: number, delimiterBytes: number): string {
    const { input } = this;
    const text = input.shortAscii(end) ??
      decodeText(input.bytes.subarray(input.at, end), "text", "Use bytes() for other data");
    input.at = end + delimiterBytes;
    return text;
  }

  #takeNumber(value: number, size: number): number {
    if (value > Number.MAX_SAFE_INTEGER) {
      throw new FilterError("BAD_NUMBER", "Cannot read an integer of 2^53 or more exactly");
    }
    this.input.at += size;
    return value;
  }

  #limitError(): FilterError {
    if (this.#bodyLength === undefined) {
      const message = overLimit("buffer a record", this.maxRecordBytes, "maxRecordBytes");
      return new FilterError("LIMIT_EXCEEDED", message);
    }
    const offset = this.input.at - this.input.start;
    return new FilterError(
      "BAD_LENGTH",
      `Cannot read a record: the field at byte ${offset} runs past the end of ` +
        `the ${this.#bodyLength}-byte body that holds it`,
    );
  }

  #unexpectedError(literal: string, count: number): FilterError {
    const { bytes, at, start } = this.input;
    const found = quote(latin1(bytes, at, at + count));
    return new FilterError(
      "UNEXPECTED",
      `Cannot read a record: expected ${quote(literal)} at byte ${at - start}, but found ${found}`,
    );
  }
}

/** A length usually comes from the peer, so a bad one is an error in the input. */
function checkedLength(count: number): number {
  if (Number.isInteger(count) && count >= 0) return count;
  if (typeof count === "number") {
    throw new FilterError("BAD_LENGTH", `Cannot read ${count} bytes: that is not a length`);
  }
  throw new TypeError(`Cannot take a ${typeof count} for a count of bytes: it must be a number`);
}
