/**
 * A driver moves bytes between a handle and memory, and knows nothing of what they mean.
 *
 * ```ts
 * import { type Driver, SysRW } from "@wheelhouse/poe";
 *
 * const driver: Driver = new SysRW();
 * driver.put([new TextEncoder().encode("hello\n")]);
 * await driver.flush(Deno.stdout);
 * ```
 *
 * @module
 */

/** Anything with Deno's `read` or `write`: a TCP, TLS or Unix connection, a file, standard I/O. */
export interface Handle {
  /** Fills part of `buffer` and resolves to the count, or to `null` at end of file. */
  read?(buffer: Uint8Array): Promise<number | null>;
  /** Writes part of `bytes` and resolves to the count. */
  write?(bytes: Uint8Array): Promise<number>;
  /** Tells the peer that nothing more will be written. */
  closeWrite?(): Promise<void>;
  /** Releases the handle. */
  close?(): void;
}

/**
 * The two Web Streams of one connection, such as a WebTransport stream. Give a `Deno.Conn` itself
 * and not its streams: the end of either closes the whole socket, whatever is still on its way.
 */
export interface StreamPair {
  /** The bytes that come in. */
  readonly readable: ReadableStream<Uint8Array>;
  /** The bytes that go out. */
  readonly writable: WritableStream<Uint8Array<ArrayBuffer>>;
}

/** A Node `Readable`, `Writable` or `Duplex` of bytes, such as a `net.Socket`. */
export interface NodeStream {
  /** Adds a listener. */
  on(event: "error", listener: (error: Error) => void): unknown;
  /** Releases the stream. */
  destroy(): unknown;
}

/** Anything that a wheel can read or write. */
export type HandleLike =
  | Handle
  | ReadableStream<Uint8Array>
  | WritableStream<Uint8Array<ArrayBuffer>>
  | StreamPair
  | NodeStream;

/** What a wheel needs of a driver. One driver serves one connection. */
export interface Driver {
  /** Reads once. Resolves to chunks that now belong to the caller, or to `null` at end of file. */
  get(handle: Handle): Promise<Uint8Array[] | null>;
  /** Queues chunks without copying them, and returns the octets now queued. */
  put(chunks: Uint8Array[]): number;
  /**
   * Writes until the queue is empty and resolves to the octets left. After a rejection the queue
   * holds exactly what was not written.
   *
   * `onProgress` hears the octets left after each write. A driver may ignore it, and its wheel then
   * notices the low mark only when the flush ends.
   */
  flush(handle: Handle, onProgress?: (octetsLeft: number) => void): Promise<number>;
  /** Counts the queued chunks. A partly written chunk counts as one. */
  getOutMessagesBuffered(): number;
}
