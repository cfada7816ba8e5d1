import { concat } from "../filter/_bytes.ts";

/** Reads a web body, but stops as soon as it has more than `limit` bytes. */
export async function readUpTo(
  body: ReadableStream<Uint8Array> | null,
  limit: number,
): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  // Safari cannot iterate a stream.
  const reader = body?.getReader();
  for (let size = 0; reader;) {
    const { done, value } = await reader.read();
    if (done) break;
    chunks.push(value);
    if ((size += value.length) > limit) {
      await reader.cancel();
      break;
    }
  }
  return concat(chunks);
}
