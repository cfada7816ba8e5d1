/**
 * The standard driver: plain `read` and `write` calls.
 *
 * ```ts
 * import { SysRW } from "@wheelhouse/poe/driver/sys-rw";
 *
 * using file = await Deno.open("LICENSE");
 * const driver = new SysRW({ blockSize: 512 });
 * for (let chunks; (chunks = await driver.get(file));) console.log(chunks[0].length);
 * ```
 *
 * @module
 */
import { concat } from "../internal/slab.ts";
import type { Driver, Handle } from "./driver.ts";

/** Options of {@linkcode SysRW}. */
export interface SysRWOptions {
  /**
   * The most octets read at a time.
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

/** The buffer that a connection holds while it waits for its peer. */
const IDLE_BYTES = 4096;
/** Buffers are shared for small messages, and half as much is room for several. */
const SHARED_IDLE_BYTES = 2048;
/** Shared reads fill one buffer from the left, down to this rest. */
const LEAST_ROOM = 512;
/** Copying up to this much to join chunks is cheaper than another system call. */
const JOIN_BYTES = 65536;
const NO_ROOM = new Uint8Array(0);

/** Reads in blocks that follow the flow of input, and joins small chunks into one write. */
export class SysRW implements Driver {
  /** Whether small chunks may be views of one `ArrayBuffer`. */
  shareBuffers: boolean;
  readonly #blockSize: number;
  #room: Uint8Array = NO_ROOM;
  /** The size to read with while input keeps coming. */
  #burst = IDLE_BYTES;
  #flowing = false;
  #queue: Uint8Array[] = [];
  #first = 0;
  #octets = 0;
  #flushing: Promise<number> | undefined;
  #writing = false;

  /** Makes a driver for one connection. */
  constructor({ blockSize = 65536, shareBuffers = false }: SysRWOptions = {}) {
    if (!Number.isSafeInteger(blockSize) || blockSize < 1) {
      throw new RangeError(`Cannot use ${blockSize} as "blockSize": it must be a positive integer`);
    }
    this.#blockSize = blockSize;
    this.shareBuffers = shareBuffers;
  }

  /** Reads once. Resolves to chunks that are never overwritten, or to `null` at end of file. */
  async get(handle: Handle): Promise<Uint8Array[] | null> {
    if (!handle.read) throw new TypeError("Cannot read from a handle that has no read method");
    let room = this.#room;
    this.#room = NO_ROOM;
    if (room.length < LEAST_ROOM) {
      const idle = this.shareBuffers ? SHARED_IDLE_BYTES : IDLE_BYTES;
      room = new Uint8Array(Math.min(this.#flowing ? this.#burst : idle, this.#blockSize));
    }
    const count = await handle.read(room);
    if (count === null) return null;
    if (typeof count !== "number") {
      throw new TypeError("its read method gives neither a count nor null");
    }
    this.#flowing = count === room.length;
    if (this.#flowing) {
      this.#burst = Math.min(Math.max(this.#burst, count * 4), this.#blockSize);
      return [room];
    }
    // A short read has drained the handle, so the next one waits and must hold little.
    if (room.length <= IDLE_BYTES) {
      this.#room = this.shareBuffers ? room.subarray(count) : room;
      if (!this.shareBuffers) return [room.slice(0, count)];
    } else if (count < room.length / 4) {
      this.#burst = Math.max(IDLE_BYTES, this.#burst >> 1);
      return [room.slice(0, count)];
    }
    return [room.subarray(0, count)];
  }

  /** Queues chunks without copying them, and returns the octets now queued. */
  put(chunks: Uint8Array[]): number {
    for (const chunk of chunks) {
      if (chunk.length === 0) continue;
      this.#queue.push(chunk);
      this.#octets += chunk.length;
    }
    return this.#octets;
  }

  /** Writes until the queue is empty. Calls that overlap share one write in flight. */
  flush(handle: Handle, onProgress?: (octetsLeft: number) => void): Promise<number> {
    if (!this.#writing) this.#flushing = this.#drain(handle, onProgress);
    return this.#flushing!;
  }

  /** Counts the queued chunks. A partly written chunk counts as one. */
  getOutMessagesBuffered(): number {
    return this.#queue.length - this.#first;
  }

  async #drain(handle: Handle, onProgress?: (octetsLeft: number) => void): Promise<number> {
    this.#writing = true;
    try {
      while (this.#octets > 0) {
        if (!handle.write) throw new TypeError("Cannot write to a handle that has no write method");
        for (let batch = this.#nextBatch();;) {
          const count = await handle.write(batch);
          if (!(count > 0)) throw new Error("Cannot write to a handle that accepts no bytes");
          this.#drop(count);
          onProgress?.(this.#octets);
          if (count >= batch.length) break;
          batch = batch.subarray(count);
        }
      }
      return 0;
    } finally {
      this.#writing = false;
    }
  }

  #nextBatch(): Uint8Array {
    const queue = this.#queue;
    let end = this.#first + 1;
    let size = queue[this.#first].length;
    while (end < queue.length && size + queue[end].length <= JOIN_BYTES) {
      size += queue[end++].length;
    }
    return concat(end - this.#first === queue.length ? queue : queue.slice(this.#first, end));
  }

  #drop(count: number): void {
    const queue = this.#queue;
    this.#octets -= count;
    if (this.#octets === 0) {
      this.#queue = [];
      this.#first = 0;
      return;
    }
    while (count > 0 && count >= queue[this.#first].length) {
      count -= queue[this.#first].length;
      queue[this.#first++] = NO_ROOM;
    }
    if (count > 0) queue[this.#first] = queue[this.#first].subarray(count);
    if (this.#first * 2 >= queue.length) {
      this.#queue = queue.slice(this.#first);
      this.#first = 0;
    }
  }
}
