/**
 * The names of elements, attributes and entities.
 *
 * A document repeats a few names many times. So each name is decoded and checked once, and is then
 * found again by its bytes in a cache that all readers share. The cache has a fixed size, so no
 * input can make it grow.
 *
 * Names also repeat in the same order. So each one remembers which name followed it last time, and
 * the lexer compares that one with the input, four bytes at a time, before it computes any hash. A
 * wrong prediction costs one comparison. With hashing and bytewise comparison alone, parsing took a
 * tenth to a third longer.
 */
import { latin1, quote, snippetOf } from "../_bytes.ts";
import { IS_NAME, IS_QUALIFIED_NAME } from "./chars.ts";
import { Fault } from "./error.ts";

/** A name that is known to be well formed. */
export interface Name {
  readonly text: string;
  /** Its UTF-8, and the length of that. */
  readonly bytes: readonly number[];
  readonly size: number;
  /** Its first eight bytes as two little-endian integers, with masks for a shorter name. */
  readonly firstWord: number;
  readonly firstMask: number;
  readonly secondWord: number;
  readonly secondMask: number;
  /** Its slot in the cache, and the slot of the name that followed it last time. */
  slot: number;
  nextSlot: number;
  /** It has a prefix other than `xml`, or a misplaced colon, so `Namespaces` must check it. */
  readonly prefixed: boolean;
}

/** A power of two. A name may be in the slot that its hash picks, or in the neighbouring one. */
const CACHE_SLOTS = 4096;
const MAX_CACHED_BYTES = 64;
/** Fills the unused slots. It matches no input. */
export const NO_NAME: Name = {
  text: "",
  bytes: [],
  size: 0,
  firstWord: 1,
  firstMask: 0,
  secondWord: 0,
  secondMask: 0,
  slot: 0,
  nextSlot: 0,
  prefixed: false,
};
const cache: Name[] = new Array(CACHE_SLOTS).fill(NO_NAME);
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/**
 * Whether `name` is at `start` in `bytes`. The caller knows that enough bytes are there, and that
 * the first `matched` of them agree.
 */
export function isNameAt(name: Name, bytes: Uint8Array, start: number, matched = 0): boolean {
  const expected = name.bytes;
  for (let index = matched; index < expected.length; index++) {
    if (expected[index] !== bytes[start + index]) return false;
  }
  return true;
}

/** Returns the name that followed `name` last time, or any other if that has left the cache. */
export function predictNext(name: Name): Name {
  return cache[name.nextSlot];
}

/** Returns the name that lies from `start` to `end`, or throws a `Fault` if it is no name. */
export function internName(bytes: Uint8Array, start: number, end: number, hash: number): Name {
  const size = end - start;
  const slot = (hash ^ (hash >>> 12)) & (CACHE_SLOTS - 1);
  const first = cache[slot];
  if (first.size === size && isNameAt(first, bytes, start)) return first;
  const second = cache[slot ^ 1];
  if (second.size === size && isNameAt(second, bytes, start)) return second;
  const name = decodeName(bytes, start, end);
  if (size <= MAX_CACHED_BYTES) {
    first.slot = slot ^ 1;
    name.slot = slot;
    cache[first.slot] = first;
    cache[name.slot] = name;
  }
  return name;
}

function decodeName(bytes: Uint8Array, start: number, end: number): Name {
  const codes: number[] = [];
  let allBits = 0;
  for (let index = start; index < end; index++) {
    codes.push(bytes[index]);
    allBits |= bytes[index];
  }
  let text: string;
  try {
    text = allBits < 0x80 ? latin1(bytes, start, end) : decoder.decode(bytes.subarray(start, end));
  } catch {
    throw notUtf8(`the name ${quote(snippetOf(bytes.subarray(start, end)))}`, start);
  }
  if (!IS_NAME.test(text)) throw new Fault("BAD_NAME", `${quote(text)} is not a name`, start);
  const prefixed = text.includes(":") && !(text.startsWith("xml:") && IS_QUALIFIED_NAME.test(text));
  return {
    text: asPropertyKey(text),
    bytes: codes,
    size: codes.length,
    firstWord: wordAt(codes, 0),
    firstMask: maskFor(codes.length),
    secondWord: wordAt(codes, 4),
    secondMask: maskFor(codes.length - 4),
    slot: 0,
    nextSlot: 0,
    prefixed,
  };
}

/** Returns four bytes as a little-endian integer. Those past the end count as zeros. */
function wordAt(codes: readonly number[], at: number): number {
  return codes[at] | codes[at + 1] << 8 | codes[at + 2] << 16 | codes[at + 3] << 24;
}

/** Returns the mask that keeps the first `count` bytes of a little-endian word. */
function maskFor(count: number): number {
  return count >= 4 ? -1 : (1 << 8 * Math.max(0, count)) - 1;
}

/**
 * Returns the copy of `text` that the engine keeps as a property key. Literals in source code are
 * such copies too, so comparing a name with one need not look at the characters.
 */
function asPropertyKey(text: string): string {
  // A computed key makes an own property, even if it is "__proto__".
  return Object.keys({ __proto__: null, [text]: 0 })[0];
}

/** Makes the fault for bytes that are not UTF-8. `what` names them. */
export function notUtf8(what: string, at: number): Fault {
  const advice = "the encoding declaration is missing or wrong, or the input is damaged";
  return new Fault("BAD_ENCODING", `${what} is not UTF-8: ${advice}`, at).withRemedy("encoding");
}
