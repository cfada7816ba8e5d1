import { readUpTo } from "./_read_body.ts";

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
  between?: () => unknown,
): Promise<Uint8Array> {
  let at = 0;
  const steps = new ReadableStream<BufferSource>({
    async pull(controller) {
      await between?.();
      if (at >= bytes.length) controller.close();
      else controller.enqueue(bytes.subarray(at, at += STEP_BYTES) as BufferSource);
    },
  }, { highWaterMark: 0 });
  // RFC 9110 §8.4.1.2: "deflate" means the zlib format, but some senders leave its wrapper off.
  const isRaw = format === "deflate" &&
    ((bytes[0] & 0x8f) !== 8 || (bytes[0] << 8 | bytes[1]) % 31 !== 0);
  return readUpTo(
    steps.pipeThrough(new DecompressionStream(isRaw ? "deflate-raw" : format)),
    limit,
    between,
  );
}
