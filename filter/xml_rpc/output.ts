/**
 * The bytes of a message as it is written. Joining strings and encoding them at the end is several
 * times slower once one character is not Latin-1, and keeps a large message on the heap twice.
 */
import { copyOf, EMPTY } from "../_bytes.ts";
import { isXmlCharacter } from "../xml/chars.ts";
import { unwritable } from "../xml/escape.ts";

const word = new DataView(new ArrayBuffer(8));

/** ASCII that is known in advance, packed so that it is copied eight bytes at a time. None spells NaN. */
export class Markup {
  readonly length: number;
  readonly words: number[] = [];

  constructor(text: string) {
    this.length = text.length;
    for (let at = 0; at < text.length; at += 8) {
      for (let index = 0; index < 8; index++) word.setUint8(index, text.charCodeAt(at + index));
      this.words.push(word.getFloat64(0, true));
    }
  }
}

/** How an encoding is declared, and which characters it writes as themselves. */
export interface Encoding {
  readonly name: string;
  readonly declaration: Markup;
  readonly isUtf8: boolean;
  readonly isLatin1: boolean;
}

const encoding = (name: string, attribute = ` encoding="${name.toUpperCase()}"`): Encoding => ({
  name,
  declaration: new Markup(`<?xml version="1.0"${attribute}?>\n`),
  isUtf8: name === "utf-8",
  isLatin1: name === "iso-8859-1",
});
const UNDECLARED = encoding("utf-8", "");
const ENCODINGS = ["utf-8", "iso-8859-1", "us-ascii"].map((name) => encoding(name));

export function encodingOf(name: string | undefined): Encoding {
  if (name === undefined) return UNDECLARED;
  const found = ENCODINGS.find((known) => known.name === String(name).toLowerCase());
  if (found) return found;
  throw new RangeError(
    `Cannot use "${name}" as "encoding": it must be "utf-8", "iso-8859-1" or "us-ascii"`,
  );
}

