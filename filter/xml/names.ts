/**
 * Names repeat, so each is decoded and checked once and then found again by its bytes. They also
 * repeat in the same order, so each remembers which one came after it, to be tried first.
 */
import { latin1, quote, snippetOf } from "../_bytes.ts";
import { IS_NAME, IS_QUALIFIED_NAME } from "./chars.ts";
import { Fault } from "./error.ts";

export interface Name {
  readonly text: string;
  readonly bytes: readonly number[];
  readonly size: number;
  /** Its first eight bytes as two little-endian integers, with masks for a shorter name. */
  readonly first: number;
  readonly firstMask: number;
  readonly second: number;
  readonly secondMask: number;
  /** The others in groups of four. The last group may overlap the one before. */
  readonly rest: readonly number[];
  /** Places in the cache: its own, and that of the name that last followed it. */
  slot: number;
  nextSlot: number;
  /** It has a prefix other than `xml`, or a colon out of place: `Namespaces` must look at it. */
  readonly prefixed: boolean;
}

const SLOTS = 4096;
const LONGEST_CACHED = 64;
/** Matches no input. */
export const NO_NAME: Name = {
  text: "",
  bytes: [],
  size: 0,
  first: 1,
  firstMask: 0,
  second: 0,
  secondMask: 0,
  rest: [],
  slot: 0,
  nextSlot: 0,
  prefixed: false,
};
const cache: Name[] = new Array(SLOTS).fill(NO_NAME);
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Whether the bytes from `start` spell `name`. The caller knows that enough of them are there. */
export function spells(name: Name, bytes: Uint8Array, start: number): boolean {
  const expected = name.bytes;
  for (let index = 0; index < expected.length; index++) {
    if (expected[index] !== bytes[start + index]) return false;
  }
  return true;
}

export function likelyAfter(name: Name): Name {
  return cache[name.nextSlot];
}

export function nameAt(bytes: Uint8Array, start: number, end: number, hash: number): Name {
  const slot = (hash ^ (hash >>> 12)) & (SLOTS - 1);
  const first = cache[slot];
  if (first.size === end - start && spells(first, bytes, start)) return first;
  const second = cache[slot ^ 1];
  if (second.size === end - start && spells(second, bytes, start)) return second;
  const name = makeName(bytes, start, end);
  if (end - start <= LONGEST_CACHED) {
    cache[first.slot = slot ^ 1] = first;
    cache[name.slot = slot] = name;
  }
  return name;
}

function makeName(bytes: Uint8Array, start: number, end: number): Name {
  const codes: number[] = [];
  let highBits = 0;
  for (let index = start; index < end; index++) {
    codes.push(bytes[index]);
    highBits |= bytes[index];
  }
  let text: string;
  try {
    text = highBits < 0x80 ? latin1(bytes, start, end) : decoder.decode(bytes.subarray(start, end));
  } catch {
    throw notUtf8(`the name ${quote(snippetOf(bytes.subarray(start, end)))}`, start);
  }
  if (!IS_NAME.test(text)) throw new Fault("BAD_NAME", `${quote(text)} is not a name`, start);
  const prefixed = text.includes(":") && !(text.startsWith("xml:") && IS_QUALIFIED_NAME.test(text));
  const wordAt = (at: number) =>
    codes[at] | codes[at + 1] << 8 | codes[at + 2] << 16 | codes[at + 3] << 24;
  const maskAt = (at: number) => {
    const count = Math.max(0, codes.length - at);
    return count >= 4 ? -1 : (1 << 8 * count) - 1;
  };
  const rest: number[] = [];
  for (let at = 8; at < codes.length; at += 4) rest.push(wordAt(Math.min(at, codes.length - 4)));
  return {
    // A property key is interned, so comparing it with a literal compares two pointers.
    text: Object.keys({ __proto__: null, [text]: 0 })[0],
    bytes: codes,
    size: codes.length,
    first: wordAt(0),
    firstMask: maskAt(0),
    second: wordAt(4),
    secondMask: maskAt(4),
    rest,
    slot: 0,
    nextSlot: 0,
    prefixed,
  };
}

export function notUtf8(what: string, at: number): Fault {
  const advice = "the encoding declaration is missing or wrong, or the input is damaged";
  return new Fault("BAD_ENCODING", `${what} is not UTF-8: ${advice}`, at).withRemedy("encoding");
}
