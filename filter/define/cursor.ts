/**
 * Reads the fields of a record. Each read gives its value and moves on, or gives `undefined` and
 * stays, to be tried again when more has come. One that throws stays too.
 */
import { latin1, quote } from "../_bytes.ts";
import { overLimit } from "../_limits.ts";
import { decodeText } from "../_text.ts";
import { type Bytes, FilterError } from "../filter.ts";
import { RecordBuffer } from "./record_buffer.ts";

const CR = 0x0d;
const LONGEST_VARINT = 10;
/** What a search gives in place of an offset. */
const NOT_YET = -1, TOO_FAR = -2;

export class Cursor {
  readonly input: RecordBuffer = new RecordBuffer();
  /** The reads that were made with no `yield*`, and so read nothing. */
  unstartedReads = 0;
  /** What a read that stayed is waiting for: so many bytes, or a delimiter. */
  #awaited: number | string | undefined;
  /** How many of the next bytes are known not to start the delimiter that is sought. */
  #searched = 0;

  constructor(readonly maxRecordBytes: number) {}

  get isWaiting(): boolean {
    return this.#awaited !== undefined;
  }

  /** Stops waiting, and says so, if the read that stayed would now get further or fail. */
  wake(): boolean {
    const awaited = this.#awaited!;
    this.#awaited = undefined;
    return typeof awaited === "number" ? this.#gather(awaited) : this.#search(awaited) !== NOT_YET;
  }

  bytes(count: number): Bytes | undefined {
    if (!this.#has(checkedLength(count))) return undefined;
    const { input } = this;
    return input.bytes.subarray(input.at, input.at += count);
  }

  text(count: number): string | undefined {
    return this.#has(checkedLength(count)) ? this.#text(this.input.at + count, 0) : undefined;
  }

  line(): string | undefined {
    const end = this.#find("\n");
    if (end < 0) return undefined;
    const cr = end > this.input.at && this.input.bytes[end - 1] === CR ? 1 : 0;
    return this.#text(end - cr, cr + 1);
  }

  /** `delimiter`, like the `literal` below, has one character a byte. */
  until(delimiter: string): string | undefined {
    const end = this.#find(delimiter);
    return end < 0 ? undefined : this.#text(end, delimiter.length);
  }

  expect(literal: string): true | undefined {
    const { input } = this;
    for (let index = 0; index < literal.length; index++) {
      if (!this.#has(index + 1)) return undefined;
      if (input.bytes[input.at + index] !== literal.charCodeAt(index)) {
        throw this.#unexpected(literal, index + 1);
      }
    }
    input.at += literal.length;
    return true;
  }

  uint(byteCount: number, littleEndian: boolean): number | undefined {
    if (!(Number.isInteger(byteCount) && byteCount >= 1 && byteCount <= 8)) {
      throw new RangeError(`Cannot read an integer of ${byteCount} bytes: it must have 1 to 8`);
    }
    if (!this.#has(byteCount)) return undefined;
    const { bytes, at } = this.input;
    let value = 0;
    for (let index = 0; index < byteCount; index++) {
      value = value * 256 + bytes[at + (littleEndian ? byteCount - 1 - index : index)];
    }
    return this.#number(value, byteCount);
  }

  varint(): number | undefined {
    for (let size = 1, value = 0, weight = 1; size <= LONGEST_VARINT; size++, weight *= 128) {
      if (!this.#has(size)) return undefined;
      const byte = this.input.bytes[this.input.at + size - 1];
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return this.#number(value, size);
    }
    throw new FilterError("BAD_NUMBER", `Cannot read a varint of over ${LONGEST_VARINT} bytes`);
  }

  /** Whether `count` more bytes are in view. It throws if they would make the record too long. */
  #has(count: number): boolean {
    const { input } = this;
    const end = input.at + count;
    if (end - input.start > this.maxRecordBytes) throw this.#tooLong();
    return end <= input.bytes.length || this.#gather(count);
  }

  #gather(count: number): boolean {
    const { input } = this;
    for (let missing; (missing = input.at + count - input.bytes.length) > 0;) {
      if (input.extend(missing)) continue;
      this.#awaited = count;
      return false;
    }
    return true;
  }

  /** Where the delimiter starts, or `NOT_YET`. It throws if it would come too late. */
  #find(delimiter: string): number {
    const at = this.#search(delimiter);
    if (at !== NOT_YET) this.#searched = 0;
    if (at === TOO_FAR) throw this.#tooLong();
    return at;
  }

  #search(delimiter: string): number {
    const { input } = this;
    const size = delimiter.length;
    const first = delimiter.charCodeAt(0);
    do {
      const { bytes } = input;
      const isAtLimit = bytes.length - input.start >= this.maxRecordBytes;
      const last = (isAtLimit ? input.start + this.maxRecordBytes : bytes.length) - size;
      let at = input.at + this.#searched;
      // Most fields are short, and a loop gets through 30 bytes in the time of a call to `indexOf`.
      for (; at <= last; at++) {
        if (bytes[at] !== first) continue;
        let same = 1;
        while (same < size && bytes[at + same] === delimiter.charCodeAt(same)) same++;
        if (same === size) return at;
      }
      this.#searched = at - input.at;
      if (isAtLimit) return TOO_FAR;
    } while (input.extend(delimiter));
    this.#awaited = delimiter;
    return NOT_YET;
  }

  /** The text up to `end`, after which `skipped` more bytes are passed over. */
  #text(end: number, skipped: number): string {
    const { input } = this;
    const text = input.shortAscii(end) ??
      decodeText(input.bytes.subarray(input.at, end), "text", "Use bytes() for other data");
    input.at = end + skipped;
    return text;
  }

  #number(value: number, size: number): number {
    if (value > Number.MAX_SAFE_INTEGER) {
      throw new FilterError("BAD_NUMBER", "Cannot read an integer of 2^53 or more exactly");
    }
    this.input.at += size;
    return value;
  }

  #tooLong(): FilterError {
    const message = overLimit("buffer a record", this.maxRecordBytes, "maxRecordBytes");
    return new FilterError("LIMIT_EXCEEDED", message);
  }

  #unexpected(literal: string, count: number): FilterError {
    const { bytes, at, start } = this.input;
    const found = quote(latin1(bytes, at, at + count));
    return new FilterError(
      "UNEXPECTED",
      `Cannot read a record: expected ${quote(literal)} at byte ${at - start}, but found ${found}`,
    );
  }
}

/** A length comes from the peer, so a bad one is a fault of the input. */
function checkedLength(count: number): number {
  if (Number.isInteger(count) && count >= 0) return count;
  if (typeof count === "number") {
    throw new FilterError("BAD_LENGTH", `Cannot read ${count} bytes: that is not a length`);
  }
  throw new TypeError(`Cannot take a ${typeof count} for a count of bytes: it must be a number`);
}
