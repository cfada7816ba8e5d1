/** Where the serializer writes: to a string or to UTF-8. Both check each name and character. */
import { slab } from "../../internal/slab.ts";
import { EMPTY } from "../_bytes.ts";
import * as chars from "./chars.ts";
import * as escape from "./escape.ts";
import { checkQualifiedName } from "./namespaces.ts";

// Local constants are folded into hot loops; imported ones are loaded each time.
const { EQUALS, GREATER, LESS, QUOTE, SLASH, SPACE } = chars;
const { IN_NAME, IN_TEXT, IN_VALUE, PLAIN, STARTS_NAME, referenceTo, unwritable } = escape;
// V8 has many kinds of string. Once a loop has met five, `text.charCodeAt` is looked up anew for
// each character.
const { charCodeAt, codePointAt } = String.prototype;

/** `startTag` and `attribute` return whether the name is more than ASCII with no prefix. */
export interface XmlOutput {
  startTag(name: string): boolean;
  attribute(name: string, value: string): boolean;
  closeStartTag(isEmpty: boolean): void;
  endTag(name: string): void;
  text(text: string): void;
  /** Writes markup that is checked already. */
  raw(text: string): void;
}

const PLAIN_NAME = /^[A-Za-z_][\w.-]*$/;

function checkName(name: string): boolean {
  if (typeof name === "string" && PLAIN_NAME.test(name)) return false;
  checkQualifiedName(name);
  return true;
}

export class TextOutput implements XmlOutput {
  written = "";

  startTag(name: string): boolean {
    this.written += "<" + name;
    return checkName(name);
  }

  attribute(name: string, value: string): boolean {
    this.written += " " + name + '="' + escape.escapeValue(value) + '"';
    return checkName(name);
  }

  closeStartTag(isEmpty: boolean): void {
    this.written += isEmpty ? "/>" : ">";
  }

  endTag(name: string): void {
    this.written += "</" + name + ">";
  }

  text(text: string): void {
    this.written += escape.escapeText(text);
  }

  raw(text: string): void {
    this.written += text;
  }
}

/** From this length on, native searches and the native encoder are quicker than a loop. */
const MIN_NATIVE_LENGTH = 128;
const MARKUP_BYTES = 8;
/** Extra space in a buffer of its own, for the tags that follow a long text. */
const SPARE_BYTES = 1024;
const encoder = new TextEncoder();

/**
 * Writes one record at a time as UTF-8, and checks each character as it is copied.
 *
 * A record is written straight into the free part of the shared slab, and moves to a buffer of its
 * own if it outgrows a slab. Nothing else may use the slab between `begin` and `take` or `discard`.
 */
export class ByteOutput implements XmlOutput {
  /** The slab, or a buffer of this record's own. */
  #bytes = EMPTY;
  /** The offsets in `#bytes` at which the record starts, and at which the next byte goes. */
  #start = 0;
  #end = 0;

  /** Starts a record. */
  begin(): void {
    slab.reserve(MARKUP_BYTES);
    this.#bytes = slab.bytes;
    this.#start = this.#end = slab.offset;
  }

  /** Ends the record and returns it. It may share its `ArrayBuffer` with other output. */
  take(): Uint8Array {
    if (this.#bytes === slab.bytes) return slab.take(this.#end - this.#start);
    const record = this.#bytes.subarray(0, this.#end);
    this.#bytes = EMPTY;
    return record;
  }

  /** Drops the record, and leaves the free part of the slab zeroed, as its other users expect. */
  discard(): void {
    if (this.#bytes === slab.bytes) slab.bytes.fill(0, slab.offset);
    this.#bytes = EMPTY;
  }

  startTag(name: string): boolean {
    return this.#name(LESS, name);
  }

  attribute(name: string, value: string): boolean {
    const isComplex = this.#name(SPACE, name);
    this.#byte(EQUALS);
    this.#byte(QUOTE);
    this.#escaped(value, IN_VALUE);
    this.#byte(QUOTE);
    return isComplex;
  }

  closeStartTag(isEmpty: boolean): void {
    if (isEmpty) this.#byte(SLASH);
    this.#byte(GREATER);
  }

  endTag(name: string): void {
    this.#reserve(0)[this.#end++] = LESS;
    this.#name(SLASH, name);
    this.#byte(GREATER);
  }

  text(text: string): void {
    this.#escaped(text, IN_TEXT);
  }

  raw(text: string): void {
    // Room for ASCII is tried first, so that long base64 takes no more memory than it needs.
    for (let bytesEach = 1; text !== ""; bytesEach = 3) {
      const free = this.#reserve(text.length * bytesEach).subarray(this.#end, -MARKUP_BYTES);
      const { read, written } = encoder.encodeInto(text, free);
      this.#end += written;
      text = text.slice(read);
    }
  }

  /** Every string leaves free for the few bytes of markup around it. */
  #byte(byte: number): void {
    this.#bytes[this.#end++] = byte;
  }

  /** Writes one byte and then a name. */
  #name(before: number, name: string): boolean {
    const length = typeof name === "string" ? name.length : 0;
    const bytes = this.#reserve(length);
    let at = this.#end;
    bytes[at++] = before;
    let index = 0;
    for (let allowed = STARTS_NAME; index < length; index++, allowed = IN_NAME) {
      const code = charCodeAt.call(name, index);
      if (code >= 0x80 || (PLAIN[code] & allowed) === 0) break;
      bytes[at++] = code;
    }
    this.#end = at;
    if (index === length && length > 0) return false;
    checkQualifiedName(name);
    this.#encode(name, index, IN_TEXT);
    return true;
  }

