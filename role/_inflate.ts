import { findNodeModule } from "../internal/runtime.ts";
import { deferred } from "../internal/promises.ts";
import { hasZlibWrapper } from "../filter/_deflate.ts";
import { join, readUpTo } from "./_read_body.ts";

/** Deflate expands about a thousand times at most, so one step makes no more than 4 MiB. */
const STEP_BYTES = 4096;

/**
 * Undoes gzip or deflate in small steps, on any runtime, and awaits `between` before each. It stops
 * as soon as it has more than `limit` bytes, and rejects for input that is damaged.
 */
export function inflateUpTo(
  bytes: Uint8Array,
  format: "gzip" | "deflate",
  limit: number,
  between: () => unknown = () => {},
): Promise<Uint8Array> {
  const gunzip = format === "gzip" &&
    findNodeModule<{ createGunzip(options: object): Gunzip }>("node:zlib")?.createGunzip({
      chunkSize: 65536,
    });
  if (gunzip) return gunzipUpTo(gunzip, bytes, limit, between);
  let at = 0;
  const steps = new ReadableStream<BufferSource>({
    async pull(controller) {
      await between();
      if (at >= bytes.length) controller.close();
      else controller.enqueue(bytes.subarray(at, at += STEP_BYTES) as BufferSource);
    },
  }, { highWaterMark: 0 });
  const isRaw = format === "deflate" && !hasZlibWrapper(bytes);
  return readUpTo(
    steps.pipeThrough(new DecompressionStream(isRaw ? "deflate-raw" : format)),
    limit,
    between,
  );
}

interface Gunzip {
  /** The input that it has used. */
  readonly bytesWritten: number;
  on(event: string, listener: (value: never) => void): Gunzip;
  write(bytes: Uint8Array, done: (error?: Error) => void): void;
  end(bytes: Uint8Array): void;
  destroy(): void;
}

/** RFC 1952 §2.2: gzip is a series of members, and a `DecompressionStream` reads only one. */
async function gunzipUpTo(
  gunzip: Gunzip,
  bytes: Uint8Array,
  limit: number,
  between: () => unknown,
): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  let step = deferred<void>();
  let failure: Error | undefined;
  gunzip
    .on("data", (chunk: Uint8Array) => (chunks.push(chunk), size += chunk.length))
    .on("error", (error: Error) => failure = error)
    .on("close", () => step.resolve());
  try {
    for (let at = 0; at < bytes.length && size <= limit; step = deferred()) {
      await between();
      if (at + STEP_BYTES >= bytes.length) gunzip.end(bytes.subarray(at));
      else gunzip.write(bytes.subarray(at, at + STEP_BYTES), (error) => error || step.resolve());
      await step.promise;
      if (failure) throw failure;
      at = Math.min(at + STEP_BYTES, bytes.length);
      if (gunzip.bytesWritten < at) throw new Error("there is data after its end");
    }
  } finally {
    gunzip.destroy();
  }
  return await join(chunks, between);
}
