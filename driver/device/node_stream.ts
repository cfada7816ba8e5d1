/**
 * A Node stream as a handle. It has only the methods that its stream can serve.
 *
 * The stream flows while a `read` is waiting. A chunk that arrives at any other time is kept and
 * pauses the stream, so Node's own back-pressure applies until the next `read`.
 *
 * Each call makes one promise and no more, since on Node 20 the roles' `AsyncLocalStorage` makes
 * every promise costly.
 */
import type { Duplex } from "node:stream";
import { systemError } from "../../internal/errors.ts";
import { yieldToEventLoop } from "../../internal/runtime.ts";
import type { Handle } from "../driver.ts";
import { Chunks, MAX_STREAM_WRITE_BYTES } from "./chunks.ts";

type Callback = (error?: Error | null) => void;

interface PendingRead {
  readonly buffer: Uint8Array;
  resolve(count: number | null): void;
  reject(error: unknown): void;
}

export function nodeStreamHandle(stream: Duplex, reads: boolean, writes: boolean): Handle {
  const adapter = new NodeStreamAdapter(stream, reads, writes);
  return {
    read: reads ? (buffer) => adapter.read(buffer) : undefined,
    write: writes ? (bytes) => adapter.write(bytes) : undefined,
    closeWrite: () => adapter.closeWrite(),
    close: () => adapter.close(),
  };
}

export class NodeStreamAdapter {
  readonly #stream: Duplex;
  readonly #reads: boolean;
  readonly #writes: boolean;
  readonly #isStdoutOrStderr: boolean;
  readonly #unread = new Chunks();
  readonly #pendingReads: PendingRead[] = [];
  /** Node never calls back a write that was under way when its stream was destroyed. */
  readonly #pendingWrites = new Set<Callback>();
  #failure: unknown;

  constructor(stream: Duplex, reads: boolean, writes: boolean) {
    if (reads && stream.readableEncoding) {
      throw new TypeError("Cannot use a stream that gives text as a handle: leave out setEncoding");
    }
    const { process } = globalThis as { process?: { stdout: unknown; stderr: unknown } };
    this.#isStdoutOrStderr = "fd" in stream &&
      (stream === process?.stdout || stream === process?.stderr);
    this.#stream = stream;
    this.#reads = reads;
    this.#writes = writes;
    // Else the peer's end of file would end our output too.
    stream.allowHalfOpen = true;
    stream.on("error", (error) => this.#failure ??= error);
    for (const event of ["error", "close", "end"]) stream.on(event, this.#settleCalls);
    // It flows from the start. A failed write destroys a socket, and only what Node has read by then
    // can still be delivered. A "readable" listener from an earlier reader would stop the flow.
    if (reads) stream.removeAllListeners("readable").on("data", this.#onData).resume();
  }

  read(buffer: Uint8Array): Promise<number | null> {
    return new Promise((resolve, reject) => {
      this.#pendingReads.push({ buffer, resolve, reject });
      if (this.#unread.mustYield) yieldToEventLoop().then(this.#settleCalls);
      else this.#settleReads();
    });
  }

  write(bytes: Uint8Array): Promise<number> {
    const piece = bytes.subarray(0, MAX_STREAM_WRITE_BYTES);
    return this.#whenWritten((done) => this.#stream.write(piece, done), piece.length);
  }

  closeWrite(): Promise<void> {
    const isDue = this.#writes && !this.#isStdoutOrStderr && !this.#stream.writableFinished;
    return isDue
      ? this.#whenWritten((done) => this.#stream.end(done), undefined)
      : Promise.resolve();
  }

  close(): void {
    const stream = this.#stream;
    // What comes out of a `Transform` that is only written to belongs to somebody else.
    const isBeingRead = !this.#reads && "_transform" in stream && stream.writableFinished;
    if (!this.#isStdoutOrStderr && !isBeingRead) stream.destroy();
    this.#settleCalls();
  }

  readonly #onData = (chunk: unknown): void => {
    try {
      this.#unread.push(chunk);
    } catch (error) {
      this.#stream.destroy(error as Error);
    }
    if (this.#pendingReads.length === 0) this.#stream.pause();
    else this.#settleReads();
  };

  #settleReads(): void {
    const stream = this.#stream;
    const reads = this.#pendingReads;
    while (reads.length > 0) {
      if (this.#unread.size > 0) {
        const { buffer, resolve } = reads.shift()!;
        resolve(this.#unread.moveTo(buffer));
      } else if (stream.readableEnded) {
        reads.shift()!.resolve(null);
      } else if (!stream.destroyed) {
        return void stream.resume();
      } else if (!this.#takeLeftovers()) {
        reads.shift()!.reject(this.#failureOrReset());
      }
    }
  }

  /** A destroyed stream no longer flows, but may still hold what its peer sent last. */
  #takeLeftovers(): boolean {
    const chunk = this.#stream.off("data", this.#onData).read();
    if (!(chunk instanceof Uint8Array)) return false;
    this.#unread.push(chunk);
    return true;
  }

  #whenWritten<T>(start: (done: Callback) => void, result: T): Promise<T> {
    return new Promise((resolve, reject) => {
      const done: Callback = (error) => {
        this.#pendingWrites.delete(done);
        // A write that a failure cancels gets only ECANCELED, and the stream has the cause.
        if (error) reject(this.#failure ?? this.#stream.errored ?? error);
        else resolve(result);
      };
      if (this.#stream.destroyed) return reject(this.#failureOrReset());
      this.#pendingWrites.add(done);
      start(done);
    });
  }

  readonly #settleCalls = (): void => {
    this.#settleReads();
    if (!this.#stream.destroyed) return;
    for (const done of this.#pendingWrites) done(this.#failureOrReset() as Error);
  };

  #failureOrReset(): unknown {
    return this.#failure ?? this.#stream.errored ??
      systemError("ECONNRESET", "the stream was destroyed");
  }
}
