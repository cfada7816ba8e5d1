import { concat } from "../../internal/slab.ts";
import type { Bytes } from "../filter.ts";

/** A view costs a hundred times as much memory as a chunk of one byte. */
const MAX_VIEWS = 1024;

/** A body that is gathered piece by piece. Small pieces are joined into batches as they come. */
export class Pieces {
  size = 0;
  #batches: Uint8Array[] = [];
  #loose: Uint8Array[] = [];
  #looseBytes = 0;

  /** @param batchBytes Joining this much lets the buffers that it was read into die young. */
  constructor(readonly batchBytes = Infinity) {}

  add(data: Uint8Array): void {
    const count = this.#loose.push(data);
    this.size += data.length;
    this.#looseBytes += data.length;
    if (count < MAX_VIEWS && (count === 1 || this.#looseBytes < this.batchBytes)) return;
    const batch = new Uint8Array(this.#looseBytes);
    let at = 0;
    for (const piece of this.#loose) {
      batch.set(piece, at);
      at += piece.length;
    }
    this.#batches.push(batch);
    this.#loose = [];
    this.#looseBytes = 0;
  }

  /** Removes all that has been added, in one piece. */
  take(): Bytes {
    const pieces = this.#batches.length > 0 ? [...this.#batches, ...this.#loose] : this.#loose;
    const whole = concat(pieces);
    if (pieces.length === 1) this.#batches = [];
    this.clear();
    return whole;
  }

  clear(): void {
    // Detaching frees a batch now. Left to the collector, hundreds of megabytes of them pile up.
    for (const { buffer } of this.#batches) (buffer as Partial<ArrayBuffer>).transfer?.(0);
    this.#batches = [];
    this.#loose = [];
    this.size = this.#looseBytes = 0;
  }
}
