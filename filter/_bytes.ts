/** Conversions between bytes and text, shaped by what each costs on Deno. */
import { findNodeModule } from "../internal/runtime.ts";
import { allocate, MAX_SLAB_ALLOCATION, slab } from "../internal/slab.ts";
import type { Bytes } from "./filter.ts";

export const EMPTY: Bytes = new Uint8Array(0);

const encoder = new TextEncoder();

// Text is made from code units in JavaScript, or by `Buffer`, which is up to fifty times as fast on
// long text. Loading `Buffer` takes Deno 30 ms, so it waits until a program has shown the need.
type Slice = (this: Uint8Array, start: number, end: number) => string;
type Slices = { latin1Slice?: Slice; ucs2Slice?: Slice };
let slices: Slices = {};
let unitsBeforeLoading = 65536;

const ARGUMENTS_AT_ONCE = 4096;

function portableText(units: Uint8Array | Uint16Array): string {
  if (unitsBeforeLoading > 0 && (unitsBeforeLoading -= units.length) <= 0) {
    slices = findNodeModule<{ Buffer: { prototype: Slices } }>("node:buffer")?.Buffer.prototype ??
      {};
  }
  let text = "";
  for (let at = 0; at < units.length; at += ARGUMENTS_AT_ONCE) {
    text += Reflect.apply(String.fromCharCode, null, units.subarray(at, at + ARGUMENTS_AT_ONCE));
  }
  return text;
}

/** One character a byte. `TextDecoder` cannot do this: its "latin1" is Windows-1252. */
export function latin1(bytes: Uint8Array, start = 0, end: number = bytes.length): string {
  return slices.latin1Slice?.call(bytes, start, end) ?? portableText(bytes.subarray(start, end));
}

/** The first `count` code units as a string. `bytes` views the same memory as `units`. */
export function utf16(units: Uint16Array, bytes: Uint8Array, count: number): string {
  return slices.ucs2Slice?.call(bytes, 0, count * 2) ?? portableText(units.subarray(0, count));
}

/** Up to here, a loop copies ASCII sooner than the encoder can be called. */
const LOOPED_CHARACTERS = 64;

/** A copy that may share its `ArrayBuffer` with other output. */
export function copyOf(bytes: Uint8Array): Bytes {
  const copy = allocate(bytes.length);
  copy.set(bytes);
  return copy;
}

/** UTF-8 that may share its `ArrayBuffer` with other output. */
export function utf8(text: string): Bytes {
  const length = text.length;
  if (length * 3 > MAX_SLAB_ALLOCATION) return encoder.encode(text);
  slab.reserve(length * 3);
  const { bytes, offset } = slab;
  if (length <= LOOPED_CHARACTERS) {
    let index = 0;
    for (let code; index < length && (code = text.charCodeAt(index)) < 0x80; index++) {
      bytes[offset + index] = code;
    }
    if (index === length) return slab.take(length);
  }
  const { written } = encoder.encodeInto(text, bytes.subarray(offset));
  return slab.take(written);
}

/** One byte a character, then `tail`. It may share its `ArrayBuffer` with other output. */
export function fromLatin1(text: string, tail: Uint8Array = EMPTY): Bytes {
  const bytes = allocate(text.length + tail.length);
  // ASCII is its own UTF-8, and the encoder copies a joined string sooner than a loop can walk it.
  const ascii = text.length > 32 ? encoder.encodeInto(text, bytes) : undefined;
  if (ascii?.read !== text.length || ascii.written !== text.length) {
    for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  }
  if (tail.length > 0) bytes.set(tail, text.length);
  return bytes;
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

/** The start of some input as text for an error message, whatever its encoding. */
export function snippetOf(bytes: Uint8Array, most = 80): string {
  return new TextDecoder().decode(bytes.subarray(0, most));
}
