/** Chunks that a device has produced, waiting to be copied into a reader's buffer. */
import { type Deferred, deferred } from "../../internal/promises.ts";

/** A stream takes a whole chunk or none, so smaller writes are what shows its progress. */
export const MOST_STREAM_WRITE = 65536;
const READS_IN_A_TURN = 256;

export class Chunks {
  size = 0;
  readonly #chunks: Uint8Array[] = [];
  #reads = 0;

  /** A device that is always ready must let the event loop run now and then, or no timer could fire. */
  get isTurnOver(): boolean {
    return this.#reads % READS_IN_A_TURN === READS_IN_A_TURN - 1;
  }

  push(chunk: unknown): void {
    if (!(chunk instanceof Uint8Array)) {
      throw new TypeError(`the stream gave a chunk of type ${typeof chunk}, not a Uint8Array`);
    }
    if (chunk.length > 0) this.#chunks.push(chunk);
    this.size += chunk.length;
  }

  /** Moves as much as fits, and returns the count. */
  moveTo(buffer: Uint8Array): number {
    const chunks = this.#chunks;
    let count = 0, used = 0;
    for (; used < chunks.length && count + chunks[used].length <= buffer.length; used++) {
      buffer.set(chunks[used], count);
      count += chunks[used].length;
    }
    chunks.splice(0, used);
    if (chunks.length > 0) {
      buffer.set(chunks[0].subarray(0, buffer.length - count), count);
      chunks[0] = chunks[0].subarray(buffer.length - count);
      count = buffer.length;
    }
    this.size -= count;
    this.#reads++;
    return count;
  }
}

/** Lets calls sleep until something about a device has changed, and then look again. */
export class Change {
  #next: Deferred<void> | undefined;

  wait(): Promise<void> {
    return (this.#next ??= deferred()).promise;
  }

  readonly notify = (): void => {
    this.#next?.resolve();
    this.#next = undefined;
  };
}
