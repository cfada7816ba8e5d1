/**
 * The compression formats of HTTP, which it calls codings. Transfer-Encoding lists those that were
 * applied for one connection, and the parser undoes them. Content-Encoding lists those that belong
 * to the body, which stay on it until the user asks.
 *
 * A body is decoded in one piece, by `node:zlib` or lzw.ts, and never to more than a limit. Input
 * that is cut short, or that has more data behind it, is an error.
 */
import { findNodeModule } from "../../internal/runtime.ts";
import { concat } from "../../internal/slab.ts";
import { latin1 } from "../_bytes.ts";
import { hasZlibWrapper } from "../_deflate.ts";
import { bodyTooLarge, HttpError, type HttpErrorCode } from "./error.ts";
import { compress, uncompress } from "./lzw.ts";

/** Each layer may cost a whole body's worth of work, so their number is limited. */
export const MAX_CODINGS = 5;

/** A frame costs as much to set up as thousands of bytes cost to decode. */
const MAX_ZSTD_FRAMES = 16384;
/** How much of a body is decoded on trial, to see whether it is Brotli. */
const SAMPLE_BYTES = 256;

interface Coding {
  /** The code of the error for damaged input. */
  readonly errorCode: HttpErrorCode;
  /** Returns `undefined` if the output would pass `limit`. */
  undo(input: Uint8Array, limit: number): Uint8Array | undefined;
  /** Present on those that are transfer codings too. */
  apply?(input: Uint8Array): Uint8Array;
  /** Whether a body in this coding could start with these bytes. Absent if any bytes could. */
  mayStart?(start: Uint8Array): boolean;
}

type ZlibName = `${"gzip" | "gunzip" | "deflate" | "inflate" | "inflateRaw" | Decompress}Sync`;
type Decompress = `${"brotli" | "zstd"}Decompress`;
type ZlibCall = (input: Uint8Array, options: object) => {
  buffer: Uint8Array;
  engine: { bytesWritten: number };
};

/**
 * Calls `node:zlib`. Returns the output and how much input was used, or `undefined` past `limit`.
 */
function zlib(name: ZlibName, input: Uint8Array, limit = Infinity, options?: object) {
  const call = findNodeModule<Partial<Record<ZlibName, ZlibCall>>>("node:zlib")?.[name];
  if (call === undefined) throw unsupported(name);
  const { kMaxLength } = findNodeModule<{ kMaxLength: number }>("node:buffer")!;
  try {
    const maxOutputLength = Math.min(limit + 1, kMaxLength);
    const { buffer, engine } = call(input, { ...options, maxOutputLength, info: true });
    if (buffer.length > limit) return undefined;
    const output = new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.length);
    return { output, used: engine.bytesWritten };
  } catch (error) {
    const { code } = error as { code?: string };
    if (code === "ERR_BUFFER_TOO_LARGE") return undefined;
    // Deno 2.5 has the function for zstd, and nothing behind it.
    throw error instanceof TypeError && code === undefined ? unsupported(name) : error;
  }
}

function unsupported(name: ZlibName): HttpError {
  const message = `Cannot use this compression: the runtime lacks ${name} of node:zlib`;
  return new HttpError("UNKNOWN_CONTENT_ENCODING", message);
}

/**
 * Adds a byte, which reveals input that was cut short. Deno's Brotli and zstd decoders give no
 * error for that. But a complete stream leaves the added byte unread, and one that was cut reads
 * it.
 */
function padded(input: Uint8Array): Uint8Array {
  return concat([input, Uint8Array.of(0)]);
}

function checkAllUsed(input: Uint8Array, used: number): void {
  if (used > input.length) throw new Error("unexpected end of file");
  if (used === input.length) return;
  const context = latin1(input, used, Math.min(input.length, used + 80));
  const message = "Cannot read data after the end of a compressed body";
  throw new HttpError("TRAILING_DATA", message, context);
}

/** Decodes all of `input`. The decoder gets `given`, which is `input` or its padded copy. */
function undo(name: ZlibName, input: Uint8Array, limit: number, given = input) {
  const result = zlib(name, given, limit);
  if (result) checkAllUsed(input, result.used);
  return result?.output;
}

/** RFC 9110 §8.4.1.2: some senders leave out the zlib wrapper. */
function inflate(input: Uint8Array, limit: number): Uint8Array | undefined {
  return undo(hasZlibWrapper(input) ? "inflateSync" : "inflateRawSync", input, limit);
}

