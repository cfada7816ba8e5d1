import { concat } from "../../internal/slab.ts";
import { Filter } from "../../filter/filter.ts";

/**
 * Passes the chunks of an HTTP connection through, both ways. `StreamFilter` will not do here: a
 * wheel takes the end of input for part of that filter's data, and so fails if TLS ends with no
 * close_notify. Many HTTP clients end it so, and the parser can tell if a request was cut short.
 */
export class ChunkFilter extends Filter<Uint8Array> {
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

  put(chunks: Iterable<Uint8Array>): Uint8Array[] {
    return Array.isArray(chunks) ? chunks : [...chunks];
  }

  getPending(): Uint8Array[] {
    return this.#pending ? [this.#pending] : [];
  }
}
