/**
 * Collects a body that arrives in pieces. The pieces are views of the buffers that they were read
 * into. From time to time they are copied into one batch, so that those buffers can be freed, and
 * so that a body of one-byte chunks does not take a hundred times its size in views.
 */
import { concat } from "../../internal/slab.ts";
import type { Bytes } from "../filter.ts";

const MAX_VIEWS = 1024;

export class Pieces {
  /** The number of bytes that it holds. */
  size = 0;
  #batches: Uint8Array[] = [];
  /** The pieces that are in no batch yet. */
  #loose: Uint8Array[] = [];
  #looseBytes = 0;

  /** @param batchBytes Pieces are also joined as soon as they add up to this much. */
  constructor(readonly batchBytes = Infinity) {}

  add(data: Uint8Array): void {
    const count = this.#loose.push(data);
    this.size += data.length;
    this.#looseBytes += data.length;
    if (count >= MAX_VIEWS || (count > 1 && this.#looseBytes >= this.batchBytes)) this.#makeBatch();
  }

  #makeBatch(): void {
    // Not `concat`, whose result may share its buffer: `clear` detaches the buffer of a batch.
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

  /** Removes all that has been added, and returns it in one piece. */
  take(): Bytes {
    const pieces = this.#batches.length > 0 ? [...this.#batches, ...this.#loose] : this.#loose;
    const whole = concat(pieces);
    // A single batch is returned as it is, so it must not be detached.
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