  #escaped(text: string, where: number): void {
    const { length } = text;
    if (length >= MIN_NATIVE_LENGTH && this.#copyIfPlain(text, where)) return;
    const bytes = this.#reserve(length);
    const start = this.#end;
    let index = 0;
    for (; index < length; index++) {
      const code = charCodeAt.call(text, index);
      if (code >= 0x80 || (PLAIN[code] & where) === 0) break;
      bytes[start + index] = code;
    }
    this.#end = start + index;
    if (index < length) this.#encode(text, index, where);
  }

  /** A search for one character runs many times as fast as a pattern for them all. */
  #copyIfPlain(text: string, where: number): boolean {
    const isPlain = !text.includes("&") && !text.includes("<") && !text.includes(">") &&
      (where === IN_TEXT || !text.includes('"')) &&
      !text.includes("\ufffe") && !text.includes("\uffff") && text.isWellFormed();
    if (!isPlain) return false;
    const before = this.#end - this.#start;
    this.raw(text);
    const start = this.#start + before;
    const view = new DataView(this.#bytes.buffer, start, this.#end - start);
    if (!hasControl(view, this.#end - start, where)) return true;
    this.#bytes.fill(0, start, this.#end);
    this.#end = start;
    return false;
  }

  #encode(text: string, index: number, where: number): void {
    const { length } = text;
    this.#reserve((length - index) * 3);
    while ((index = this.#encodeCommon(text, index, where)) < length) {
      const code = codePointAt.call(text, index)!;
      if (code < 0x80) {
        const reference = referenceTo(code, text);
        const bytes = this.#reserve((length - index) * 3 + reference.length);
        for (let part = 0; part < reference.length; part++) {
          bytes[this.#end++] = charCodeAt.call(reference, part);
        }
      } else if (code > 0xffff) {
        this.#byte(0xf0 | code >> 18);
        this.#byte(0x80 | code >> 12 & 0x3f);
        this.#byte(0x80 | code >> 6 & 0x3f);
        this.#byte(0x80 | code & 0x3f);
        index++;
      } else throw unwritable(code, text);
      index++;
    }
  }

  /**
   * Encodes up to a character that needs a reference, a surrogate or a refusal, and returns its
   * index. V8 makes much better code of this loop when there is no call in it.
   */
  #encodeCommon(text: string, index: number, where: number): number {
    const bytes = this.#bytes;
    let at = this.#end;
    for (const { length } = text; index < length; index++) {
      const code = charCodeAt.call(text, index);
      if (code < 0x80) {
        if ((PLAIN[code] & where) === 0) break;
        bytes[at++] = code;
        continue;
      }
      if (code < 0x800) bytes[at++] = 0xc0 | code >> 6;
      else if (code >= 0xd800 && (code < 0xe000 || code >= 0xfffe)) break;
      else {
        bytes[at++] = 0xe0 | code >> 12;
        bytes[at++] = 0x80 | code >> 6 & 0x3f;
      }
      bytes[at++] = 0x80 | code & 0x3f;
    }
    this.#end = at;
    return index;
  }

  #reserve(count: number): Uint8Array {
    if (this.#end + count + MARKUP_BYTES > this.#bytes.length) this.#move(count);
    return this.#bytes;
  }

  /** Moves the record to a new slab, or to a buffer of its own, with `count` more bytes free. */
  #move(count: number): void {
    const written = this.#bytes.subarray(this.#start, this.#end);
    const wasInSlab = this.#bytes === slab.bytes;
    const needed = written.length + count + MARKUP_BYTES;
    if (wasInSlab && needed <= slab.bytes.length) {
      slab.reserve(needed);
      this.#bytes = slab.bytes;
    } else {
      this.#bytes = new Uint8Array(written.length * 2 + count + SPARE_BYTES);
    }
    this.#bytes.set(written);
    if (wasInSlab) written.fill(0);
    this.#start = 0;
    this.#end = written.length;
  }
}

/** Whether UTF-8 holds a control character that is not plain there. */
function hasControl(view: DataView, end: number, where: number): boolean {
  for (let at = 0; at < end;) {
    at = skipPrintable(view, at, end);
    for (const stop = Math.min(at + 16, end); at < stop; at++) {
      const byte = view.getUint8(at);
      if (byte < SPACE && (PLAIN[byte] & where) === 0) return true;
    }
  }
  return false;
}

/** Steps over groups of sixteen bytes in which none is below a space. */
function skipPrintable(view: DataView, at: number, end: number): number {
  for (const last = end - 16; at <= last; at += 16) {
    const a = view.getInt32(at, true);
    const b = view.getInt32(at + 4, true);
    const c = view.getInt32(at + 8, true);
    const d = view.getInt32(at + 12, true);
    const low = (a - 0x20202020 & ~a) | (b - 0x20202020 & ~b) | (c - 0x20202020 & ~c) |
      (d - 0x20202020 & ~d);
    if ((low & 0x80808080) !== 0) break;
  }
  return at;
}
