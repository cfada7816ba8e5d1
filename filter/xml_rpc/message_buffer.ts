/**
 * The growing buffer into which the encoder writes one message.
 *
 * Text is escaped by the XML serializer's `escapeText`, so the two cannot disagree. The serializer's
 * own buffer is not used: it writes only UTF-8, and it checks the name in each tag as it copies it.
 * XML-RPC is mostly tags that are known in advance, and copying their bytes is about twice as fast.
 */
import { copyOf, EMPTY } from "../_bytes.ts";
import { escapeText } from "../xml/escape.ts";
import type { Charset } from "./charsets.ts";

/** From this length on, `TextEncoder` makes up for the cost of calling it. */
const MIN_NATIVE_LENGTH = 128;
const MAX_UTF_8_BYTES_PER_UNIT = 3;
const MIN_STORAGE_BYTES = 4096;
const MAX_SPARE_BYTES = 4 * 1024 * 1024;

const textEncoder = new TextEncoder();

/**
 * The storage of the last message, kept so that the next one need not grow its own. A buffer takes
 * it away while in use, since a getter of the user's may write a second message meanwhile.
 */
let spareStorage: Uint8Array = EMPTY;

export class MessageBuffer {
  readonly #charset: Charset;
  #storage: Uint8Array;
  #length = 0;

  constructor(charset: Charset) {
    this.#charset = charset;
    this.#storage = spareStorage;
    spareStorage = EMPTY;
  }

  /** The number of bytes written and not yet taken. */
  get length(): number {
    return this.#length;
  }

  /** Appends the few bytes of some tags, for which a loop is faster than `set`. */
  writeTags(tags: Uint8Array): void {
    const { length } = tags;
    const storage = this.#reserve(length);
    const start = this.#length;
    for (let index = 0; index < length; index++) storage[start + index] = tags[index];
    this.#length = start + length;
  }

  /** Appends bytes of any length. */
  writeBytes(bytes: Uint8Array): void {
    this.#reserve(bytes.length).set(bytes, this.#length);
    this.#length += bytes.length;
  }

  /** Appends ASCII that needs no escaping, such as a number or base64. */
  writeAscii(text: string): void {
    if (text.length < MIN_NATIVE_LENGTH) this.#writeLatin1(text);
    else this.#writeLongUtf8(text, text.length);
  }

  /** Appends character data. Throws a `Fault` for a character that XML cannot hold. */
  writeText(text: string): void {
    this.writeXml(escapeText(text));
  }

  /** Appends text that is XML already. It must have only ASCII where a reference cannot stand. */
  writeXml(xml: string): void {
    const { unencodable } = this.#charset;
    if (unencodable) {
      this.#writeLatin1(xml.replace(unencodable, (found) => `&#${found.codePointAt(0)};`));
    } else if (xml.length < MIN_NATIVE_LENGTH) {
      this.#writeShortUtf8(xml);
    } else {
      this.#writeLongUtf8(xml, xml.length * MAX_UTF_8_BYTES_PER_UNIT);
    }
  }

  /** Removes and returns what has been written so far. */
  take(): Uint8Array {
    const written = this.#storage.slice(0, this.#length);
    this.#length = 0;
    return written;
  }

  /** Ends the message, and returns it in an `ArrayBuffer` of its own. */
  finish(): Uint8Array<ArrayBuffer> {
    return this.#release().slice();
  }

  /** Ends the message, and returns it in an `ArrayBuffer` that may hold other output too. */
  finishShared(): Uint8Array<ArrayBuffer> {
    const written = this.#release();
    return this.#storage === spareStorage ? copyOf(written) : written as Uint8Array<ArrayBuffer>;
  }

  /** Offers the storage to the next message, unless it is huge, and returns a view of its bytes. */
  #release(): Uint8Array {
    if (this.#storage.length <= MAX_SPARE_BYTES) spareStorage = this.#storage;
    return this.#storage.subarray(0, this.#length);
  }

  #writeLatin1(text: string): void {
    const { length } = text;
    const storage = this.#reserve(length);
    const start = this.#length;
    for (let index = 0; index < length; index++) storage[start + index] = text.charCodeAt(index);
    this.#length = start + length;
  }

  /** Encodes UTF-8 by hand (RFC 3629 §3). `text` must have no lone surrogate. */
  #writeShortUtf8(text: string): void {
    const { length } = text;
    const storage = this.#reserve(length * MAX_UTF_8_BYTES_PER_UNIT);
    let at = this.#length;
    for (let index = 0; index < length; index++) {
      const point = text.codePointAt(index)!;
      if (point < 0x80) {
        storage[at++] = point;
        continue;
      }
      if (point < 0x800) {
        storage[at++] = 0xc0 | (point >> 6);
      } else if (point < 0x10000) {
        storage[at++] = 0xe0 | (point >> 12);
        storage[at++] = 0x80 | ((point >> 6) & 0x3f);
      } else {
        storage[at++] = 0xf0 | (point >> 18);
        storage[at++] = 0x80 | ((point >> 12) & 0x3f);
        storage[at++] = 0x80 | ((point >> 6) & 0x3f);
        index++;
      }
      storage[at++] = 0x80 | (point & 0x3f);
    }
    this.#length = at;
  }

  #writeLongUtf8(text: string, maxBytes: number): void {
    const free = this.#reserve(maxBytes).subarray(this.#length);
    this.#length += textEncoder.encodeInto(text, free).written;
  }

  /** Returns the storage, with at least `count` bytes free. */
  #reserve(count: number): Uint8Array {
    if (this.#length + count > this.#storage.length) this.#grow(count);
    return this.#storage;
  }

  #grow(count: number): void {
    const storage = new Uint8Array(Math.max(MIN_STORAGE_BYTES, this.#length * 2 + count));
    storage.set(this.#storage.subarray(0, this.#length));
    this.#storage = storage;
  }
}
