/** Joins chunks for one write. */

// A new ArrayBuffer costs about a microsecond, so a short result is cut from a shared slab.
const SLAB_BYTES = 32768;
const POOLED_BYTES = SLAB_BYTES / 8;
/** Up to this length, a loop copies a chunk in half the time of a call to `set`. */
const LOOPED_BYTES = 12;
let slab = new Uint8Array(0);
let used = 0;

/** Copies `chunks[start]` up to `chunks[end]`, which hold `size` bytes. The copy is never reused. */
export function join(chunks: Uint8Array[], start: number, end: number, size: number): Uint8Array {
  const joined = size > POOLED_BYTES ? new Uint8Array(size) : cut(size);
  for (let index = start, at = 0; index < end; index++) {
    const chunk = chunks[index];
    const { length } = chunk;
    if (length > LOOPED_BYTES) joined.set(chunk, at);
    else for (let byte = 0; byte < length; byte++) joined[at + byte] = chunk[byte];
    at += length;
  }
  return joined;
}

function cut(size: number): Uint8Array {
  if (used + size > slab.length) {
    slab = new Uint8Array(SLAB_BYTES);
    used = 0;
  }
  return slab.subarray(used, used += size);
}
