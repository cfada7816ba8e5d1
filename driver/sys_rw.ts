/**
 * The standard driver: plain `read` and `write` calls on a stream of bytes.
 *
 * ```ts
 * import { SysRW } from "@wheelhouse/poe/driver/sys-rw";
 *
 * using file = await Deno.open("public/hello.txt");
 * const chunks = await new SysRW().get(file);
 * console.log(new TextDecoder().decode(chunks![0])); // Hello from Wheelhouse.
 * ```
 *
 * @module
 */
import type { Driver, Handle } from "./driver.ts";
import { ReadBuffer } from "./sys_rw/read_buffer.ts";
import { WriteQueue } from "./sys_rw/write_queue.ts";

/**
 * Options of {@linkcode SysRW}.
 *
 * @category Drivers
 */
export interface SysRWOptions {
  /**
   * The most bytes to read at a time.
   *
   * @default {65536}
   */
  blockSize?: number;
  /**
   * Let small chunks be views of one `ArrayBuffer`, which saves a copy for each read. Leave it off
   * if the chunks reach code that might transfer their buffer.
   *
   * @default {false}
   */
  shareBuffers?: boolean;
}

/**
 * Moves a stream of bytes. It reads in larger blocks while input keeps coming, and joins small
 * chunks into one write. It is a wheel's default driver, so you need to name it only to set an
 * option, or to use a WebSocket as a byte stream.
 *
 * @example Read at most four bytes at a time
 * ```ts
 * import { handlePair, ReadWriteWheel, StreamFilter, SysRW } from "@wheelhouse/poe";
 *
 * const [near, far] = handlePair();
 * await near.write(new Uint8Array(10));
 *
 * const driver = new SysRW({ blockSize: 4 });
 * await using wheel = new ReadWriteWheel({ handle: far, driver, filter: new StreamFilter() });
 * console.log((await wheel.receive()).length); // 4
 * ```
 *
 * @category Drivers
 */
export class SysRW implements Driver {
  /** Whether small chunks may be views of one `ArrayBuffer`. */
  shareBuffers: boolean;
  readonly #input: ReadBuffer;
  readonly #output = new WriteQueue();
  #isWriting = false;
  #flushing: Promise<number> | undefined;

  /**
   * Makes a driver for one connection.
   *
   * @throws {RangeError} If `blockSize` is not a positive integer.
   */
  constructor({ blockSize = 65536, shareBuffers = false }: SysRWOptions = {}) {
    if (!Number.isSafeInteger(blockSize) || blockSize < 1) {
      throw new RangeError(`Cannot use ${blockSize} as "blockSize": it must be a positive integer`);
    }
    this.#input = new ReadBuffer(blockSize);
    this.shareBuffers = shareBuffers;
  }

  /** Reads once. Resolves to chunks that are never overwritten, or to `null` at end of file. */
  get(handle: Handle): Promise<Uint8Array[] | null> {
    // It is not async, since every idle connection would then hold a suspended function.
    try {
      if (!handle.read) throw new TypeError("Cannot read from a handle that has no read method");
      const buffer = this.#input.lend(this.shareBuffers);
      return Promise.resolve(handle.read(buffer)).then((count) => this.#chunksOf(buffer, count));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Queues chunks without copying them, and returns the bytes now queued. */
  put(chunks: Uint8Array[]): number {
    for (const chunk of chunks) this.#output.push(chunk);
    return this.#output.byteLength;
  }

  /** Writes until the queue is empty. Calls that overlap share one write in flight. */
  flush(handle: Handle, onProgress?: (bytesLeft: number) => void): Promise<number> {
    if (!this.#isWriting) this.#flushing = this.#drain(handle, onProgress);
    return this.#flushing!;
  }

  /** Counts the queued chunks. A partly written chunk counts as one. */
  getOutMessagesBuffered(): number {
    return this.#output.chunkCount;
  }

  #chunksOf(buffer: Uint8Array, count: number | null): Uint8Array[] | null {
    if (count === null) return null;
    if (typeof count !== "number") {
      throw new TypeError("its read method returned neither a count nor null");
    }
    return [this.#input.takeChunk(buffer, count, this.shareBuffers)];
  }

  async #drain(handle: Handle, onProgress?: (bytesLeft: number) => void): Promise<number> {
    const queue = this.#output;
    this.#isWriting = true;
    try {
      while (queue.byteLength > 0) {
        if (!handle.write) throw new TypeError("Cannot write to a handle that has no write method");
        // A batch may be a copy, so it is written to its end before the next one is made.
        for (let batch = queue.nextBatch();;) {
          const count = await handle.write(batch);
          if (!(count > 0)) throw new Error("Cannot write to a handle that accepts no bytes");
          queue.drop(count);
          onProgress?.(queue.byteLength);
          if (count >= batch.length) break;
          batch = batch.subarray(count);
        }
      }
      return 0;
    } finally {
      this.#isWriting = false;
      this.#flushing = undefined;
    }
  }
}
