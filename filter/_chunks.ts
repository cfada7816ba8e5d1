/** Helpers for the chunks that go into and come out of a filter over bytes. */
import { concat } from "../internal/slab.ts";
import { quote, snippetOf } from "./_bytes.ts";
import { type Bytes, FilterError } from "./filter.ts";

/** Returns the chunk, or throws if it is not a `Uint8Array`. */
export function checkedChunk(chunk: Uint8Array): Bytes {
  if (chunk instanceof Uint8Array) return chunk;
  const advice = typeof chunk === "number" ? ". Pass a list of chunks, as in get([bytes])" : "";
  throw new TypeError(
    `Cannot read a chunk of type ${typeof chunk}: it must be a Uint8Array${advice}`,
  );
}

const QUOTED_BYTES = 80;

/** Returns the error for input that ends inside a record. `rest` is the part that arrived. */
export function truncated(rest: Uint8Array[]): FilterError {
  const start = rest.slice(0, QUOTED_BYTES).map((chunk) => chunk.subarray(0, QUOTED_BYTES));
  const text = quote(snippetOf(concat(start), QUOTED_BYTES));
  return new FilterError("TRUNCATED", `Cannot read a record: the input ends after ${text}`);
}

export interface RecordEncoder<Out> {
  encode(record: Out): Uint8Array | Uint8Array[];
}

/** Encodes each record, and returns all the chunks in order. */
export function encodeAll<Out>(records: Iterable<Out>, encoder: RecordEncoder<Out>): Bytes[] {
  if (typeof records === "string") {
    throw new TypeError("Cannot take a string for a list of records: write put([text])");
  }
  // A wheel mostly writes one record at a time. A literal holds it with no room to spare, where
  // pushing to an empty array would allocate room for many.
  let chunks: Uint8Array[] | undefined;
  for (const record of records) {
    const encoded = encoder.encode(record);
    if (chunks === undefined) chunks = Array.isArray(encoded) ? encoded.slice() : [encoded];
    else if (!Array.isArray(encoded)) chunks.push(encoded);
    else for (const chunk of encoded) chunks.push(chunk);
  }
  return chunks ?? [];
}
