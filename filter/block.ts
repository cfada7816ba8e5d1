/**
 * Blocks of bytes, all of one size or each after its length.
 *
 * ```ts
 * import { BlockFilter } from "@wheelhouse/poe/filter/block";
 *
 * const filter = new BlockFilter({ prefixBytes: 2 });
 * console.log(filter.get([Uint8Array.of(0, 2, 7, 8)])); // [ Uint8Array(2) [ 7, 8 ] ]
 * ```
 *
 * @module
 */
import { limitOf } from "../internal/options.ts";
import { allocate } from "../internal/slab.ts";
import { MAX_MESSAGE_BYTES, overLimit } from "./_limits.ts";
import { ByteFilter } from "./byte_filter.ts";
import { type Bytes, FilterError } from "./filter.ts";
import type { InputBuffer } from "./input_buffer.ts";

/**
 * Options of {@linkcode BlockFilter}.
 *
 * @category Filters
 */
export interface BlockFilterOptions {
  /** The size of every block. Without it, each block follows its length. */
  blockSize?: number;
  /**
   * The number of bytes in the length prefix. The length does not include the prefix.
   *
   * @default {4}
   */
  prefixBytes?: 1 | 2 | 4;
  /**
   * Whether the length has its low byte first.
   *
   * @default {false}
   */
  littleEndian?: boolean;
  /**
   * The largest length to accept.
   *
   * @default {67108864}
   */
  maxBlockBytes?: number;
}

/**
 * Reads and writes blocks of bytes, each after its length, or all of one size.
 *
 * @example
 * ```ts
 * import { BlockFilter } from "@wheelhouse/poe";
 *
 * const prefixed = new BlockFilter({ prefixBytes: 2 });
 * console.log(prefixed.get([Uint8Array.of(0, 1, 7)])); // [ Uint8Array(1) [ 7 ] ]
 *
 * const fixed = new BlockFilter({ blockSize: 2 });
 * console.log(fixed.get([Uint8Array.of(7, 8, 9)])); // [ Uint8Array(2) [ 7, 8 ] ]
 * ```
 *
 * @category Filters
 */
export class BlockFilter extends ByteFilter<Bytes> {
  readonly #blockSize: number;
  readonly #prefixBytes: number;
  readonly #littleEndian: boolean;
  readonly #maxBlockBytes: number;

  /** Makes a block filter. */
  constructor(options: BlockFilterOptions = {}) {
    super(options);
    const { blockSize, prefixBytes } = options;
    if (blockSize !== undefined && prefixBytes !== undefined) {
      throw new TypeError('Cannot use both "blockSize" and "prefixBytes"');
    }
    if (prefixBytes !== undefined && ![1, 2, 4].includes(prefixBytes)) {
      throw new RangeError(`Cannot use ${prefixBytes} as "prefixBytes": it must be 1, 2 or 4`);
    }
    this.#blockSize = limitOf("blockSize", blockSize, 0);
    this.#prefixBytes = blockSize === undefined ? prefixBytes ?? 4 : 0;
    this.#littleEndian = options.littleEndian ?? false;
    this.#maxBlockBytes = limitOf("maxBlockBytes", options.maxBlockBytes, MAX_MESSAGE_BYTES);
  }

  /** Removes one block from the input. */
  protected decode(input: InputBuffer): Bytes | undefined {
    const width = this.#prefixBytes;
    if (input.length < width) return undefined;
    const bytes = input.peek();
    // With a prefix, `#blockSize` is 0. With a fixed size, `width` is 0.
    let size = this.#blockSize;
    for (let index = 0; index < width; index++) {
      size = size * 256 + bytes[this.#littleEndian ? width - 1 - index : index];
    }
    if (size > this.#maxBlockBytes) {
      const message = overLimit("buffer a block", this.#maxBlockBytes, "maxBlockBytes");
      throw new FilterError("LIMIT_EXCEEDED", message);
    }
    if (input.length < width + size) return undefined;
    input.skip(width);
    return input.take(size);
  }

  /** Returns the length prefix, if there is one, and the block. */
  protected encode(block: Uint8Array): Uint8Array | Uint8Array[] {
    if (!(block instanceof Uint8Array)) {
      throw new TypeError(`Cannot write a block of type ${typeof block}: it must be a Uint8Array`);
    }
    const width = this.#prefixBytes;
    if (width === 0 ? block.length !== this.#blockSize : block.length >= 256 ** width) {
      const rule = width === 0 ? `"blockSize" is ${this.#blockSize}` : `"prefixBytes" is ${width}`;
      throw new FilterError("UNWRITABLE", `Cannot write a block of ${block.length} bytes: ${rule}`);
    }
    if (width === 0) return block;
    const prefix = allocate(width);
    for (let index = 0; index < width; index++) {
      prefix[this.#littleEndian ? index : width - 1 - index] = block.length >>> (8 * index);
    }
    return [prefix, block];
  }
}
