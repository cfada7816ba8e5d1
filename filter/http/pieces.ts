import { concat } from "../_bytes.ts";
import type { Bytes } from "../filter.ts";

const MOST_VIEWS = 1024;

/** A body that is gathered piece by piece. */
export class Pieces {
  size = 0;
  #pieces: Uint8Array[] = [];
  /** How many of the pieces are each a batch of earlier ones. */
  #joined = 0;

  add(data: Uint8Array): void {
    const pieces = this.#pieces;
    this.size += data.length;
    // A view costs a hundred times as much memory as a chunk of one byte.
    if (pieces.push(data) - this.#joined >= MOST_VIEWS) {
      this.#joined = pieces.push(concat(pieces.splice(this.#joined)));
    }
  }

  /** Removes all that has been added, in one piece. */
  take(): Bytes {
    const pieces = this.#pieces;
    this.#pieces = [];
    this.size = this.#joined = 0;
    return concat(pieces);
  }
}
