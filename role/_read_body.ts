import { InputBuffer } from "../filter/input_buffer.ts";

/** Reads a web body, but stops as soon as it has more than `limit` bytes. */
export async function readUpTo(
  body: ReadableStream<Uint8Array> | null,
  limit: number,
): Promise<Uint8Array> {
  const bytes = new InputBuffer();
  for await (const chunk of body ?? []) {
    bytes.push(chunk);
    if (bytes.length > limit) break;
  }
  return bytes.peek();
}
