/**
 * The characters of XML 1.0, fifth edition: which may appear in a document, in a name and as white
 * space. Numbers in brackets are the productions of that specification.
 */
import { Fault } from "./error.ts";

export const TAB = 0x09;
export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
export const BANG = 0x21;
export const QUOTE = 0x22;
export const HASH = 0x23;
export const AMPERSAND = 0x26;
export const APOSTROPHE = 0x27;
export const HYPHEN = 0x2d;
export const SLASH = 0x2f;
export const SEMICOLON = 0x3b;
export const LESS = 0x3c;
export const EQUALS = 0x3d;
export const GREATER = 0x3e;
export const QUESTION = 0x3f;
export const OPEN_BRACKET = 0x5b;
export const CLOSE_BRACKET = 0x5d;

// The characters that may start a name [4] and continue one [4a], apart from the colon.
const START = "A-Z_a-z\\u00c0-\\u00d6\\u00d8-\\u00f6\\u00f8-\\u02ff\\u0370-\\u037d" +
  "\\u037f-\\u1fff\\u200c-\\u200d\\u2070-\\u218f\\u2c00-\\u2fef\\u3001-\\ud7ff\\uf900-\\ufdcf" +
  "\\ufdf0-\\ufffd\\u{10000}-\\u{effff}";
const REST = `\\u0300-\\u036f${START}\\-.0-9\\u00b7\\u203f\\u2040`;

/** A name [5] and a name token [7], as source for a pattern with the `u` flag. */
export const NAME = `[:${START}][${REST}:]*`;
export const NAME_TOKEN = `[${REST}:]+`;
export const IS_NAME = new RegExp(`^${NAME}$`, "u");
/** A name with at most one prefix: production [7] of Namespaces in XML. */
export const IS_QUALIFIED_NAME = new RegExp(
  `^[${START}][${REST}]*(?::[${START}][${REST}]*)?$`,
  "u",
);

export const PREDEFINED_ENTITIES: ReadonlyMap<string, string> = new Map([
  ["lt", "<"],
  ["gt", ">"],
  ["amp", "&"],
  ["quot", '"'],
  ["apos", "'"],
]);

/** Whether a document may hold this code point at all [2]. */
export function isXmlCharacter(code: number): boolean {
  if (code < SPACE) return code === TAB || code === LF || code === CR;
  return code < 0xd800 || (code >= 0xe000 && code < 0xfffe) || (code > 0xffff && code <= 0x10ffff);
}

/** Whether this is a control character, U+FFFE or U+FFFF: a string can hold it, but XML cannot. */
export function isForbiddenControl(code: number): boolean {
  return (code < SPACE && !isSpace(code)) || code === 0xfffe || code === 0xffff;
}

/** Whether this is XML white space [3], which is only these four characters. */
export function isSpace(code: number): boolean {
  return code <= SPACE && (code === SPACE || code === LF || code === TAB || code === CR);
}

/** Whether the text is empty or all white space. */
export function isBlank(text: string): boolean {
  for (let index = 0; index < text.length; index++) {
    if (!isSpace(text.charCodeAt(index))) return false;
  }
  return true;
}

/** Checks the target of a processing instruction, by [17] and Namespaces in XML §7. */
export function checkTarget(target: string): void {
  if (target.toLowerCase() === "xml") {
    throw new Fault("SYNTAX", 'the XML declaration must come first, and start "<?xml version"');
  }
  if (target.includes(":")) {
    throw new Fault("BAD_NAME", "the target of a processing instruction cannot hold a colon");
  }
}

/** Returns a name such as "U+001B", for an error message. */
export function codePointName(code: number): string {
  return `U+${code.toString(16).toUpperCase().padStart(4, "0")}`;
}

/** The byte stands for itself in character data. */
export const PLAIN_TEXT = 1;
/** The byte stands for itself in an attribute value. */
export const PLAIN_VALUE = 2;
/** The byte may be part of a name. Whole names are checked against the patterns above. */
export const NAME_BYTE = 4;

/** The flags above, for each byte of UTF-8. */
export const BYTE_CLASS: Uint8Array = Uint8Array.from({ length: 256 }, (_, byte) => {
  if (byte >= 0x80) return NAME_BYTE;
  if (byte < SPACE) return byte === TAB || byte === LF ? PLAIN_TEXT : 0;
  const character = String.fromCharCode(byte);
  return ("<&]".includes(character) ? 0 : PLAIN_TEXT) |
    ("<&\"'".includes(character) ? 0 : PLAIN_VALUE) |
    (/[\w:.-]/.test(character) ? NAME_BYTE : 0);
});
