/** What every filter over bytes checks and does at its two ends. */
import { concat } from "../internal/slab.ts";
import { quote, snippetOf } from "./_bytes.ts";
import { type Bytes, FilterError } from "./filter.ts";

export function checkedChunk(chunk: Uint8Array): Bytes {
  if (chunk instanceof Uint8Array) return chunk;
  const advice = typeof chunk === "number" ? ". Pass a list of chunks, as in get([bytes])" : "";
  throw new TypeError(
    `Cannot read a chunk of type ${typeof chunk}: it must be a Uint8Array${advice}`,
  );
}

export function truncated(rest: Uint8Array[]): FilterError {
  const text = quote(snippetOf(concat(rest.slice(0, 80).map((chunk) => chunk.subarray(0, 80)))));
  return new FilterError("TRUNCATED", `Cannot read a record: the input ends after ${text}`);
}

/** The chunks of all the records, in order. */
export function encodeAll<Out>(
  records: Iterable<Out>,
  encode: (record: Out) => Uint8Array | Uint8Array[],
): Bytes[] {
  if (typeof records === "string") {
    throw new TypeError("Cannot take a string for a list of records: write put([text])");
  }
  const chunks: Uint8Array[] = [];
  for (const record of records) {
    const encoded = encode(record);
    if (!Array.isArray(encoded)) chunks.push(encoded);
    else for (const chunk of encoded) chunks.push(chunk);
  }
  return chunks;
}
