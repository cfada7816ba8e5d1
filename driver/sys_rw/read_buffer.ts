/**
 * Chooses the memory that each read goes into.
 *
 * A read holds its buffer for as long as it waits, so an idle connection should offer a small one.
 * A transfer should offer a large one, to make few system calls. A read tells which is the case: if
 * it fills its buffer, more is probably waiting, and the next buffer is larger. If it does not, the
 * handle has been drained, and the next buffer is small again.
 *
 * A chunk that has been handed out is never overwritten. So a small buffer can be used again in two
 * ways. Either the chunk is copied out of it, or, if buffers may be shared, the chunk is a view of
 * its start and the next read gets the remainder.
 */

const SMALL_BUFFER_BYTES = 4096;
/** Buffers are shared for protocols of short records, so a smaller one holds several. */
const SMALL_SHARED_BUFFER_BYTES = 1024;
/** A remainder smaller than this is not worth reading into. */
const MIN_READ_BYTES = 256;

export class ReadBuffer {
  readonly #maxBytes: number;
  /** The memory for the next read, if the last one left some. */
  #spare: Uint8Array | undefined;
  #wasFilled = false;
  /** The size of the next buffer, if the last one was filled. */
  #largeBytes = SMALL_BUFFER_BYTES;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Returns the buffer for one read. */
  lend(mayShare: boolean): Uint8Array {
    const spare = this.#spare;
    this.#spare = undefined;
    if (spare !== undefined && spare.length >= MIN_READ_BYTES) return spare;
    const smallBytes = mayShare ? SMALL_SHARED_BUFFER_BYTES : SMALL_BUFFER_BYTES;
    const size = this.#wasFilled ? this.#largeBytes : smallBytes;
    return new Uint8Array(Math.min(size, this.#maxBytes));
  }

  /** Returns the first `count` bytes of a lent buffer as a chunk. */
  takeChunk(buffer: Uint8Array, count: number, mayShare: boolean): Uint8Array {
    this.#wasFilled = count === buffer.length;
    if (this.#wasFilled) {
      this.#largeBytes = Math.min(Math.max(this.#largeBytes, count * 4), this.#maxBytes);
      return buffer;
    }
    if (buffer.length <= SMALL_BUFFER_BYTES) {
      this.#spare = mayShare ? buffer.subarray(count) : buffer;
      return mayShare ? buffer.subarray(0, count) : buffer.slice(0, count);
    }
    if (count >= buffer.length / 4) return buffer.subarray(0, count);
    // The buffer was far too large. A view would keep all of it alive.
    this.#largeBytes = Math.max(SMALL_BUFFER_BYTES, this.#largeBytes >> 1);
    return buffer.slice(0, count);
  }
}
