/** Names repeat, so each is decoded and checked once and then found again by its bytes. */
import { latin1, quote, snippetOf } from "../_bytes.ts";
import { IS_NAME, IS_QUALIFIED_NAME } from "./chars.ts";
import { Fault } from "./error.ts";

export interface Name {
  readonly text: string;
  readonly bytes: readonly number[];
  /** It has a prefix other than `xml`, or a colon out of place: `Namespaces` must look at it. */
  readonly prefixed: boolean;
}

const SLOTS = 4096;
const LONGEST_CACHED = 64;
const NO_NAME: Name = { text: "", bytes: [], prefixed: false };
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

export function nameAt(bytes: Uint8Array, start: number, end: number, hash: number): Name {
  const slot = (hash ^ (hash >>> 12)) & (SLOTS - 1);
  const first = cache[slot];
  if (first.bytes.length === end - start && spells(first, bytes, start)) return first;
  const second = cache[slot ^ 1];
  if (second.bytes.length === end - start && spells(second, bytes, start)) return second;
  const name = makeName(bytes, start, end);
  if (end - start <= LONGEST_CACHED) {
    cache[slot ^ 1] = first;
    cache[slot] = name;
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
  // A property key is interned, so comparing it with a literal compares two pointers.
  return { text: Object.keys({ __proto__: null, [text]: 0 })[0], bytes: codes, prefixed };
}

export function notUtf8(what: string, at: number): Fault {
  const advice = "the encoding declaration is missing or wrong, or the input is damaged";
  return new Fault("BAD_ENCODING", `${what} is not UTF-8: ${advice}`, at).mendedBy("encoding");
}
