/**
 * Conversions between bytes and text, and the quoting of input in error messages.
 *
 * Some conversions have a fast path, whose gain on Deno is noted beside it.
 * `tests/filter/fast_paths_test.ts` holds each to the plain way. Short output is cut from a shared
 * slab (`internal/slab.ts`), so it may share its `ArrayBuffer` with other output.
 */
import { findNodeModule } from "../internal/runtime.ts";
import { allocate, concat, MAX_SLAB_ALLOCATION, slab } from "../internal/slab.ts";
import type { Bytes } from "./filter.ts";

export const EMPTY: Bytes = new Uint8Array(0);

const encoder = new TextEncoder();

/** A method of Node's `Buffer` that makes a string, and works on any `Uint8Array`. */
type SliceMethod = (this: Uint8Array, start: number, end: number) => string;

interface BufferMethods {
  latin1Slice?: SliceMethod;
  ucs2Slice?: SliceMethod;
}

// With `Buffer`, XML is parsed about four times as fast as with `String.fromCharCode`. But loading
// it takes Deno 30 ms, so that is put off until a program has converted enough text to gain by it.
// A browser never has it.
let bufferMethods: BufferMethods = {};
let unitsUntilBufferLoads = 65536;

/** Engines limit the number of arguments in one call. */
const MAX_ARGUMENTS = 4096;

function textWithoutBuffer(units: Uint8Array | Uint16Array): string {
  if (unitsUntilBufferLoads > 0) {
    unitsUntilBufferLoads -= units.length;
    if (unitsUntilBufferLoads <= 0) loadBuffer();
  }
  let text = "";
  for (let at = 0; at < units.length; at += MAX_ARGUMENTS) {
    text += Reflect.apply(String.fromCharCode, null, units.subarray(at, at + MAX_ARGUMENTS));
  }
  return text;
}

function loadBuffer(): void {
  const module = findNodeModule<{ Buffer: { prototype: BufferMethods } }>("node:buffer");
  bufferMethods = module?.Buffer.prototype ?? {};
}

/** Returns one character for each byte. `TextDecoder` cannot: its "latin1" is Windows-1252. */
export function latin1(bytes: Uint8Array, start = 0, end: number = bytes.length): string {
  return bufferMethods.latin1Slice?.call(bytes, start, end) ??
    textWithoutBuffer(bytes.subarray(start, end));
}

/** Returns the first `count` code units as a string. `bytes` views the same memory as `units`. */
export function utf16(units: Uint16Array, bytes: Uint8Array, count: number): string {
  return bufferMethods.ucs2Slice?.call(bytes, 0, count * 2) ??
    textWithoutBuffer(units.subarray(0, count));
}

/** Returns a copy of the bytes. */
export function copyOf(bytes: Uint8Array): Bytes {
  const copy = allocate(bytes.length);
  copy.set(bytes);
  return copy;
}

/**
 * Up to this length, a loop copies ASCII. That makes an echo of short lines twice as fast. A call of
 * the encoder costs about as much as 40 turns of the loop.
 */
const MAX_LOOPED_ASCII = 40;
const MAX_UTF8_BYTES_PER_UNIT = 3;

/**
 * Encodes text as UTF-8, followed by `tail`. Passing a line and its terminator apart saves making a
 * string of the two.
 */
export function utf8(text: string, tail: Uint8Array = EMPTY): Bytes {
  const maxSize = text.length * MAX_UTF8_BYTES_PER_UNIT + tail.length;
  if (maxSize > MAX_SLAB_ALLOCATION) {
    const bytes = encoder.encode(text);
    return tail.length === 0 ? bytes : concat([bytes, tail]);
  }
  slab.reserve(maxSize);
  const { bytes, offset } = slab;
  const size = writeUtf8(text, bytes, offset);
  for (let index = 0; index < tail.length; index++) bytes[offset + size + index] = tail[index];
  return slab.take(size + tail.length);
}

/** Writes text into memory that is large enough, and returns the number of bytes. */
function writeUtf8(text: string, bytes: Uint8Array, offset: number): number {
  const { length } = text;
  if (length <= MAX_LOOPED_ASCII) {
    let index = 0;
    for (; index < length; index++) {
      const code = text.charCodeAt(index);
      if (code >= 0x80) break;
      bytes[offset + index] = code;
    }
    if (index === length) return length;
  }
  return encoder.encodeInto(text, bytes.subarray(offset)).written;
}

/** Past this length, the encoder is tried first. That doubles the speed of writing an HTTP head. */
const MAX_LOOPED_LATIN1 = 32;

/** Returns one byte for each character, followed by `tail`. */
export function fromLatin1(text: string, tail: Uint8Array = EMPTY): Bytes {
  const bytes = allocate(text.length + tail.length);
  if (text.length <= MAX_LOOPED_LATIN1 || !copyIfAscii(text, bytes)) {
    for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  }
  if (tail.length > 0) bytes.set(tail, text.length);
  return bytes;
}

/** Only ASCII takes one byte a character in UTF-8, and those bytes are its Latin-1 too. */
function copyIfAscii(text: string, bytes: Uint8Array): boolean {
  const { read, written } = encoder.encodeInto(text, bytes);
  return read === text.length && written === text.length;
}

/**
 * Characters that JSON leaves as they are, but that a terminal or a log viewer may act on: DEL, the
 * C1 controls, the line and paragraph separators, and the marks that reorder text.
 */
const UNSAFE_IN_LOGS = /[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

/** Quotes a peer's text for an error message: cut to `maxLength`, with every control escaped. */
export function quote(text: string, maxLength = 80): string {
  const shown = text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;
  return JSON.stringify(shown).replace(UNSAFE_IN_LOGS, unicodeEscape);
}

function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** Returns the start of some input as text, whatever its encoding. Use `quote` to show it. */
export function snippetOf(bytes: Uint8Array, maxBytes = 80): string {
  return new TextDecoder().decode(bytes.subarray(0, maxBytes));
}
