/** Reads a web body into memory, within a limit and without blocking the event loop for long. */
import { concat, totalLength } from "../internal/slab.ts";

/** Copying this much into new memory takes a few milliseconds. */
const MAX_BYTES_AT_ONCE = 1024 * 1024;

/**
 * Reads a web body, and stops as soon as it has more than `limit` bytes. The caller finds that out
 * from the length of the result.
 *
 * @param between Awaited between the steps of joining a large body, as in `join`.
 */
export async function readUpTo(
  body: ReadableStream<Uint8Array> | null,
  limit: number,
  between?: () => unknown,
): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Safari cannot iterate a stream.
  const reader = body?.getReader();
  while (reader) {
    const { done, value } = await reader.read();
    if (done) break;
    chunks.push(value);
    size += value.length;
    if (size > limit) {
      await reader.cancel();
      break;
    }
  }
  return between ? join(chunks, between) : concat(chunks);
}

/** Joins chunks. If they add up to much, it awaits `between` after each, so other work can run. */
export async function join(chunks: Uint8Array[], between: () => unknown): Promise<Uint8Array> {
  const size = totalLength(chunks);
  if (size <= MAX_BYTES_AT_ONCE) return concat(chunks);
  const joined = new Uint8Array(size);
  let at = 0;
  for (const chunk of chunks) {
    joined.set(chunk, at);
    at += chunk.length;
    await between();
  }
  return joined;
}
