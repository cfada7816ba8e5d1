/**
 * Bytes with no framing.
 *
 * ```ts
 * import { StreamFilter } from "@wheelhouse/poe/filter/stream";
 *
 * console.log(new StreamFilter().get([Uint8Array.of(1, 2)])); // [ Uint8Array(2) [ 1, 2 ] ]
 * ```
 *
 * @module
 */
import type { Bytes } from "./filter.ts";
import { MapFilter } from "./map.ts";

/**
 * Passes chunks of bytes through as they arrive. Empty chunks of input are dropped.
 *
 * @example
 * ```ts
 * import { StreamFilter } from "@wheelhouse/poe";
 *
 * const chunks = [Uint8Array.of(1, 2), new Uint8Array(0)];
 * console.log(new StreamFilter().get(chunks)); // [ Uint8Array(2) [ 1, 2 ] ]
 * ```
 *
 * @category Filters
 */
export class StreamFilter extends MapFilter<Bytes> {
  /** Makes a stream filter. */
  constructor() {
    super({ get: (chunk) => checked(chunk).length > 0 ? chunk : undefined, put: checked });
  }
}

function checked(chunk: Uint8Array): Uint8Array {
  if (chunk instanceof Uint8Array) return chunk;
  throw new TypeError(`Cannot pass a chunk of type ${typeof chunk}: it must be a Uint8Array`);
}
