import { snippetOf } from "../_bytes.ts";
import { CR, LF } from "./chars.ts";

const HIGH_BITS = 0x80808080 | 0;

/** A line and column, brought up to date only when UTF-8 is dropped or a fault is found. */
export class Position {
  line = 1;
  column = 1;
  #afterCr = false;

  /** Moves over the first `end` bytes. */
  advance(bytes: Uint8Array, end: number): void {
    let at = end >= 3 && bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0;
    if (end > 256) at = this.#advanceByWords(bytes, at, end);
    while (at < end) this.#step(bytes[at++]);
  }

  /** The place of the byte at `at`, for an error. It leaves this position as it is. */
  placeOf(bytes: Uint8Array, at: number): { line: number; column: number; snippet: string } {
    const there = new Position();
    there.line = this.line;
    there.column = this.column;
    there.#afterCr = this.#afterCr;
    there.advance(bytes, at);
    let start = Math.max(0, at - 20);
    let end = Math.min(bytes.length, at + 40);
    while (start < at && isContinuation(bytes[start])) start++;
    while (end > at && isContinuation(bytes[end])) end--;
    return {
      line: there.line,
      column: there.column,
      snippet: snippetOf(bytes.subarray(start, end)),
    };
  }

  /** Every byte of a stream passes through here, so it looks at four at a time. */
  #advanceByWords(bytes: Uint8Array, at: number, end: number): number {
    const words = new DataView(bytes.buffer, bytes.byteOffset, end);
    let columns = 0;
    for (; at + 4 <= end; at += 4) {
      const word = words.getInt32(at, true);
      const mayHoldLineEnd = ((word - 0x0e0e0e0e) & ~word & HIGH_BITS) !== 0;
      if (mayHoldLineEnd) {
        this.#addColumns(columns);
        columns = 0;
        for (let index = 0; index < 4; index++) this.#step(bytes[at + index]);
      } else {
        const continuations = (word & ~(word << 1) & HIGH_BITS) >>> 7;
        columns += 4 - (Math.imul(continuations, 0x01010101) >>> 24);
      }
    }
    this.#addColumns(columns);
    return at;
  }

  #addColumns(count: number): void {
    this.column += count;
    if (count > 0) this.#afterCr = false;
  }

  #step(byte: number): void {
    if (byte === CR || (byte === LF && !this.#afterCr)) this.line++;
    if (byte === CR || byte === LF) this.column = 1;
    else if (!isContinuation(byte)) this.column++;
    this.#afterCr = byte === CR;
  }
}

function isContinuation(byte: number): boolean {
  return (byte & 0xc0) === 0x80;
}
