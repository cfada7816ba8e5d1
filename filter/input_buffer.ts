/**
 * The buffer that filters keep their unread bytes in.
 *
 * ```ts
 * import { InputBuffer } from "@wheelhouse/poe/filter/input-buffer";
 *
 * const input = new InputBuffer();
 * input.push(Uint8Array.of(1, 2));
 * input.push(Uint8Array.of(0, 3));
 * console.log(input.take(input.indexOf(0))); // Uint8Array(2) [ 1, 2 ]
 * ```
 *
 * @module
 */
import { EMPTY } from "./_bytes.ts";
import { checkedChunk } from "./_chunks.ts";
import type { Bytes } from "./filter.ts";

/**
 * The unread bytes of a `ByteFilter`, held in one piece. Pushing and searching take linear time in
 * all, however small the chunks. A view that it has returned is never overwritten.
 *
 * @example
 * ```ts
 * import { InputBuffer } from "@wheelhouse/poe";
 *
 * const input = new InputBuffer();
 * input.push(Uint8Array.of(2, 7));
 * input.push(Uint8Array.of(8, 9));
 * const size = input.at(0)!;
 * input.skip(1);
 * console.log(input.take(size)); // Uint8Array(2) [ 7, 8 ]
 * console.log(input.length); // 1
 * ```
 *
 * @category Filters
 */
export class InputBuffer {
  /** The storage, whose unread part is from `#start` to `#end`. It may be a caller's own chunk. */
  #bytes: Uint8Array = EMPTY;
  #start = 0;
  #end = 0;
  /** What `indexOf` last searched for. */
  #needle: number | Uint8Array = -1;
  /** How many unread bytes are known not to start a match of `#needle`. */
  #searched = 0;

  /** The number of unread bytes. */
  get length(): number {
    return this.#end - this.#start;
  }

  /** Adds a chunk at the end. It is not copied, so never write to it again. */
  push(chunk: Uint8Array): void {
    checkedChunk(chunk);
    const length = this.length;
    if (length === 0) {
      // The chunk itself becomes the storage. A Node `Buffer` is viewed as a plain `Uint8Array`,
      // so that records have the same class whatever they were read from.
      this.#bytes = chunk.constructor === Uint8Array
        ? chunk
        : new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.length);
      this.#start = 0;
      this.#end = chunk.length;
      return;
    }
    // A caller's chunk has no free space at its end, so only storage made here is ever written to.
    if (this.#end + chunk.length > this.#bytes.length) {
      const grown = new Uint8Array(length * 2 + chunk.length);
      grown.set(this.peek());
      this.#bytes = grown;
      this.#start = 0;
      this.#end = length;
    }
    this.#bytes.set(chunk, this.#end);
    this.#end += chunk.length;
  }

  /** Returns a view of all unread bytes, and leaves them unread. */
  peek(): Bytes {
    const bytes = this.#bytes;
    return this.length === bytes.length ? bytes : bytes.subarray(this.#start, this.#end);
  }

  /** Returns the unread byte at `index`, or `undefined` if it has not arrived. */
  at(index: number): number | undefined {
    return index >= 0 && index < this.length ? this.#bytes[this.#start + index] : undefined;
  }

  /**
   * Returns the index of a byte or a sequence of bytes, or -1. A repeated search for the same byte,
   * or the same array object, resumes where the last one stopped.
   */
  indexOf(needle: number | Uint8Array): number {
    if (needle !== this.#needle) {
      this.#needle = needle;
      this.#searched = 0;
    }
    const isOneByte = typeof needle === "number";
    const size = isOneByte ? 1 : needle.length;
    const bytes = this.peek();
    const first = isOneByte ? needle : needle[0];
    for (let at = this.#searched; (at = bytes.indexOf(first, at)) >= 0; at++) {
      let matched = 1;
      while (!isOneByte && matched < size && bytes[at + matched] === needle[matched]) matched++;
      if (matched === size) {
        this.#searched = at;
        return at;
      }
    }
    this.#searched = Math.max(0, bytes.length - size + 1);
    return -1;
  }

  /** Removes the next `count` bytes and returns a view of them. */
  take(count: number): Bytes {
    const taken = this.#bytes.subarray(this.#start, this.#start + count);
    this.skip(count);
    return taken;
  }

  /** Removes the next `count` bytes. */
  skip(count: number): void {
    if (!(count >= 0 && count <= this.length && Number.isInteger(count))) {
      throw new RangeError(`Cannot remove ${count} bytes from a buffer that holds ${this.length}`);
    }
    this.#start += count;
    this.#searched = Math.max(0, this.#searched - count);
    if (this.#start === this.#end) this.clear();
  }

  /** Removes all bytes. */
  clear(): void {
    this.#bytes = EMPTY;
    this.#start = this.#end = this.#searched = 0;
  }
}
