/** Compression, as a transfer coding or as a content coding. */
import { kMaxLength } from "node:buffer";
import zlib from "node:zlib";
import { concat, latin1 } from "../_bytes.ts";
import { bodyTooLarge, HttpError, type HttpErrorCode } from "./error.ts";
import { compress, uncompress } from "./lzw.ts";

/** Each layer may cost a whole body's worth of work, so their number is capped. */
export const MOST_CODINGS = 5;

interface Coding {
  readonly failure: HttpErrorCode;
  /** Returns `undefined` if the output would pass `limit`. */
  undo(input: Uint8Array, limit: number): Uint8Array | undefined;
  /** Present on those that are transfer codings too. */
  apply?(input: Uint8Array): Uint8Array;
}

type ZlibCall = (input: Uint8Array, options: { maxOutputLength: number; info: true }) => unknown;

/**
 * @param padded Deno's brotli and zstd return what they have when their input stops short. Given a
 * byte more, a whole stream leaves it unread and one that was cut does not.
 */
function withZlib(
  call: ZlibCall,
  input: Uint8Array,
  limit: number,
  padded = false,
): Uint8Array | undefined {
  let result: { buffer: Uint8Array; engine: { bytesWritten: number } };
  try {
    const maxOutputLength = Math.min(limit + 1, kMaxLength);
    result = call(padded ? concat([input, Uint8Array.of(0)]) : input, {
      maxOutputLength,
      info: true,
    }) as typeof result;
  } catch (error) {
    if ((error as { code?: string }).code === "ERR_BUFFER_TOO_LARGE") return undefined;
    throw error;
  }
  const { buffer, engine: { bytesWritten } } = result;
  if (bytesWritten > input.length) throw new Error("unexpected end of file");
  if (bytesWritten < input.length) {
    const context = latin1(input, bytesWritten, Math.min(input.length, bytesWritten + 80));
    throw new HttpError(
      "TRAILING_DATA",
      "Cannot read data after the end of a compressed body",
      context,
    );
  }
  return buffer.length > limit
    ? undefined
    : new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.length);
}

/** RFC 9110 §8.4.1.2: "deflate" means the zlib format, but some senders leave its wrapper off. */
function inflate(input: Uint8Array, limit: number): Uint8Array | undefined {
  const isWrapped = (input[0] & 0x8f) === 8 && (input[0] << 8 | input[1]) % 31 === 0;
  return withZlib(isWrapped ? zlib.inflateSync : zlib.inflateRawSync, input, limit);
}

const CODINGS: ReadonlyMap<string, Coding> = new Map<string, Coding>([
  ["gzip", {
    failure: "GZIP_FAILED",
    undo: (input, limit) => withZlib(zlib.gunzipSync, input, limit),
    apply: (input) => zlib.gzipSync(input),
  }],
  ["deflate", {
    failure: "DEFLATE_FAILED",
    undo: inflate,
    apply: (input) => zlib.deflateSync(input),
  }],
  ["compress", { failure: "COMPRESS_FAILED", undo: uncompress, apply: compress }],
  ["br", {
    failure: "BROTLI_FAILED",
    undo: (input, limit) => withZlib(zlib.brotliDecompressSync, input, limit, true),
  }],
  ["zstd", {
    failure: "ZSTD_FAILED",
    undo: (input, limit) => withZlib(zlib.zstdDecompressSync, input, limit, true),
  }],
]);

function codingOf(name: string): Coding | undefined {
  return CODINGS.get(name.startsWith("x-") ? name.slice(2) : name);
}

export function isTransferCoding(name: string): boolean {
  return codingOf(name)?.apply !== undefined;
}

/** Applies transfer codings, in the order listed. */
export function applyCodings(body: Uint8Array, names: readonly string[]): Uint8Array {
  return names.reduce((bytes, name) => codingOf(name)!.apply!(bytes), body);
}

/** Undoes known codings, last first. No layer may grow past `limit`. */
export function undoCodings(body: Uint8Array, names: readonly string[], limit: number): Uint8Array {
  return names.reduceRight((bytes, name) => {
    const coding = codingOf(name)!;
    let decoded: Uint8Array | undefined;
    try {
      decoded = coding.undo(bytes, limit);
    } catch (error) {
      if (error instanceof HttpError) throw error;
      const message = `Cannot undo the ${name} coding (${(error as Error).message})`;
      throw new HttpError(coding.failure, message, latin1(bytes, 0, Math.min(bytes.length, 20)));
    }
    if (decoded === undefined) throw bodyTooLarge(limit, "decode an HTTP body");
    return decoded;
  }, body);
}

export function undoContentCodings(body: Uint8Array, listed: string[], limit: number): Uint8Array {
  const names = listed.filter((name) => name !== "identity");
  if (body.length === 0) return body;
  if (names.length > MOST_CODINGS || !names.every(codingOf)) {
    throw new HttpError(
      "UNKNOWN_CONTENT_ENCODING",
      "Cannot undo the Content-Encoding",
      listed.join(", "),
    );
  }
  return undoCodings(body, names, limit);
}
