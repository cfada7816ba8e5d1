/**
 * The input of a decoder. Reads need their bytes in one array, the view. Joining a whole record
 * into the view would copy all of it, so the input is kept in four parts, in this order:
 *
 *     #earlier   the start of the record, already read, and kept only for `pending()`
 *     bytes      the view, in which `at` is the next byte to read
 *     #rest      what is left of a chunk of which only the start was added to the view
 *     #later     chunks that have not been looked at
 *
 * A large chunk becomes the view without being copied. When a field spans two chunks, only that
 * field is joined, and the view then moves on to the rest of the second chunk.
 */
import { EMPTY, latin1 } from "../_bytes.ts";
import { checkedChunk } from "../_chunks.ts";
import { Queue } from "../../internal/queue.ts";
import type { Bytes } from "../filter.ts";
import { InputBuffer } from "../input_buffer.ts";

/** Smaller chunks are joined to the view, so that slow input does not pile up as tiny arrays. */
const LARGE_CHUNK_BYTES = 1024;
const MAX_SHORT_TEXT_BYTES = 64;
/** The window is small because a string that is sliced from it may keep all of it in memory. */
const WINDOW_BYTES = 512;

export class RecordBuffer {
  /** The view. `at` and `start` are offsets into it, and `extend` adjusts them. */
  bytes: Bytes = EMPTY;
  /** The next byte to read. */
  at = 0;
  /** Where the record starts. It is negative once that has moved to `#earlier`. */
  start = 0;
  #earlier: Bytes[] = [];
  readonly #view = new InputBuffer();
  #rest: Bytes | undefined;
  readonly #later = new Queue<Bytes>();
  /** Part of the view, from `#windowAt` on, as a string with one character for each byte. */
  #window = "";
  #windowAt = 0;

  /** Whether there is input that is not part of a finished record. */
  get hasInput(): boolean {
    return this.start < this.bytes.length || this.#rest !== undefined || this.#later.length > 0;
  }

  push(chunk: Uint8Array): void {
    if (checkedChunk(chunk).length > 0) this.#later.push(chunk);
  }

  pending(): Bytes[] {
    const inView = this.bytes.subarray(Math.max(this.start, 0));
    return [...this.#earlier, inView, this.#rest ?? EMPTY, ...this.#later.toArray()]
      .filter((chunk) => chunk.length > 0);
  }

  /**
   * Adds input to the view, or returns false if there is none. `wanted` is the number of bytes that
   * the current read lacks, or the delimiter that it is looking for.
   */
  extend(wanted: number | string): boolean {
    let chunk = this.#rest ?? this.#later.shift();
    if (chunk === undefined) return false;
    this.#rest = undefined;
    // Finished records leave the view.
    this.#drop(Math.max(this.start, 0));
    if (chunk.length >= LARGE_CHUNK_BYTES) {
      if (this.at > 0) this.#earlier.push(this.#view.peek().subarray(0, this.at));
      this.#drop(this.at);
      // Any bytes still in view are the start of a field. Join only the rest of that field to them.
      if (this.#view.length > 0) {
        const size = typeof wanted === "number"
          ? wanted
          : chunk.indexOf(wanted.charCodeAt(wanted.length - 1)) + 1;
        if (size > 0 && size < chunk.length) {
          this.#rest = chunk.subarray(size);
          chunk = chunk.subarray(0, size);
        }
      }
    }
    this.#view.push(chunk);
    this.bytes = this.#view.peek();
    return true;
  }

  /** Ends the current record at the read position, and returns its size. */
  commit(): number {
    const size = this.at - this.start;
    if (this.start < 0) this.#earlier = [];
    this.start = this.at;
    if (this.at === this.bytes.length) {
      this.#drop(this.at);
      this.bytes = EMPTY;
      this.#window = "";
    }
    return size;
  }

  /**
   * Returns the bytes from `at` to `end` as text, if they are short and ASCII. It slices them from
   * the window. Records of short fields are read about three times as fast as by decoding each.
   */
  shortAscii(end: number): string | undefined {
    const { bytes, at } = this;
    if (end - at > MAX_SHORT_TEXT_BYTES) return undefined;
    for (let index = at; index < end; index++) if (bytes[index] >= 0x80) return undefined;
    if (at < this.#windowAt || end > this.#windowAt + this.#window.length) {
      this.#window = latin1(bytes, at, Math.min(at + WINDOW_BYTES, bytes.length));
      this.#windowAt = at;
    }
    return this.#window.slice(at - this.#windowAt, end - this.#windowAt);
  }

  /** Removes bytes from the front of the view. */
  #drop(count: number): void {
    this.#view.skip(count);
    this.at -= count;
    this.start -= count;
    this.#windowAt = Math.max(this.#windowAt - count, -WINDOW_BYTES);
  }
}
