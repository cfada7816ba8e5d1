/**
 * Lines and columns, for error messages.
 *
 * The lexer does not count them as it reads. Instead the reader passes bytes through here just
 * before it drops them, and counts the rest only when there is an error. A column counts
 * characters, and CR, LF and CRLF each end a line.
 */
import { snippetOf } from "../_bytes.ts";
import { CR, LF } from "./chars.ts";
import type { Place } from "./error.ts";

/** The top bit of each byte of a word. */
const HIGH_BITS = 0x80808080 | 0;
/** For less input than this, making a `DataView` costs more than it saves. */
const MIN_BYTES_FOR_WORDS = 256;

/** The line and column of the first byte that the reader still holds. */
export class Position {
  line = 1;
  column = 1;
  #afterCr = false;

  /** Moves over the first `end` bytes of UTF-8. A byte-order mark takes no column. */
  advance(bytes: Uint8Array, end: number): void {
    let at = end >= 3 && bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0;
    if (end > MIN_BYTES_FOR_WORDS) at = this.#advanceByWords(bytes, at, end);
    while (at < end) this.#step(bytes[at++]);
  }

  /** Returns the place of the byte at `at`, without moving this position. */
  placeOf(bytes: Uint8Array, at: number): Place {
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

  /**
   * Does what `#step` does, sixteen bytes at a time, and returns the offset that it reached. Every
   * byte of a stream passes through here, and with `#step` alone a stream takes twice as long.
   */
  #advanceByWords(bytes: Uint8Array, at: number, end: number): number {
    const words = new DataView(bytes.buffer, bytes.byteOffset, end);
    let columns = 0;
    for (; at + 16 <= end; at += 16) {
      const first = words.getInt32(at, true);
      const second = words.getInt32(at + 4, true);
      const third = words.getInt32(at + 8, true);
      const fourth = words.getInt32(at + 12, true);
      const low = lineEndCandidates(first) | lineEndCandidates(second) | lineEndCandidates(third) |
        lineEndCandidates(fourth);
      if (((low | first | second | third | fourth) & HIGH_BITS) === 0) {
        // All ASCII, and no line end.
        columns += 16;
      } else if ((low & HIGH_BITS) === 0) {
        // No line end, so each byte that starts a character is one column.
        const counts = continuations(first) + continuations(second) + continuations(third) +
          continuations(fourth);
        columns += 16 - sumOfBytes(counts);
      } else {
        this.#addColumns(columns);
        columns = 0;
        for (let next = at; next < at + 16; next += 4) {
          this.#advanceWord(words.getInt32(next, true));
        }
      }
    }
    this.#addColumns(columns);
    return at;
  }

  #advanceWord(word: number): void {
    if ((lineEndCandidates(word) & HIGH_BITS) === 0) {
      return this.#addColumns(4 - sumOfBytes(continuations(word)));
    }
    for (let shift = 0; shift < 32; shift += 8) this.#step(word >> shift & 0xff);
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

/** Returns a word with some bit of `HIGH_BITS` set if any of the four bytes is CR or lower. */
function lineEndCandidates(word: number): number {
  return (word - 0x0e0e0e0e) & ~word;
}

/** Returns a word with 1 in place of each continuation byte (10xxxxxx), and 0 for the others. */
function continuations(word: number): number {
  return (word & ~(word << 1) & HIGH_BITS) >>> 7;
}

/** Adds up the four bytes of a word. The product collects their sum in its top byte. */
function sumOfBytes(fourCounts: number): number {
  return Math.imul(fourCounts, 0x01010101) >>> 24;
}

function isContinuation(byte: number): boolean {
  return (byte & 0xc0) === 0x80;
}
