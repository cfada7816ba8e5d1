/**
 * The reads that a decoder runs with `yield*`. Each is an iterator whose `next` tries the read on
 * the cursor. If the bytes are there, it finishes with the value. If not, it yields, which suspends
 * the decoder, and `next` is called again when more input has arrived.
 *
 * Each kind of read has a class of its own. With one class that holds a closure, small records take
 * up to twice as long to decode.
 */
import { latin1 } from "../_bytes.ts";
import { encodeText } from "../_text.ts";
import type { Bytes } from "../filter.ts";
import type { Cursor } from "./cursor.ts";
import { checkedDecoder, misuseError } from "./decoder.ts";

/**
 * What the `decode` of `defineFilter` reads from. Write `yield*` before each call. Text is UTF-8.
 * Input that does not fit the read is a `FilterError`.
 *
 * @category Filters
 */
export interface DecoderInput {
  /** Reads `count` bytes. They are a view of the input, not a copy. */
  bytes(count: number): Iterable<never, Bytes, unknown>;
  /** Reads `count` bytes as text. */
  text(count: number): Iterable<never, string, unknown>;
  /** Reads a line that ends in LF or CRLF, and returns its text without that ending. */
  line(): Iterable<never, string, unknown>;
  /** Reads through the next `delimiter`, and returns the text before it. */
  until(delimiter: string | Uint8Array): Iterable<never, string, unknown>;
  /** Reads exactly `literal`, and fails at the first byte that differs. */
  expect(literal: string | Uint8Array): Iterable<never, unknown, unknown>;
  /** Reads an unsigned integer under 2^53, of 1 to 8 bytes. By default the high byte is first. */
  uint(byteCount: number, littleEndian?: boolean): Iterable<never, number, unknown>;
  /** Reads an unsigned LEB128 integer, as in Protocol Buffers and MQTT. It must be under 2^53. */
  varint(): Iterable<never, number, unknown>;
  /**
   * Reads the next `count` bytes with `decode`, and returns its result. Use it for fields that lie
   * inside a length. A read that passes the end of those bytes is a `BAD_LENGTH` error, and any
   * that `decode` leaves unread are skipped.
   */
  within<T>(
    count: number,
    decode: (body: DecoderBody) => Generator<unknown, T, undefined>,
  ): Iterable<never, T, unknown>;
  /**
   * Reads all the bytes that are left in the body of `within`. Outside `within`, it waits for the
   * end of the input, which suits a datagram.
   */
  rest(): Iterable<never, Bytes, unknown>;
}

/**
 * The input of a decoder inside {@linkcode DecoderInput.within}.
 *
 * @category Filters
 */
export interface DecoderBody extends DecoderInput {
  /** The number of bytes in the body that have not been read. */
  readonly remaining: number;
}

export class Reads implements DecoderBody {
  constructor(readonly cursor: Cursor) {}

  get remaining(): number {
    return this.cursor.remaining;
  }

  bytes(count: number): BytesRead {
    return new BytesRead(this.cursor, count);
  }

  text(count: number): TextRead {
    return new TextRead(this.cursor, count);
  }

  line(): LineRead {
    return new LineRead(this.cursor);
  }

  until(delimiter: string | Uint8Array): UntilRead {
    if (delimiter?.length === 0) throw new RangeError("Cannot read until an empty delimiter");
    return new UntilRead(this.cursor, asByteString(delimiter));
  }

  expect(literal: string | Uint8Array): ExpectRead {
    return new ExpectRead(this.cursor, asByteString(literal));
  }

  uint(byteCount: number, littleEndian = false): UintRead {
    return new UintRead(this.cursor, byteCount, littleEndian);
  }

  varint(): VarintRead {
    return new VarintRead(this.cursor);
  }

  within<T>(count: number, decode: (body: DecoderBody) => Generator<unknown, T>): WithinRead<T> {
    return new WithinRead(this.cursor, count, () => {
      // The whole body has arrived, so a decoder that is written correctly does not yield.
      const result = checkedDecoder(decode(this)).next();
      if (!result.done) throw misuseError("used yield where it must use yield*");
      return result.value;
    });
  }

  rest(): RestRead {
    return new RestRead(this.cursor);
  }
}

/** A read counts as unstarted until `yield*` asks for its iterator. */
class Read {
  declare readonly cursor: Cursor;

  constructor(cursor: Cursor) {
    this.cursor = cursor;
    cursor.unstartedReads++;
  }

  [Symbol.iterator](): this {
    this.cursor.unstartedReads--;
    return this;
  }
}

/** Finishes with the value, or yields if there is none yet. */
function step<T>(value: T | undefined): IteratorResult<never, T> {
  return { value, done: value !== undefined } as IteratorResult<never, T>;
}

class BytesRead extends Read {
  constructor(cursor: Cursor, readonly count: number) {
    super(cursor);
  }
  next() {
    return step(this.cursor.bytes(this.count));
  }
}

class TextRead extends Read {
  constructor(cursor: Cursor, readonly count: number) {
    super(cursor);
  }
  next() {
    return step(this.cursor.text(this.count));
  }
}

class LineRead extends Read {
  next() {
    return step(this.cursor.line());
  }
}

class UntilRead extends Read {
  constructor(cursor: Cursor, readonly delimiter: string) {
    super(cursor);
  }
  next() {
    return step(this.cursor.until(this.delimiter));
  }
}

class ExpectRead extends Read {
  constructor(cursor: Cursor, readonly literal: string) {
    super(cursor);
  }
  next() {
    return step(this.cursor.expect(this.literal));
  }
}

class UintRead extends Read {
  constructor(cursor: Cursor, readonly byteCount: number, readonly littleEndian: boolean) {
    super(cursor);
  }
  next() {
    return step(this.cursor.uint(this.byteCount, this.littleEndian));
  }
}

class VarintRead extends Read {
  next() {
    return step(this.cursor.varint());
  }
}

class WithinRead<T> extends Read {
  constructor(cursor: Cursor, readonly count: number, readonly decodeBody: () => T) {
    super(cursor);
  }
  next() {
    const result = this.cursor.within(this.count, this.decodeBody);
    return { value: result?.value, done: result !== undefined } as IteratorResult<never, T>;
  }
}

class RestRead extends Read {
  next() {
    return step(this.cursor.rest());
  }
}

/** Returns the bytes of a literal, one character each. For ASCII that is the literal itself. */
function asByteString(literal: string | Uint8Array): string {
  if (typeof literal !== "string") {
    if (literal instanceof Uint8Array) return latin1(literal);
    throw new TypeError(`Cannot look for a ${typeof literal}: it must be a string or a Uint8Array`);
  }
  for (let index = 0; index < literal.length; index++) {
    if (literal.charCodeAt(index) >= 0x80) return latin1(encodeText(literal));
  }
  return literal;
}