/** RFC 8878 §3.1: a body is any number of frames, and most runtimes stop after one. */
function unzstd(input: Uint8Array, limit: number): Uint8Array | undefined {
  const given = padded(input);
  const outputs: Uint8Array[] = [];
  let used = 0;
  do {
    if (outputs.length === MAX_ZSTD_FRAMES) throw new Error(`over ${MAX_ZSTD_FRAMES} frames`);
    const frame = zlib("zstdDecompressSync", given.subarray(used), limit);
    if (frame === undefined) return undefined;
    // The output is a view of a larger buffer, which many small frames must not each keep.
    outputs.push(used === 0 ? frame.output : frame.output.slice());
    limit -= frame.output.length;
    used += frame.used;
  } while (used < input.length && mayStartZstd(input.subarray(used)));
  checkAllUsed(input, used);
  return concat(outputs);
}

function mayStartWith(start: Uint8Array, magic: number[]): boolean {
  return magic.every((byte, at) => at >= start.length || start[at] === byte);
}

/** RFC 8878 §3.1.1 and §3.1.2: a frame of data, or one to skip. */
function mayStartZstd(start: Uint8Array): boolean {
  return mayStartWith(start, [0x28, 0xb5, 0x2f, 0xfd]) ||
    mayStartWith(start, [0x50 | start[0] & 0x0f, 0x2a, 0x4d, 0x18]);
}

/** Whether bytes could start a text in UTF-8, with no control but white space. */
function isText(start: Uint8Array): boolean {
  const text = new TextDecoder().decode(start, { stream: true });
  return text !== "" && !/[^\t\n\r -~\xa0-\ufffc]/.test(text);
}

/**
 * Brotli has no magic number, but its decoder soon fails on most other data. Some text does decode,
 * as the start of an uncompressed or skipped block. So text is ruled out first: an encoder's output
 * is not all text.
 */
function mayStartBrotli(start: Uint8Array): boolean {
  const sample = start.subarray(0, SAMPLE_BYTES);
  if (sample.length > 1 && isText(sample)) return false;
  try {
    const result = zlib("brotliDecompressSync", sample, 65536, { finishFlush: 1 });
    return result === undefined || result.used === sample.length;
  } catch (error) {
    return error instanceof HttpError;
  }
}

const CODINGS: ReadonlyMap<string, Coding> = new Map<string, Coding>([
  ["gzip", {
    errorCode: "GZIP_FAILED",
    undo: (input, limit) => undo("gunzipSync", input, limit),
    apply: (input) => zlib("gzipSync", input)!.output,
    mayStart: (start) => mayStartWith(start, [0x1f, 0x8b]),
  }],
  ["deflate", {
    errorCode: "DEFLATE_FAILED",
    undo: inflate,
    apply: (input) => zlib("deflateSync", input)!.output,
  }],
  ["compress", { errorCode: "COMPRESS_FAILED", undo: uncompress, apply: compress }],
  ["br", {
    errorCode: "BROTLI_FAILED",
    undo: (input, limit) => undo("brotliDecompressSync", input, limit, padded(input)),
    mayStart: mayStartBrotli,
  }],
  ["zstd", { errorCode: "ZSTD_FAILED", undo: unzstd, mayStart: mayStartZstd }],
]);

function codingOf(name: string): Coding | undefined {
  return CODINGS.get(name.startsWith("x-") ? name.slice(2) : name);
}

export function isTransferCoding(name: string): boolean {
  return codingOf(name)?.apply !== undefined;
}

/** Returns false if a body that starts with these bytes is surely not in the named coding. */
export function mayBeCoded(start: Uint8Array, name: string): boolean {
  return start.length === 0 || (codingOf(name)?.mayStart?.(start) ?? true);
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
      throw new HttpError(coding.errorCode, message, latin1(bytes, 0, Math.min(bytes.length, 20)));
    }
    if (decoded === undefined) throw bodyTooLarge(limit, "decode an HTTP body");
    return decoded;
  }, body);
}

/** Undoes the codings that a Content-Encoding lists, or throws an `HttpError`. */
export function undoContentCodings(body: Uint8Array, listed: string[], limit: number): Uint8Array {
  const names = listed.filter((name) => name !== "identity");
  if (body.length === 0) return body;
  if (names.length > MAX_CODINGS || !names.every(codingOf)) {
    throw new HttpError(
      "UNKNOWN_CONTENT_ENCODING",
      "Cannot undo the Content-Encoding",
      listed.join(", "),
    );
  }
  return undoCodings(body, names, limit);
}
