/** The lines around the data of a chunked body: RFC 9112 §7.1. Only CRLF ends one. */
import { latin1 } from "../_bytes.ts";
import { overLimit } from "../_limits.ts";
import type { InputBuffer } from "../input_buffer.ts";
import { HttpError } from "./error.ts";
import { CHUNK_EXTENSION, CR, LF } from "./grammar.ts";

/** A size of up to this many hex digits is a small integer, and needs no check of its range. */
const MAX_PLAIN_DIGITS = 7;

/** Removes a chunk's size line and returns the size. Extensions are checked and passed over. */
export function readChunkSize(input: InputBuffer, limit: number): number | undefined {
  let size = 0;
  let at = 0;
  for (let digit; at < MAX_PLAIN_DIGITS && (digit = hexValue(input.at(at) ?? 0)) >= 0; at++) {
    size = size * 16 + digit;
  }
  if (at === 0 || at + 2 > limit || input.at(at) !== CR || input.at(at + 1) !== LF) {
    return readAnySize(input, limit);
  }
  input.skip(at + 2);
  return size;
}

/** Reads a size line that has extensions, is very long, is bad, or is not all there yet. */
function readAnySize(input: InputBuffer, limit: number): number | undefined {
  const lf = input.indexOf(LF);
  const bytes = input.peek();
  if ((lf < 0 ? bytes.length : lf + 1) > limit) {
    const message = overLimit("buffer a chunk's size line", limit, "maxHeadBytes");
    throw new HttpError("BAD_CHUNK", message, latin1(bytes, 0, Math.min(limit, 80)));
  }
  if (lf < 0) return undefined;
  let size = 0;
  let at = 0;
  for (let digit; (digit = hexValue(bytes[at])) >= 0; at++) size = size * 16 + digit;
  const isLine = bytes[lf - 1] === CR &&
    (at === lf - 1 || areExtensions(latin1(bytes, at, lf - 1)));
  if (at === 0 || !isLine || !Number.isSafeInteger(size)) {
    throw new HttpError("BAD_CHUNK", "Cannot read a chunk's size line", latin1(bytes, 0, lf + 1));
  }
  input.skip(lf + 1);
  return size;
}

/** Removes the CRLF after a chunk's data, and returns whether it was there yet. */
export function readChunkEnd(input: InputBuffer): boolean {
  const first = input.at(0)!;
  if (first !== CR && first !== LF) {
    const message = "Cannot read a chunk that is longer than its size";
    throw new HttpError("TRAILING_DATA", message, String.fromCharCode(first));
  }
  if (first === CR && input.length < 2) return false;
  if (first !== CR || input.at(1) !== LF) {
    throw new HttpError("BAD_CHUNK", "Cannot read a chunk that does not end in CRLF");
  }
  input.skip(2);
  return true;
}

function areExtensions(text: string): boolean {
  CHUNK_EXTENSION.lastIndex = 0;
  while (CHUNK_EXTENSION.test(text)) if (CHUNK_EXTENSION.lastIndex === text.length) return true;
  return false;
}

/** Returns the value of a hex digit, or -1 for any other byte. */
function hexValue(byte: number): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const lower = byte | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x57 : -1;
}
