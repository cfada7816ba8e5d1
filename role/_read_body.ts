import { concat } from "../internal/slab.ts";

/** Copying this much into new memory takes a few milliseconds. */
const SMALL_BYTES = 1024 * 1024;

/** Reads a web body, but stops as soon as it has more than `limit` bytes. See `join` for `between`. */
export async function readUpTo(
  body: ReadableStream<Uint8Array> | null,
  limit: number,
  between?: () => unknown,
): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Safari cannot iterate a stream.
  for (const reader = body?.getReader(); reader;) {
    const { done, value } = await reader.read();
    if (done) break;
    chunks.push(value);
    if ((size += value.length) <= limit) continue;
    await reader.cancel();
    break;
  }
  return between ? join(chunks, between) : concat(chunks);
}

/** Joins chunks. If they are large it copies one at a time, and awaits `between` after each. */
export async function join(chunks: Uint8Array[], between: () => unknown): Promise<Uint8Array> {
  const size = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  if (size <= SMALL_BYTES) return concat(chunks);
  const joined = new Uint8Array(size);
  let at = 0;
  for (const chunk of chunks) {
    joined.set(chunk, at);
    at += chunk.length;
    await between();
  }
  return joined;
}
