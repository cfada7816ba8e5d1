import { concat } from "../../internal/slab.ts";
import { Filter } from "../../filter/filter.ts";

/**
 * Passes bytes through both ways. Unlike `StreamFilter` it has no queue and copies no list, which
 * took 4% of the profile of a small request.
 */
export class ChunkFilter extends Filter<Uint8Array, Uint8Array[]> {
  #pending: Uint8Array | undefined;

  getOneStart(chunks: Iterable<Uint8Array> = []): void {
    for (const chunk of chunks) {
      this.#pending = this.#pending ? concat([this.#pending, chunk]) : chunk;
    }
  }

  getOne(): Uint8Array | undefined {
    const chunk = this.#pending;
    this.#pending = undefined;
    return chunk;
  }

  /** Takes one record, or none. */
  put(records: Iterable<Uint8Array[]>): Uint8Array[] {
    return (records as Uint8Array[][])[0] ?? [];
  }

  getPending(): Uint8Array[] {
    return this.#pending ? [this.#pending] : [];
  }
}
