/**
 * Escaping for output: which characters may be written as they are, and the references for the
 * others. A character that XML cannot hold in any form, such as U+0000, is refused with a `Fault`.
 */
import { quote } from "../_bytes.ts";
import * as chars from "./chars.ts";
import { Fault } from "./error.ts";

const { AMPERSAND, GREATER, LESS, QUOTE, codePointName, isXmlCharacter } = chars;
// See the note on `charCodeAt` in output.ts.
const { charCodeAt } = String.prototype;

// deno-lint-ignore no-control-regex
const NOT_PLAIN_TEXT = /[&<>\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]/;
// deno-lint-ignore no-control-regex
const NOT_PLAIN_VALUE = /[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]/;

// The flags of `PLAIN`.
export const IN_TEXT = 1;
export const IN_VALUE = 2;
export const STARTS_NAME = 4;
export const IN_NAME = 8;
/**
 * For each ASCII character, the places where it may be written as it is. The colon is left out of
 * names, so that a name with a prefix gets the full check.
 */
export const PLAIN: Uint8Array = Uint8Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  return (NOT_PLAIN_TEXT.test(character) ? 0 : IN_TEXT) |
    (NOT_PLAIN_VALUE.test(character) ? 0 : IN_VALUE) |
    (/[A-Za-z_]/.test(character) ? STARTS_NAME : 0) | (/[\w.-]/.test(character) ? IN_NAME : 0);
});

/** Escapes character data. A parser would turn a bare CR into LF (§2.11). */
export function escapeText(text: string): string {
  return NOT_PLAIN_TEXT.test(text) ? escape(text, IN_TEXT) : text;
}

/** Escapes an attribute value. A parser would turn a bare tab or newline into a space (§3.3.3). */
export function escapeValue(text: string): string {
  return NOT_PLAIN_VALUE.test(text) ? escape(text, IN_VALUE) : text;
}

function escape(text: string, where: number): string {
  let escaped = "";
  let start = 0;
  for (let index = 0; index < text.length; index++) {
    const code = charCodeAt.call(text, index);
    if (code > GREATER && code < 0xd800) continue;
    if (code >= 0xd800) {
      if (text.codePointAt(index)! > 0xffff) index++;
      else if (!isXmlCharacter(code)) throw unwritable(code, text);
    } else if ((PLAIN[code] & where) === 0) {
      escaped += text.slice(start, index) + referenceTo(code, text);
      start = index + 1;
    }
  }
  return escaped + text.slice(start);
}

/** Returns the reference for an ASCII character that is not plain. `text` is for the error. */
export function referenceTo(code: number, text: string): string {
  if (code === AMPERSAND) return "&amp;";
  if (code === LESS) return "&lt;";
  if (code === GREATER) return "&gt;";
  if (code === QUOTE) return "&quot;";
  if (isXmlCharacter(code)) return `&#${code};`;
  throw unwritable(code, text);
}

export function unwritable(code: number, text: string): Fault {
  return new Fault("BAD_CHARACTER", `XML cannot hold ${codePointName(code)}, in ${quote(text)}`);
}
