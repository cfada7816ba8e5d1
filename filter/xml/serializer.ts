/** Trees to well-formed UTF-8. */
import { EMPTY, quote } from "../_bytes.ts";
import * as chars from "./chars.ts";
import {
  contentOf,
  type Element,
  type Item,
  KIND,
  Markup,
  missingDeclarations,
  PARENT,
  SCOPE,
  type Scope,
  walk,
} from "./element.ts";
import { Fault, XmlError } from "./error.ts";
import { checkQualifiedName, Namespaces } from "./namespaces.ts";

const { AMPERSAND, EQUALS, GREATER, LESS, QUOTE, SLASH, SPACE } = chars;
const { codePointName, isXmlCharacter } = chars;

// deno-lint-ignore no-control-regex
const NOT_PLAIN_TEXT = /[&<>\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]/;
// deno-lint-ignore no-control-regex
const NOT_PLAIN_VALUE = /[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]/;

const IN_TEXT = 1;
const IN_VALUE = 2;
const STARTS_NAME = 4;
const IN_NAME = 8;
/** Where each ASCII character may be written as it is. A colon needs a closer look. */
const PLAIN = Uint8Array.from({ length: 128 }, (_, code) => {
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
    const code = text.charCodeAt(index);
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

/** How to write an ASCII character of `text` that is not plain. */
function referenceTo(code: number, text: string): string {
  if (code === AMPERSAND) return "&amp;";
  if (code === LESS) return "&lt;";
  if (code === GREATER) return "&gt;";
  if (code === QUOTE) return "&quot;";
  if (isXmlCharacter(code)) return `&#${code};`;
  throw unwritable(code, text);
}

function unwritable(code: number, text: string): Fault {
  return new Fault("BAD_CHARACTER", `XML cannot hold ${codePointName(code)}, in ${quote(text)}`);
}

/** The normal form of markup, which means the same in any document. */
export function markupText({ kind, text, source }: Markup): string {
  if (kind === "note") return source!;
  const escaped = escapeText(text);
  if (kind === "text") return escaped;
  // A section can hold neither its own end nor a CR, so it is left for each.
  const inside = text.replaceAll("]]>", "]]]]><![CDATA[>").replaceAll("\r", "]]>&#13;<![CDATA[");
  return `<![CDATA[${inside}]]>`;
}

/** Its own attributes, after any declarations that it inherited and the output lacks. */
export function attributesToWrite(
  element: Element,
  isRoot: boolean,
  namespaces: Namespaces,
): readonly string[] {
  const scope = element[SCOPE];
  const isCutOut = isRoot && element[PARENT] !== undefined;
  if (!isCutOut && (scope === undefined || isInForce(scope, namespaces))) return element.attributes;
  return missingDeclarations(element, (prefix) => namespaces.uriOf(prefix))
    .concat(element.attributes);
}

export function asWriteError(error: unknown): unknown {
  return error instanceof Fault ? new XmlError(error.code, error.describe("write XML")) : error;
}

/** From this length on, a pattern and the native encoder are quicker than a loop. */
const LONG_TEXT = 96;
const MARKUP_BYTES = 8;
const SLAB_BYTES = 32768;
const encoder = new TextEncoder();
const decoder = new TextDecoder();

/**
 * The bytes of one record. Each character is checked as it is copied, in one pass: joining strings
 * and encoding them afterwards was slower.
 */
class Output {
  #bytes = EMPTY;
  #start = 0;
  #length = 0;

  /** Removes and returns the record. It shares its `ArrayBuffer` with others. */
  take(): Uint8Array {
    const taken = this.#bytes.subarray(this.#start, this.#start = this.#length);
    if (this.#bytes.length > SLAB_BYTES) this.#bytes = EMPTY;
    return taken;
  }

  discard(): void {
    this.#length = this.#start;
  }

  /** Every string leaves room for the few bytes of markup around it. */
  byte(byte: number): void {
    this.#bytes[this.#length++] = byte;
  }

  raw(text: string): void {
    // Room for ASCII is tried first, so that long base64 takes no more memory than it needs.
    for (let bytesEach = 1; text !== ""; bytesEach = 3) {
      const size = text.length * bytesEach;
      const room = this.#reserve(size).subarray(this.#length, this.#length + size);
      const { read, written } = encoder.encodeInto(text, room);
      this.#length += written;
      text = text.slice(read);
    }
  }

  /** Writes one byte and then a name. Returns whether the name is more than ASCII with no prefix. */
  name(before: number, name: string): boolean {
    const length = typeof name === "string" ? name.length : 0;
    const bytes = this.#reserve(length);
    let at = this.#length;
    bytes[at++] = before;
    let index = 0;
    for (let allowed = STARTS_NAME; index < length; index++, allowed = IN_NAME) {
      const code = name.charCodeAt(index);
      if (code >= 0x80 || (PLAIN[code] & allowed) === 0) break;
      bytes[at++] = code;
    }
    this.#length = at;
    if (index === length && length > 0) return false;
    checkQualifiedName(name);
    this.escaped(name.slice(index), IN_TEXT);
    return true;
  }

  escaped(text: string, where: typeof IN_TEXT | typeof IN_VALUE): void {
    const { length } = text;
    const notPlain = where === IN_TEXT ? NOT_PLAIN_TEXT : NOT_PLAIN_VALUE;
    if (length >= LONG_TEXT && !notPlain.test(text)) return this.raw(text);
    const bytes = this.#reserve(length);
    const start = this.#length;
    let index = 0;
    for (; index < length; index++) {
      const code = text.charCodeAt(index);
      if (code >= 0x80 || (PLAIN[code] & where) === 0) break;
      bytes[start + index] = code;
    }
    this.#length = start + index;
    if (index < length) this.#encode(text, index, where);
  }

  #encode(text: string, index: number, where: number): void {
    const { length } = text;
    let bytes = this.#reserve((length - index) * 3);
    let at = this.#length;
    for (; index < length; index++) {
      let code = text.charCodeAt(index);
      if (code < 0x80) {
        if ((PLAIN[code] & where) !== 0) bytes[at++] = code;
        else {
          const reference = referenceTo(code, text);
          this.#length = at;
          bytes = this.#reserve((length - index) * 3 + reference.length);
          at = this.#length;
          for (let part = 0; part < reference.length; part++) {
            bytes[at++] = reference.charCodeAt(part);
          }
        }
        continue;
      }
      if (code < 0x800) bytes[at++] = 0xc0 | code >> 6;
      else {
        if (code >= 0xd800 && !isXmlCharacter(code = text.codePointAt(index)!)) {
          throw unwritable(code, text);
        }
        if (code > 0xffff) {
          index++;
          bytes[at++] = 0xf0 | code >> 18;
          bytes[at++] = 0x80 | code >> 12 & 0x3f;
        } else bytes[at++] = 0xe0 | code >> 12;
        bytes[at++] = 0x80 | code >> 6 & 0x3f;
      }
      bytes[at++] = 0x80 | code & 0x3f;
    }
    this.#length = at;
  }

  #reserve(count: number): Uint8Array {
    return this.#length + count + MARKUP_BYTES > this.#bytes.length
      ? this.#move(count)
      : this.#bytes;
  }

  #move(count: number): Uint8Array {
    // Whoever was given an earlier record may have transferred the slab.
    const begun = this.#start < this.#length
      ? this.#bytes.subarray(this.#start, this.#length)
      : EMPTY;
    this.#bytes = new Uint8Array(Math.max(SLAB_BYTES, begun.length * 2 + count + MARKUP_BYTES));
    this.#bytes.set(begun);
    this.#start = 0;
    this.#length = begun.length;
    return this.#bytes;
  }
}

