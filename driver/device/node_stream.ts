/**
 * A Node stream as a handle. It has only the methods that its stream can serve.
 *
 * The stream is read in paused mode, so Node's own back-pressure applies while nobody calls `read`.
 */
import type { Duplex } from "node:stream";
import { systemError } from "../../internal/errors.ts";
import { yieldToEventLoop } from "../../internal/runtime.ts";
import type { Handle } from "../driver.ts";
import { Change, Chunks, MAX_STREAM_WRITE_BYTES } from "./chunks.ts";

export function nodeStreamHandle(stream: Duplex, reads: boolean, writes: boolean): Handle {
  const { process } = globalThis as { process?: { stdout: unknown; stderr: unknown } };
  const staysOpen = "fd" in stream && (stream === process?.stdout || stream === process?.stderr);
  if (reads && stream.readableEncoding) {
    throw new TypeError("Cannot use a stream that gives text as a handle: leave out setEncoding");
  }
  const unread = new Chunks();
  const change = new Change();
  let failure: unknown;
  const failureOrReset = () =>
    failure ?? stream.errored ?? systemError("ECONNRESET", "the stream was destroyed");
  stream.on("error", (error) => failure ??= error);
  for (const event of ["error", "close", "end"]) stream.on(event, change.notify);
  // Else the peer's end of file would end our output too.
  stream.allowHalfOpen = true;

  /** Node never calls back a write that was under way when its stream was destroyed. */
  async function finished(start: (done: (error?: Error | null) => void) => void): Promise<void> {
    let outcome: Error | null | undefined;
    start((error = null) => {
      outcome = error;
      change.notify();
    });
    while (outcome === undefined && !stream.destroyed) await change.wait();
    if (outcome !== null) throw failure ?? outcome ?? failureOrReset();
  }

  async function read(buffer: Uint8Array): Promise<number | null> {
    if (unread.mustYield) await yieldToEventLoop();
    while (unread.size === 0) {
      const chunk = stream.read();
      if (chunk !== null) unread.push(chunk);
      else if (stream.readableEnded) return null;
      else if (stream.destroyed) throw failureOrReset();
      else await change.wait();
    }
    return unread.moveTo(buffer);
  }

  async function write(bytes: Uint8Array): Promise<number> {
    const piece = bytes.subarray(0, MAX_STREAM_WRITE_BYTES);
    await finished((done) => stream.write(piece, done));
    return piece.length;
  }

  if (reads) stream.on("readable", change.notify);
  return {
    read: reads ? read : undefined,
    write: writes ? write : undefined,
    async closeWrite() {
      if (writes && !staysOpen && !stream.writableFinished) {
        await finished((done) => stream.end(done));
      }
    },
    close() {
      // What comes out of a `Transform` that is only written to belongs to somebody else.
      const isBeingRead = !reads && "_transform" in stream && stream.writableFinished;
      if (!staysOpen && !isBeingRead) stream.destroy();
      change.notify();
    },
  };
}
