/**
 * Memory for short runs of output.
 *
 * A new `ArrayBuffer` costs about a microsecond, and a view of an existing one a twentieth of that.
 * So short arrays are cut, left to right, from one larger buffer: the slab. No byte is handed out
 * twice. When a slab is used up a new one replaces it, and the old one is collected with the last
 * of its views.
 */

const SLAB_BYTES = 32768;

/** Anything larger gets a buffer of its own, so that little of a slab is left unused. */
export const MAX_SLAB_ALLOCATION = 4096;

class Slab {
  /** The whole of the present slab. It is all zeros from `offset` on. */
  bytes: Uint8Array<ArrayBuffer> = new Uint8Array(0);
  /** Where the free part of `bytes` starts. */
  offset = 0;
  #buffer: ArrayBuffer = this.bytes.buffer;

  /**
   * Makes sure that `size` bytes are free, for a caller that writes first and learns the length
   * afterwards. That caller must `take` what it wrote, or zero it again, before other code runs.
   */
  reserve(size: number): void {
    // The length is 0 if the holder of an earlier view has transferred the buffer.
    if (this.offset + size <= this.bytes.length && this.bytes.length > 0) return;
    this.#buffer = new ArrayBuffer(SLAB_BYTES);
    this.bytes = new Uint8Array(this.#buffer);
    this.offset = 0;
  }

  /** Hands out the next `size` bytes, which must have been reserved. */
  take(size: number): Uint8Array<ArrayBuffer> {
    const view = new Uint8Array(this.#buffer, this.offset, size);
    this.offset += size;
    return view;
  }
}

export const slab: Slab = new Slab();

/** Returns zeroed bytes that may share their `ArrayBuffer` with other output. */
export function allocate(size: number): Uint8Array<ArrayBuffer> {
  if (size > MAX_SLAB_ALLOCATION) return new Uint8Array(size);
  slab.reserve(size);
  return slab.take(size);
}

/** Up to this length, a loop copies a chunk in half the time of a call to `set`. */
const MAX_LOOPED_BYTES = 12;

/** Joins chunks. A single chunk is returned as it is, and a short result is cut from the slab. */
export function concat(chunks: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  if (chunks.length === 1) return chunks[0] as Uint8Array<ArrayBuffer>;
  const joined = allocate(totalLength(chunks));
  let offset = 0;
  for (const chunk of chunks) {
    const { length } = chunk;
    if (length > MAX_LOOPED_BYTES) joined.set(chunk, offset);
    else for (let index = 0; index < length; index++) joined[offset + index] = chunk[index];
    offset += length;
  }
  return joined;
}

/** Returns the number of bytes in all the chunks. */
export function totalLength(chunks: readonly Uint8Array[]): number {
  let length = 0;
  for (const chunk of chunks) length += chunk.length;
  return length;
}
