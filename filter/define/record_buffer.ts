/**
 * The input of a decoder, in three parts: the start of the record, which has been read but is still
 * pending; the stretch in view; and chunks that have not been looked at. A large chunk is viewed
 * where it lies, so only a field that spans two chunks is copied, however long the record.
 */
import { EMPTY, latin1 } from "../_bytes.ts";
import { checkedChunk } from "../_chunks.ts";
import { Queue } from "../../internal/queue.ts";
import type { Bytes } from "../filter.ts";
import { InputBuffer } from "../input_buffer.ts";

/** Smaller chunks are joined, since keeping one apart costs as much as a hundred bytes. */
const LARGE_CHUNK_BYTES = 1024;
const SHORT_TEXT_BYTES = 64;
/** It is small because a string that is cut from it may keep all of it in memory. */
const WINDOW_BYTES = 512;

export class RecordBuffer {
  /** The stretch in view. The offsets below are into it, and `extend` moves them. */
  bytes: Bytes = EMPTY;
  /** The next byte to read. */
  at = 0;
  /** Where the record began, which is below zero once its start has left the view. */
  start = 0;
  #earlier: Bytes[] = [];
  readonly #view = new InputBuffer();
  /** What is left of a chunk that has come into view in part. */
  #rest: Bytes | undefined;
  readonly #later = new Queue<Bytes>();
  /** Some of the bytes from `#windowAt` on, one character each. */
  #window = "";
  #windowAt = 0;

  /** Whether a record has begun to come. */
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

  /** Brings more into view, if there is any: so many bytes, or those through a delimiter. */
  extend(wanted: number | string): boolean {
    let chunk = this.#rest ?? this.#later.shift();
    if (chunk === undefined) return false;
    this.#rest = undefined;
    this.#drop(Math.max(this.start, 0));
    if (chunk.length >= LARGE_CHUNK_BYTES) {
      if (this.at > 0) this.#earlier.push(this.#view.peek().subarray(0, this.at));
      this.#drop(this.at);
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

  /** Gives up the record that has been read, and returns its size. */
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
   * The bytes from `at` to `end` if they are short ASCII. Cutting a string from a window takes a
   * third of the time of making one from bytes.
   */
  shortAscii(end: number): string | undefined {
    const { bytes, at } = this;
    if (end - at > SHORT_TEXT_BYTES) return undefined;
    for (let index = at; index < end; index++) if (bytes[index] >= 0x80) return undefined;
    if (at < this.#windowAt || end > this.#windowAt + this.#window.length) {
      this.#window = latin1(bytes, at, Math.min(at + WINDOW_BYTES, bytes.length));
      this.#windowAt = at;
    }
    return this.#window.slice(at - this.#windowAt, end - this.#windowAt);
  }

  #drop(count: number): void {
    this.#view.skip(count);
    this.at -= count;
    this.start -= count;
    this.#windowAt = Math.max(this.#windowAt - count, -WINDOW_BYTES);
  }
}
