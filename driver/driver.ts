/**
 * A driver moves bytes between a handle and memory, and knows nothing of what they mean. `SysRW`
 * moves a stream of bytes. `SendRecv` moves messages, such as datagrams, and keeps them apart.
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

/**
 * Anything with Deno's `read` or `write`: a TCP, TLS or Unix connection, a file, standard I/O.
 *
 * @category Drivers
 */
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
 * A handle that carries whole messages in place of a stream of bytes, as a UDP socket does. A wheel
 * moves them with `SendRecv`.
 *
 * @category Drivers
 */
export interface MessageHandle extends Handle {
  /** Resolves to the next message, which may be empty, or to `null` when no more will come. */
  readMessage(): Promise<Uint8Array | null>;
  /**
   * Sends one message, whole or not at all. The next message waits for a returned promise, which is
   * how a handle applies back-pressure. A message is a string only if `SendRecv` has `text` set.
   */
  writeMessage(message: Uint8Array | string): Promise<void> | void;
}

/**
 * The address of a TCP or UDP socket. It is `Deno.NetAddr`, under a name that every runtime has.
 *
 * @category Sockets
 */
export interface NetAddr {
  /** The protocol. */
  transport: "tcp" | "udp";
  /** The IP address. */
  hostname: string;
  /** The port. */
  port: number;
}

/**
 * The address of a Unix socket. It is `Deno.UnixAddr`, under a name that every runtime has.
 *
 * @category Sockets
 */
export interface UnixAddr {
  /** The kind of socket. */
  transport: "unix" | "unixpacket";
  /** The path of the socket's file. */
  path: string;
}

/**
 * The address of any socket: test `transport` to tell which kind it is. It is `Deno.Addr`, under a
 * name that every runtime has.
 *
 * @category Sockets
 */
export type Addr = NetAddr | UnixAddr | { transport: "vsock"; cid: number; port: number };

/**
 * A connected socket, as a socket factory makes it. It is `Deno.Conn`, under a name that every
 * runtime has.
 *
 * @category Sockets
 */
export interface Conn extends Disposable {
  /** The address of this end. */
  readonly localAddr: Addr;
  /** The address of the peer. */
  readonly remoteAddr: Addr;
  /** The bytes that come in. Its end closes the socket. */
  readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  /** The bytes that go out. Its end closes the socket. */
  readonly writable: WritableStream<Uint8Array>;
  /** Fills part of `buffer` and resolves to the count, or to `null` at end of input. */
  read(buffer: Uint8Array): Promise<number | null>;
  /** Writes part of `bytes` and resolves to the count. */
  write(bytes: Uint8Array): Promise<number>;
  /** Tells the peer that nothing more will be written. */
  closeWrite(): Promise<void>;
  /** Releases the socket. */
  close(): void;
  /** Makes the socket keep the process running, as it does at first. */
  ref(): void;
  /** Lets the process exit while the socket is open. */
  unref(): void;
}

/**
 * The two Web Streams of one connection, such as a WebTransport stream. Give a `Deno.Conn` itself
 * and not its streams: the end of either closes the whole socket, whatever is still on its way.
 *
 * @category Drivers
 */
export interface StreamPair {
  /** The bytes that come in. */
  readonly readable: ReadableStream<Uint8Array>;
  /** The bytes that go out. */
  readonly writable: WritableStream<Uint8Array<ArrayBuffer>>;
}

/**
 * A Node `Readable`, `Writable` or `Duplex` of bytes, such as a `net.Socket`.
 *
 * @category Drivers
 */
export interface NodeStream {
  /** Adds a listener. */
  on(event: "error", listener: (error: Error) => void): unknown;
  /** Releases the stream. */
  destroy(): unknown;
}

/**
 * The part of the standard `WebSocket` that a wheel uses. The class of npm's `ws` has it too.
 *
 * @category Drivers
 */
export interface WebSocketLike {
  /** 0 while it connects, 1 while it is open, 2 while it closes and 3 once it has closed. */
  readonly readyState: number;
  /** The bytes that were given to `send` and have not left yet. */
  readonly bufferedAmount: number;
  /** The type in which binary messages arrive. A wheel sets it. */
  binaryType: string;
  /** Queues one text or binary message. */
  send(message: string | Uint8Array<ArrayBuffer>): void;
  /** Starts the closing handshake. */
  close(code?: number, reason?: string): void;
  /** Adds a listener. */
  addEventListener(type: "open" | "message" | "error" | "close", listener: () => void): void;
}

/**
 * Anything that a wheel can read or write.
 *
 * @category Drivers
 */
export type HandleLike =
  | Handle
  | MessageHandle
  | WebSocketLike
  | ReadableStream<Uint8Array>
  | WritableStream<Uint8Array<ArrayBuffer>>
  | StreamPair
  | NodeStream;

/**
 * What a wheel needs of a driver. One driver serves one connection.
 *
 * @category Drivers
 */
export interface Driver {
  /**
   * Whether each chunk is one message. The wheel then gives `put` exactly one chunk for each record,
   * and gives each chunk from `get` to the filter as a whole input of its own.
   *
   * A message may be empty. It then adds no bytes to the queue, but `getOutMessagesBuffered` counts
   * it until `flush` has sent it.
   *
   * @default {false}
   */
  readonly keepsBoundaries?: boolean;
  /** Reads once. Resolves to chunks that now belong to the caller, or to `null` at end of file. */
  get(handle: Handle): Promise<Uint8Array[] | null>;
  /** Queues chunks without copying them, and returns the bytes now queued. */
  put(chunks: Uint8Array[]): number;
  /**
   * Writes until the queue is empty and resolves to the bytes left. After a rejection the queue
   * holds exactly what was not written.
   *
   * `onProgress` is called after each write with the bytes left. A driver may ignore it, and its
   * wheel then notices the low mark only when the flush ends.
   */
  flush(handle: Handle, onProgress?: (bytesLeft: number) => void): Promise<number>;
  /** Counts the queued chunks. A partly written chunk counts as one. */
  getOutMessagesBuffered(): number;
}
