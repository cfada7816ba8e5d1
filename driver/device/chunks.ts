/** What the handles that adapt a stream share: a queue of unread chunks, and a way to wait. */
import { type Deferred, deferred } from "../../internal/promises.ts";

/** A stream takes a chunk whole or not at all, so only small writes can show a wheel its progress. */
export const MAX_STREAM_WRITE_BYTES = 65536;
const READS_PER_TICK = 256;

/** Chunks that have arrived, and wait to be copied into a reader's buffer. */
export class Chunks {
  size = 0;
  readonly #chunks: Uint8Array[] = [];
  #reads = 0;

  /**
   * Whether the reader should yield to the event loop first. Reads from a source that is always ready
   * would otherwise never leave the microtask queue, and no timer could fire.
   */
  get mustYield(): boolean {
    return this.#reads % READS_PER_TICK === READS_PER_TICK - 1;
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

/** A condition variable: callers wait until some state has changed, and then check it again. */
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
