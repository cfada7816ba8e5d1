/** The chunks that wait to be written. After a partial write, it holds exactly what is left. */
import { Queue } from "../../internal/queue.ts";
import { concat } from "../../internal/slab.ts";

/** Copying up to this much to join chunks is cheaper than another system call. */
const MAX_JOINED_BYTES = 65536;

export class WriteQueue {
  byteLength = 0;
  readonly #chunks = new Queue<Uint8Array>();

  get chunkCount(): number {
    return this.#chunks.length;
  }

  push(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    this.#chunks.push(chunk);
    this.byteLength += chunk.length;
  }

  /** Returns the bytes for the next write, and leaves them queued. A large chunk is not copied. */
  nextBatch(): Uint8Array {
    const chunks = this.#chunks;
    const count = this.byteLength <= MAX_JOINED_BYTES ? chunks.length : this.#countChunksThatFit();
    return count === 1 ? chunks.peek()! : concat(chunks.toArray(count));
  }

  /** Removes bytes that have been written. */
  drop(byteCount: number): void {
    const chunks = this.#chunks;
    this.byteLength -= byteCount;
    if (this.byteLength <= 0) return chunks.clear();
    let left = byteCount;
    while (left >= chunks.peek()!.length) left -= chunks.shift()!.length;
    if (left > 0) chunks.replaceFirst(chunks.peek()!.subarray(left));
  }

  /** Counts the chunks of the next batch. The first is always in it, however large. */
  #countChunksThatFit(): number {
    const chunks = this.#chunks;
    let size = chunks.peek()!.length;
    let count = 1;
    while (count < chunks.length && size + chunks.peek(count)!.length <= MAX_JOINED_BYTES) {
      size += chunks.peek(count++)!.length;
    }
    return count;
  }
}
