/**
 * Decompresses a body that is all in memory, in short steps and up to a limit.
 *
 * A few kilobytes of gzip can expand to gigabytes. So the input is fed to the decompressor a little
 * at a time: the caller can yield to the event loop between steps, and the work stops soon after the
 * output has passed the limit.
 *
 * Gzip goes through `node:zlib` where the runtime has it, since gzip may be a series of members
 * (RFC 1952 §2.2) and a `DecompressionStream` reads only one. Everything else goes through that
 * stream.
 */
import { deferred } from "../internal/promises.ts";
import { findNodeModule } from "../internal/runtime.ts";
import { hasZlibWrapper } from "../filter/_deflate.ts";
import { join, readUpTo } from "./_read_body.ts";

/** Deflate expands about a thousand times at most, so one step makes no more than 4 MiB. */
const STEP_BYTES = 4096;
const OUTPUT_CHUNK_BYTES = 65536;

/** The part of `node:zlib`'s `Gunzip` that is used here. */
interface Gunzip {
  /** The bytes of input that it has consumed. */
  readonly bytesWritten: number;
  on(event: string, listener: (value: never) => void): Gunzip;
  write(bytes: Uint8Array, done: (error?: Error) => void): void;
  end(bytes: Uint8Array): void;
  destroy(): void;
}

/**
 * Undoes gzip or deflate, and rejects if the input is damaged. It stops once it has more than `limit`
 * bytes, so the caller must check the length of the result.
 *
 * @param beforeStep Awaited before each step.
 */
export function inflateUpTo(
  bytes: Uint8Array,
  format: "gzip" | "deflate",
  limit: number,
  beforeStep: () => unknown = () => {},
): Promise<Uint8Array> {
  const gunzip = format === "gzip" ? createGunzip() : undefined;
  return gunzip
    ? inflateWithZlib(gunzip, bytes, limit, beforeStep)
    : inflateWithStream(format, bytes, limit, beforeStep);
}

function createGunzip(): Gunzip | undefined {
  const zlib = findNodeModule<{ createGunzip(options: object): Gunzip }>("node:zlib");
  return zlib?.createGunzip({ chunkSize: OUTPUT_CHUNK_BYTES });
}

function inflateWithStream(
  format: "gzip" | "deflate",
  bytes: Uint8Array,
  limit: number,
  beforeStep: () => unknown,
): Promise<Uint8Array> {
  let offset = 0;
  const steps = new ReadableStream<BufferSource>({
    async pull(controller) {
      await beforeStep();
      if (offset >= bytes.length) return controller.close();
      controller.enqueue(bytes.subarray(offset, offset + STEP_BYTES) as BufferSource);
      offset += STEP_BYTES;
    },
  }, { highWaterMark: 0 });
  // HTTP's "deflate" should have a zlib header, but some peers leave it out.
  const isRaw = format === "deflate" && !hasZlibWrapper(bytes);
  const output = steps.pipeThrough(new DecompressionStream(isRaw ? "deflate-raw" : format));
  return readUpTo(output, limit, beforeStep);
}

async function inflateWithZlib(
  gunzip: Gunzip,
  bytes: Uint8Array,
  limit: number,
  beforeStep: () => unknown,
): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  let failure: Error | undefined;
  // A step ends when its write is done. The last step, and one that fails, end with "close".
  let step = deferred<void>();
  gunzip.on("data", (chunk: Uint8Array) => {
    chunks.push(chunk);
    size += chunk.length;
  });
  gunzip.on("error", (error: Error) => failure = error);
  gunzip.on("close", () => step.resolve());
  try {
    for (let start = 0; start < bytes.length && size <= limit; start += STEP_BYTES) {
      await beforeStep();
      const end = Math.min(start + STEP_BYTES, bytes.length);
      const input = bytes.subarray(start, end);
      if (end === bytes.length) gunzip.end(input);
      else gunzip.write(input, (error) => error || step.resolve());
      await step.promise;
      if (failure) throw failure;
      if (gunzip.bytesWritten < end) throw new Error("there is data after its end");
      step = deferred();
    }
  } finally {
    gunzip.destroy();
  }
  return await join(chunks, beforeStep);
}
