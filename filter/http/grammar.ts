/**
 * The small pieces of HTTP's grammar, from RFC 9110 and RFC 9112. Each class of characters is one
 * bit, and `BYTE_CLASS` has the bits of each byte.
 */

export const TAB = 0x09;
export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
export const COLON = 0x3a;

/** RFC 9110 §5.6.2 */
export const TOKEN = 1;
/** RFC 9110 §5.5, with the spaces inside a value. A reason phrase allows the same. */
export const FIELD_VALUE = 2;
/** Visible ASCII. RFC 3986 allows less, but clients send more, and it cannot change the framing. */
export const TARGET = 4;
/** RFC 9110 §5.5: the bytes above ASCII. */
export const NON_ASCII = 8;

const TOKEN_SOURCE = "[!#$%&'*+.^_`|~0-9A-Za-z-]+";
const IS_TOKEN = new RegExp(TOKEN_SOURCE);

export const BYTE_CLASS: Uint8Array = Uint8Array.from(
  { length: 256 },
  (_, byte) =>
    (IS_TOKEN.test(String.fromCharCode(byte)) ? TOKEN : 0) |
    (byte === TAB || (byte >= SPACE && byte !== 0x7f) ? FIELD_VALUE : 0) |
    (byte > SPACE && byte < 0x7f ? TARGET : 0) |
    (byte > 0x7f ? NON_ASCII : 0),
);

const QUOTED_STRING = '"(?:[\\t !#-\\[\\]-~\\x80-\\xff]|\\\\[\\t -~\\x80-\\xff])*"';
/** RFC 9112 §7.1.1: one chunk extension, at `lastIndex`. */
export const CHUNK_EXTENSION: RegExp = new RegExp(
  `[ \\t]*;[ \\t]*${TOKEN_SOURCE}(?:[ \\t]*=[ \\t]*(?:${TOKEN_SOURCE}|${QUOTED_STRING}))?`,
  "y",
);

/** Whether every character of `text` is of a class above. */
export function isAll(text: string, byteClass: number): boolean {
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code > 0xff || (BYTE_CLASS[code] & byteClass) === 0) return false;
  }
  return true;
}

export function isBlank(code: number): boolean {
  return code === SPACE || code === TAB;
}

/** Trims spaces and tabs alone: `String.prototype.trim` would also take the byte 0xA0. */
export function trimBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** RFC 9110 §5.6.1: the members of a list, in lower case. Empty ones do not count. */
export function listOf(value: string | null): string[] {
  if (value === null) return [];
  return value.toLowerCase().split(",").map(trimBlanks).filter((member) => member !== "");
}

/** Whether a list has a member, which is given in lower case. */
export function listHas(value: string | null, member: string): boolean {
  if (value === null || value.length < member.length) return false;
  const lower = value.toLowerCase();
  return lower === member || (lower.includes(member) && listOf(lower).includes(member));
}

/** The charset parameter of a Content-Type. */
export function charsetOf(contentType: string | null): string | undefined {
  return contentType ? /;\s*charset\s*=\s*["']?([^\s"';,]+)/i.exec(contentType)?.[1] : undefined;
}
