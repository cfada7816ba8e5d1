/** Web Streams as a handle. It has only the methods that its streams can serve. */
import { systemError } from "../../internal/errors.ts";
import { yieldToEventLoop } from "../../internal/runtime.ts";
import type { Handle } from "../driver.ts";
import { Chunks, MAX_STREAM_WRITE_BYTES } from "./chunks.ts";

const ignore = () => {};
// A stream that its other side cancels or aborts need not give a reason.
const brokenPipe = (reason: unknown) =>
  Promise.reject(reason ?? systemError("EPIPE", "Broken pipe"));
const reset = (reason: unknown) =>
  Promise.reject(reason ?? systemError("ECONNRESET", "the stream was aborted"));

export function webStreamHandle(
  readable: ReadableStream<Uint8Array> | undefined,
  writable: WritableStream<Uint8Array<ArrayBuffer>> | undefined,
): Handle {
  if (readable?.locked || writable?.locked) {
    throw new TypeError("Cannot use a locked stream as a handle: release its reader or writer");
  }
  const [reader, writer] = [readable?.getReader(), writable?.getWriter()];
  const staysOpen = writable !== undefined && isStdoutOrStderr(writable);
  const unread = new Chunks();
  return {
    read: reader && (async (buffer) => {
      if (unread.mustYield) await yieldToEventLoop();
      while (unread.size === 0) {
        const { done, value } = await reader.read().catch(reset);
        if (done) return null;
        unread.push(value);
      }
      return unread.moveTo(buffer);
    }),
    write: writer && (async (bytes) => {
      // A copy, since a stream may keep or transfer what it is given.
      const copy = new Uint8Array(bytes.subarray(0, MAX_STREAM_WRITE_BYTES));
      const { length } = copy;
      await writer.write(copy).catch(brokenPipe);
      return length;
    }),
    closeWrite: writer && (async () => {
      // Only `closed` tells why a stream has failed.
      if (!staysOpen) await writer.close().catch(() => writer.closed).catch(brokenPipe);
    }),
    // Both reject for a stream that has failed already, which a read or a write has reported.
    close() {
      reader?.cancel().catch(ignore);
      if (staysOpen) writer!.releaseLock();
      else writer?.abort().catch(ignore);
    },
  };
}

function isStdoutOrStderr(writable: unknown): boolean {
  return writable === globalThis.Deno?.stdout.writable ||
    writable === globalThis.Deno?.stderr.writable;
}