/** Text goes in blocks, so that the room kept for the worst case stays small. */
const BLOCK = 16384;
/** "&#65533;" for one code unit. */
const MOST_BYTES_A_UNIT = 8;
/** From this length on, the runtime's own encoder makes up for the cost of calling it. */
const LONG = 128;
/** A character that is not written as the one byte that it is, in some encoding. */
export const NOT_PLAIN_ASCII = /[^\t\n -%'-;=?-~]/;
const [AMP, LT, GT] = ["&amp;", "&lt;", "&gt;"].map((text) => new Markup(text));
const textEncoder = new TextEncoder();

/** The storage of the last message, if it was not huge. A getter may start one inside another. */
let spare: { bytes: Uint8Array; view: DataView } | undefined;
const MOST_SPARE_BYTES = 4 * 1024 * 1024;

export class Output {
  readonly #encoding: Encoding;
  #bytes: Uint8Array;
  #view: DataView;
  #length = 0;

  constructor(encoding: Encoding) {
    this.#encoding = encoding;
    this.#bytes = spare?.bytes ?? EMPTY;
    this.#view = spare?.view ?? new DataView(EMPTY.buffer);
    spare = undefined;
  }

  get length(): number {
    return this.#length;
  }

  markup({ words, length }: Markup): void {
    this.#reserve(length + 7);
    const view = this.#view;
    const at = this.#length;
    for (let index = 0; index < words.length; index++) {
      view.setFloat64(at + index * 8, words[index], true);
    }
    this.#length = at + length;
  }

  /** ASCII that needs no escaping. */
  ascii(text: string): void {
    this.#reserve(text.length);
    const bytes = this.#bytes;
    const at = this.#length;
    if (text.length >= LONG) textEncoder.encodeInto(text, bytes.subarray(at));
    else {for (let index = 0; index < text.length; index++) {
        bytes[at + index] = text.charCodeAt(index);
      }}
    this.#length = at + text.length;
  }

  /** Character data. It throws a `Fault` for a character that XML cannot hold. */
  text(text: string): void {
    if (text.length < LONG) return void this.#escape(text, 0, text.length);
    for (let start = 0; start < text.length;) start = this.textBlock(text, start);
  }

  /** The same for one block of a long text. Returns where the next one starts. */
  textBlock(text: string, start: number): number {
    const block = text.slice(start, start + BLOCK);
    if (NOT_PLAIN_ASCII.test(block)) return this.#escape(text, start, start + block.length);
    this.ascii(block);
    return start + block.length;
  }

  /** Text that is XML already. */
  xml(text: string): void {
    for (const [index, part] of text.split(/([^\0-\x7f]+)/).entries()) {
      if (index % 2 === 0) this.ascii(part);
      else this.text(part);
    }
  }

  bytes(bytes: Uint8Array): void {
    this.#reserve(bytes.length);
    this.#bytes.set(bytes, this.#length);
    this.#length += bytes.length;
  }

  /** Takes out what has been written so far. */
  take(): Uint8Array {
    const written = this.#bytes.slice(0, this.#length);
    this.#length = 0;
    return written;
  }

  /** Ends the message. With `mayShare`, a short one shares its `ArrayBuffer` with other output. */
  finish(mayShare: boolean): Uint8Array<ArrayBuffer> {
    const written = this.#bytes.subarray(0, this.#length);
    if (this.#bytes.length <= MOST_SPARE_BYTES) spare = { bytes: this.#bytes, view: this.#view };
    else if (mayShare) return written as Uint8Array<ArrayBuffer>;
    return mayShare ? copyOf(written) : new Uint8Array(written);
  }

  /** Returns where it stopped, which is past `end` if a surrogate pair lies across it. */
  #escape(text: string, index: number, end: number): number {
    this.#reserve((end - index + 1) * MOST_BYTES_A_UNIT);
    const bytes = this.#bytes;
    const { isUtf8 } = this.#encoding;
    let at = this.#length;
    while (index < end) {
      const code = text.charCodeAt(index++);
      if (code < 0x80 && (code > 0x3e || (code >= 0x20 && code !== 0x26 && (code | 2) !== 0x3e))) {
        bytes[at++] = code;
      } else if (isUtf8 && code >= 0x80 && code < 0xd800) {
        if (code < 0x800) bytes[at++] = 0xc0 | code >> 6;
        else {
          bytes[at++] = 0xe0 | code >> 12;
          bytes[at++] = 0x80 | code >> 6 & 0x3f;
        }
        bytes[at++] = 0x80 | code & 0x3f;
      } else {
        const point = text.codePointAt(index - 1)!;
        if (point > 0xffff) index++;
        if (!isXmlCharacter(point)) throw unwritable(point, text);
        this.#length = at;
        this.#special(point);
        at = this.#length;
      }
    }
    this.#length = at;
    return index;
  }

  /** Room has been kept for it. */
  #special(point: number): void {
    const bytes = this.#bytes;
    const { isUtf8, isLatin1 } = this.#encoding;
    if (point === 0x26) this.markup(AMP);
    else if (point === 0x3c) this.markup(LT);
    else if (point === 0x3e) this.markup(GT);
    // Many readers take the bytes 0x80 to 0x9F for Windows-1252, so those go as references.
    else if (point === 0x09 || point === 0x0a || (isLatin1 && point >= 0xa0 && point <= 0xff)) {
      bytes[this.#length++] = point;
    } else if (isUtf8 && point >= 0x80) {
      let shift = point > 0xffff ? 18 : 12;
      bytes[this.#length++] = (point > 0xffff ? 0xf0 : 0xe0) | point >> shift;
      while ((shift -= 6) >= 0) bytes[this.#length++] = 0x80 | point >> shift & 0x3f;
    } // A parser would turn a bare CR into LF (XML §2.11).
    else this.ascii(`&#${point};`);
  }

  #reserve(count: number): void {
    if (this.#length + count > this.#bytes.length) this.#grow(count);
  }

  #grow(count: number): void {
    const bytes = new Uint8Array(Math.max(4096, this.#length * 2 + count));
    bytes.set(this.#bytes.subarray(0, this.#length));
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer);
  }
}
