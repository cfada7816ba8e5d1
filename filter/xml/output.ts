/**
 * The two destinations of the serializer: a string for `toString()`, and UTF-8 for `put()`.
 *
 * Both check each name and escape each character, and a test holds their results equal. There are
 * two because converting afterwards is slow: encoding the string makes `put()` take up to 1.9 times
 * as long, and decoding the bytes makes `toString()` take up to 1.6 times as long.
 */
import { slab } from "../../internal/slab.ts";
import { EMPTY } from "../_bytes.ts";
import * as chars from "./chars.ts";
import * as escape from "./escape.ts";
import { checkQualifiedName } from "./namespaces.ts";

// The hot loops below use local copies, which need no lookup in another module.
const { EQUALS, GREATER, LESS, QUOTE, SLASH, SPACE } = chars;
const { IN_NAME, IN_TEXT, IN_VALUE, PLAIN, STARTS_NAME, referenceTo, unwritable } = escape;
// Users' strings come in many internal forms. Calling the method directly spares the loops a lookup
// on each of those forms.
const { charCodeAt, codePointAt } = String.prototype;

/**
 * Receives the parts of a tree in order. `startTag` and `attribute` return false for an ASCII name
 * with no prefix, which tells the serializer that it has no namespace to check.
 */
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

/** Throws for a bad name. Returns false if it is ASCII with no prefix. */
function checkName(name: string): boolean {
  if (typeof name === "string" && PLAIN_NAME.test(name)) return false;
  checkQualifiedName(name);
  return true;
}

/** Writes to a string. */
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
/**
 * Reserved beyond every name and text, so that the punctuation after it needs no check for space.
 */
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
    // One byte a character is reserved first, so that long base64 takes no more memory than it
    // needs.
    for (let bytesEach = 1; text !== ""; bytesEach = 3) {
      const free = this.#reserve(text.length * bytesEach).subarray(this.#end, -MARKUP_BYTES);
      const { read, written } = encoder.encodeInto(text, free);
      this.#end += written;
      text = text.slice(read);
    }
  }

  /** Writes one byte into space that is reserved already. */
  #byte(byte: number): void {
    this.#bytes[this.#end++] = byte;
  }

  /** Writes one byte and then a name. Returns false if the name is ASCII with no prefix. */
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

  /** Writes text or an attribute value. `where` is `IN_TEXT` or `IN_VALUE`. */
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

  /**
   * Writes a long text with the native encoder if it needs no escaping, and returns whether it did.
   * That is over seven times as fast for a stanza of base64. Native searches rule out the markup
   * characters first. Controls are too many for that, so they are looked for in the bytes written.
   */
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

  /** Escapes and encodes `text` from `index` on. A code unit takes at most three bytes of UTF-8. */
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
   * The inner loop of `#encode`. It stops at a surrogate, or at a character that must be escaped or
   * refused, and returns its index.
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

  /** Makes sure that `count` more bytes fit, and returns the array to write them to. */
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

/** Whether the UTF-8 in `view` holds a control character that cannot be written as it is. */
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
    // Subtracting 0x20 newly sets the top bit of a byte only if some byte was below 0x20.
    const low = (a - 0x20202020 & ~a) | (b - 0x20202020 & ~b) | (c - 0x20202020 & ~c) |
      (d - 0x20202020 & ~d);
    if ((low & 0x80808080) !== 0) break;
  }
  return at;
}
