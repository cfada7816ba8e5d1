/**
 * Surrogate pairs that are written as two character references.
 *
 * XML writes U+1F600 as `&#128512;`. A program that escapes UTF-16 one code unit at a time writes
 * `&#55357;&#56832;` instead, and XML forbids both halves. The `tolerant` option joins them.
 */

const REFERENCE = /&#([0-9]+|x[0-9a-fA-F]+);/.source;
/** Matches a reference, and looks ahead at the reference that directly follows it. */
const REFERENCE_AND_NEXT = new RegExp(`${REFERENCE}(?=(${REFERENCE}))`, "g");

export function isHighSurrogate(code: number): boolean {
  return code >= 0xd800 && code <= 0xdbff;
}

export function isLowSurrogate(code: number): boolean {
  return code >= 0xdc00 && code <= 0xdfff;
}

/** Returns the code point that a surrogate pair stands for. */
export function joinSurrogates(high: number, low: number): number {
  return 0x10000 + ((high - 0xd800) << 10) + (low - 0xdc00);
}

/** Rewrites each pair of surrogate references in `source` as the one reference that XML allows. */
export function joinSurrogateReferences(source: string): string {
  let joined = "";
  let copiedUpTo = 0;
  for (const match of source.matchAll(REFERENCE_AND_NEXT)) {
    const [first, firstDigits, second, secondDigits] = match;
    const high = Number(`0${firstDigits}`);
    const low = Number(`0${secondDigits}`);
    if (!isHighSurrogate(high) || !isLowSurrogate(low)) continue;
    joined += `${source.slice(copiedUpTo, match.index)}&#${joinSurrogates(high, low)};`;
    copiedUpTo = match.index + first.length + second.length;
  }
  return joined + source.slice(copiedUpTo);
}