/** Shared, since a record is written all at once and an idle connection should hold no buffer. */
const output = new Output();

/** Writes nodes one after another, and knows which namespaces an open stream has declared. */
export class Serializer {
  #namespaces = new Namespaces();

  /** Writes them all, or throws and still knows the stream as it was. */
  chunks(roots: readonly Element[]): Uint8Array[] {
    const namespaces = this.#namespaces;
    try {
      return roots.map((root) => this.#write(root));
    } catch (error) {
      this.#namespaces = namespaces;
      throw error;
    }
  }

  text(root: Element): string {
    return decoder.decode(this.#write(root));
  }

  #write(root: Element): Uint8Array {
    const kind = root[KIND];
    try {
      if (kind === "element") writeTree(root, this.#namespaces, 1);
      else if (kind === "keepAlive") output.raw(" ");
      else if (kind === "streamStart") writeTree(root, this.#namespaces = new Namespaces(), 0);
      else {
        checkQualifiedName(root.name);
        output.raw(`</${root.name}>`);
        this.#namespaces = new Namespaces();
      }
      return output.take();
    } catch (error) {
      output.discard();
      this.#namespaces.leave(1);
      throw asWriteError(error);
    }
  }
}

/** Depth 0 is the start tag of a stream, which is not closed, and whose declarations stay. */
function writeTree(root: Element, namespaces: Namespaces, depth: number): void {
  let open: { element: Element; index: number; outer: typeof open } | undefined;
  let item: Item | undefined = root;
  for (;;) {
    if (typeof item === "string") output.escaped(item, IN_TEXT);
    else if (item instanceof Markup) output.raw(markupText(item));
    else if (item !== undefined) {
      writeStartTag(item, item === root, namespaces, depth);
      if (depth === 0 || contentOf(item).length > 0) {
        open = { element: item, index: 0, outer: open };
        depth++;
      } else {
        output.byte(SLASH);
        if (namespaces.depth >= depth) namespaces.leave(depth);
      }
      output.byte(GREATER);
    } else {
      if (--depth === 0) return;
      output.byte(LESS);
      output.name(SLASH, open!.element.name);
      output.byte(GREATER);
      if (namespaces.depth >= depth) namespaces.leave(depth);
      open = open!.outer;
    }
    if (!open) return;
    const content = contentOf(open.element);
    item = open.index < content.length ? content[open.index++] : undefined;
  }
}

function writeStartTag(
  element: Element,
  isRoot: boolean,
  namespaces: Namespaces,
  depth: number,
): void {
  const attributes = attributesToWrite(element, isRoot, namespaces);
  let concernsNamespaces = output.name(LESS, element.name);
  for (let index = 0; index < attributes.length; index += 2) {
    const name = attributes[index];
    if (output.name(SPACE, name) || name === "xmlns") concernsNamespaces = true;
    output.byte(EQUALS);
    output.byte(QUOTE);
    output.escaped(attributes[index + 1], IN_VALUE);
    output.byte(QUOTE);
  }
  if (concernsNamespaces) namespaces.enter(element.name, attributes, depth);
}

/** A shortcut for relaying between like streams. It is not tried on a scope too big to be cheap. */
function isInForce(scope: Scope, namespaces: Namespaces): boolean {
  if (scope.size > 8) return false;
  for (const [prefix, uri] of scope) if (uri !== (namespaces.uriOf(prefix) ?? "")) return false;
  return true;
}

/** An indented view for people. It never throws, and is not meant to be parsed. */
export function display(root: Element): string {
  if (root[KIND] === "streamEnd") return `</${root.name}>`;
  if (root[KIND] === "keepAlive") return "(keep-alive)";
  const show = (text: string) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  const indents: (string | undefined)[] = [];
  let text = "";
  walk(root, (item) => {
    if (typeof item === "string") return text += show(item);
    const outer = indents.length === 0 ? "\n" : indents.at(-1);
    text += `${indents.at(-1) ?? ""}<${item.name}`;
    for (let index = 0; index < item.attributes.length; index += 2) {
      const value = show(item.attributes[index + 1]).replaceAll('"', "&quot;");
      text += ` ${item.attributes[index]}="${value}"`;
    }
    text += item.children.length > 0 || item[KIND] === "streamStart" ? ">" : "/>";
    const hasText = item.children.some((child) => typeof child === "string");
    indents.push(hasText || outer === undefined ? undefined : `${outer}  `);
  }, (element) => {
    const indent = indents.pop()?.slice(0, -2) ?? "";
    if (element.children.length > 0 && element[KIND] === "element") {
      text += `${indent}</${element.name}>`;
    }
  });
  return text;
}
