/**
 * Names and character data, read straight from UTF-8. Working on bytes keeps every offset exact,
 * and leaves alone whatever follows a record.
 *
 * A method that runs into `end` returns `undefined`, and its token is read again later.
 */
import { latin1, quote, utf16 } from "../_bytes.ts";
import * as chars from "./chars.ts";
import { Fault } from "./error.ts";
import * as names from "./names.ts";
import type { Name } from "./names.ts";
import { isHighSurrogate, isLowSurrogate, joinSurrogates } from "./surrogates.ts";

// Local constants are folded into hot loops; imported ones are loaded each time.
const { AMPERSAND, CLOSE_BRACKET, CR, GREATER, HASH, LESS, LF, SEMICOLON, SPACE, TAB } = chars;
const { BYTE_CLASS, NAME_BYTE, PLAIN_TEXT, PLAIN_VALUE, isSpace } = chars;
const { NO_NAME, internName, isNameAt, notUtf8, predictNext } = names;

/** ASCII is cut from a string copy of this much input, which is all that a kept string can pin. */
const WINDOW_BYTES = 16384;
/** V8 copies a shorter slice of a string, and makes a longer one a view. */
const MIN_SLICED_LENGTH = 13;
/** The `stop` of a run in which no character is markup. */
const NO_STOP = -1;
const LOWER_X = 0x78;
const INCOMPLETE = -1;
const GENERAL_ENTITY = -2;
/** The ASCII of "amp;", "lt;" and "gt;", each as a big-endian integer. */
const PACKED_AMP = 0x616d703b;
const PACKED_LT = 0x6c743b;
const PACKED_GT = 0x67743b;
/** For less input than this, making a `DataView` costs more than it saves. */
const MIN_VIEW_BYTES = 128;
const SCRATCH_UNITS = 8192;
const scratch = new Uint16Array(SCRATCH_UNITS + 4);
const scratchBytes = new Uint8Array(scratch.buffer);

export interface LexerOptions {
  /** Read a surrogate pair that is written as two character references as one character. */
  joinsSurrogatePairs?: boolean;
  /** Accept the control characters, U+FFFE and U+FFFF, both raw and as references. */
  allowsControls?: boolean;
  /**
   * When the input runs out inside text or a CDATA section, deliver what has come so far. The work
   * for each chunk is then bounded, however long the text is.
   */
  splitsText?: boolean;
}

/**
 * What it means when a run of characters reaches the end of the bytes.
 *
 * - "complete": the run ends there.
 * - "retry": more will come, and the run is then read again from its start.
 * - "split": more will come, and the part so far is returned now.
 */
type AtEnd = "complete" | "retry" | "split";

export class Lexer {
  bytes: Uint8Array;
  pos = 0;
  end = 0;
  /** The name in the last reference to an entity that is not predefined. */
  entity = "";
  /** No string is a view of the window. That makes a stream of short stanzas a quarter slower. */
  copiesText = false;
  /** The same bytes, to read four at a time. */
  #view: DataView | undefined;
  readonly #atEndOfText: AtEnd;
  #lastName = NO_NAME;
  #window = "";
  #windowStart = 0;
  #windowEnd = 0;

  /**
   * @param expand Gives the text of a general entity in an attribute value.
   * @param isEntity The bytes are replacement text: all there, with line ends already normalized.
   */
  constructor(
    bytes: Uint8Array,
    readonly expand: (name: string) => string,
    readonly options: LexerOptions = {},
    readonly isEntity = false,
  ) {
    this.#atEndOfText = isEntity ? "complete" : options.splitsText ? "split" : "retry";
    this.bytes = bytes;
    this.#view = viewOf(bytes);
    this.end = bytes.length;
  }

  load(bytes: Uint8Array, pos: number): void {
    this.bytes = bytes;
    this.#view = viewOf(bytes);
    this.pos = pos;
    this.end = bytes.length;
    this.#window = "";
    this.#windowStart = this.#windowEnd = 0;
  }

  /** The offset of the first byte from `at` that is not white space, or `end`. */
  skipSpace(at: number): number {
    const { bytes, end } = this;
    while (at < end && isSpace(bytes[at])) at++;
    return at;
  }

  /** Whether ASCII `literal` stands at `at`. */
  has(literal: string, at: number): boolean | undefined {
    for (let index = 0; index < literal.length; index++) {
      if (at + index >= this.end) return undefined;
      if (this.bytes[at + index] !== literal.charCodeAt(index)) return false;
    }
    return true;
  }

  /** The offset of ASCII `literal` from `at` on, or -1. */
  find(literal: string, at: number): number {
    const first = literal.charCodeAt(0);
    for (; (at = this.bytes.indexOf(first, at)) >= 0 && at < this.end; at++) {
      if (this.has(literal, at)) return at;
    }
    return -1;
  }

  /** Whether `name` is at `start`, with at least one more byte after it. */
  hasName(name: Name, start: number): boolean {
    const { size } = name;
    const view = this.#view;
    if (start + size + 8 > this.end || view === undefined) {
      return size > 0 && start + size < this.end && isNameAt(name, this.bytes, start);
    }
    return (view.getInt32(start, true) & name.firstMask) === name.firstWord &&
      (view.getInt32(start + 4, true) & name.secondMask) === name.secondWord &&
      (size <= 8 || isNameAt(name, this.bytes, start, 8));
  }

  /** Reads the name at `start`. It is complete only when at least one more byte follows it. */
  name(start: number): Name | undefined {
    const predicted = predictNext(this.#lastName);
    const end = start + predicted.size;
    if (!this.hasName(predicted, start) || (BYTE_CLASS[this.bytes[end]] & NAME_BYTE) !== 0) {
      return this.#unpredictedName(start);
    }
    this.pos = end;
    return this.#lastName = predicted;
  }

  #unpredictedName(start: number): Name | undefined {
    const { bytes, end } = this;
    let at = start;
    let hash = 0;
    for (;; at++) {
      if (at >= end) return undefined;
      const byte = bytes[at];
      if ((BYTE_CLASS[byte] & NAME_BYTE) === 0) break;
      hash = (Math.imul(hash, 31) + byte) | 0;
    }
    if (at === start) throw this.unexpected("a name", at);
    this.pos = at;
    const name = internName(bytes, start, at, hash);
    this.#lastName.nextSlot = name.slot;
    return this.#lastName = name;
  }

  /** Reads character data up to a tag or a reference to a general entity. */
  text(start: number): string | undefined {
    const { bytes, end } = this;
    const at = this.#skipPlain(start, end, PLAIN_TEXT);
    if (at < end && bytes[at] === LESS) return this.#ascii(start, this.pos = at);
    return this.#decode(start, at, end, LESS, this.#atEndOfText);
  }

  /** Reads and normalizes an attribute value (§3.3.3), and stops on its closing quote. */
  value(start: number, closingQuote: number): string | undefined {
    const { bytes, end } = this;
    const at = this.#skipPlain(start, end, PLAIN_VALUE);
    if (at < end && bytes[at] === closingQuote) return this.#ascii(start, this.pos = at);
    return this.#decode(start, at, end, closingQuote, "retry");
  }

  /** Reads the inside of a comment, a CDATA section or the like. An ASCII byte follows it. */
  literal(start: number, end: number): string {
    const at = this.#skipPlain(start, end, PLAIN_TEXT);
    return at === end
      ? this.#ascii(start, end)
      : this.#decode(start, at, end, NO_STOP, "complete")!;
  }

  /** Reads as much as it can of a CDATA section whose end has not come yet. */
  partOfCdata(start: number): string | undefined {
    const at = this.#skipPlain(start, this.end, PLAIN_TEXT);
    return this.#decode(start, at, this.end, NO_STOP, "split");
  }

  unexpected(expected: string, at: number): Fault {
    const byte = this.bytes[at];
    const found = byte < 0x80
      ? quote(String.fromCharCode(byte))
      : `the byte 0x${byte.toString(16)}`;
    return new Fault("SYNTAX", `expected ${expected} but found ${found}`, at);
  }

  /** The offset of the first byte that does not stand for itself, or `end`. */
  #skipPlain(at: number, end: number, plain: number): number {
    const { bytes } = this;
    while (at < end && (BYTE_CLASS[bytes[at]] & plain) !== 0) at++;
    return at;
  }

  #ascii(start: number, end: number): string {
    if (end - start >= MIN_SLICED_LENGTH && this.copiesText) return latin1(this.bytes, start, end);
    if (end > this.#windowEnd || start < this.#windowStart) {
      this.#windowStart = start;
      this.#windowEnd = Math.max(end, Math.min(this.end, start + WINDOW_BYTES));
      this.#window = latin1(this.bytes, start, this.#windowEnd);
    }
    return this.#window.slice(start - this.#windowStart, end - this.#windowStart);
  }

  /** The general case of the three readers above. The bytes before `plainEnd` are plain. */
  #decode(
    start: number,
    plainEnd: number,
    end: number,
    stop: number,
    atEnd: AtEnd,
  ): string | undefined {
    if (plainEnd === end && atEnd === "retry") return undefined;
    const { bytes } = this;
    const plain = stop === LESS || stop === NO_STOP ? PLAIN_TEXT : PLAIN_VALUE;
    const mayContinue = atEnd !== "complete";
    // The loop also ends before a character whose meaning depends on bytes that have not come.
    let foundStop = false;
    let at = plainEnd - start > 64 ? plainEnd : start;
    let text = at > start ? this.#ascii(start, at) : "";
    let count = 0;
    for (;;) {
      if (count >= SCRATCH_UNITS) {
        text += scratchText(count);
        count = 0;
      }
      if (at >= end) break;
      const last = Math.min(end - 4, at + SCRATCH_UNITS - count);
      if (at < last && this.#view) {
        count = this.#decodeCommon(at, last, count, plain);
        at = this.pos;
      }
      let code = bytes[at];
      if ((BYTE_CLASS[code] & plain) !== 0) {
        scratch[count++] = code;
        at++;
        continue;
      }
      if (code >= 0x80) {
        const size = code < 0xe0 ? 2 : code < 0xf0 ? 3 : 4;
        if (at + size > end) {
          if (!mayContinue || bytes[end - 1] < 0x80) throw badByte(bytes, at);
          break;
        }
        code = codePointAt(bytes, at, size);
        if (code === 0xfffe || code === 0xffff) this.#checkControl(code, at);
        at += size;
      } else if (code === stop) {
        foundStop = true;
        break;
      } else if (code === AMPERSAND && stop !== NO_STOP) {
        code = this.#reference(at);
        if (code === INCOMPLETE && !mayContinue) return undefined;
        if (code === INCOMPLETE) break;
        if (code === GENERAL_ENTITY) {
          if (stop === LESS) {
            if (at === start) return "";
            foundStop = true;
            break;
          }
          text += scratchText(count) + this.expand(this.entity);
          count = 0;
          at = this.pos;
          continue;
        }
        at = this.pos;
      } else {
        if (mayContinue && this.#needsLookahead(at)) break;
        if (code === CR && !this.isEntity) {
          // §2.11: CRLF and a lone CR both mean LF.
          if (at + 1 < end && bytes[at + 1] === LF) at++;
          code = LF;
        }
        code = this.#specialCharacter(code, at++, end, stop);
      }
      if (code > 0xffff) {
        scratch[count++] = 0xd7c0 + (code >> 10);
        code = 0xdc00 + (code & 0x3ff);
      }
      scratch[count++] = code;
    }
    if (mayContinue && !foundStop && (atEnd === "retry" || at === start)) return undefined;
    this.pos = at;
    return text + scratchText(count);
  }

  /** Whether the input ends in what may be the start of a CRLF or of "]]>". */
  #needsLookahead(at: number): boolean {
    if (at + 2 < this.end) return false;
    return this.has("\r\n", at) === undefined || this.has("]]>", at) === undefined;
  }

  /** Throws for a character that XML forbids, unless such characters are allowed. */
  #checkControl(code: number, at: number): void {
    if (this.options.allowsControls) return;
    const reason = `XML cannot hold ${chars.codePointName(code)}`;
    throw new Fault("BAD_CHARACTER", reason, at).withRemedy("controls");
  }

  /**
   * Adds plain bytes and the common characters of two and three bytes to `scratch`, and returns the
   * new count. V8 makes much better code of this loop when it stands alone.
   */
  #decodeCommon(at: number, last: number, count: number, plain: number): number {
    const view = this.#view!;
    while (at < last) {
      const word = view.getInt32(at, true);
      const first = word & 0xff;
      if ((BYTE_CLASS[first] & plain) !== 0) {
        const second = word >> 8 & 0xff;
        scratch[count] = first;
        scratch[count + 1 | 0] = second;
        const size = (BYTE_CLASS[second] & plain) !== 0 ? 2 : 1;
        count = count + size | 0;
        at = at + size | 0;
      } else if ((word & 0xc0e0) === 0x80c0 && first >= 0xc2) {
        scratch[count] = (word & 0x1f) << 6 | word >> 8 & 0x3f;
        count = count + 1 | 0;
        at = at + 2 | 0;
      } else if ((word & 0xc0c000) === 0x808000 && first > 0xe0 && first < 0xed) {
        scratch[count] = (word & 0x0f) << 12 | word >> 2 & 0xfc0 | word >> 16 & 0x3f;
        count = count + 1 | 0;
        at = at + 3 | 0;
      } else break;
    }
    this.pos = at;
    return count;
  }

  /** What an ASCII character that is not plain stands for, if it is allowed. */
  #specialCharacter(code: number, at: number, end: number, stop: number): number {
    const inValue = stop !== LESS && stop !== NO_STOP;
    if (code < SPACE) {
      if (code === LF || code === TAB || code === CR) return inValue ? SPACE : code;
      this.#checkControl(code, at);
      return code;
    }
    if (code === LESS && inValue) {
      throw new Fault("SYNTAX", 'an attribute value must write "<" as "&lt;"', at);
    }
    const { bytes } = this;
    if (
      code === CLOSE_BRACKET && stop === LESS && at + 2 < end &&
      bytes[at + 1] === CLOSE_BRACKET && bytes[at + 2] === GREATER
    ) {
      throw new Fault("SYNTAX", 'text must write "]]>" as "]]&gt;"', at);
    }
    return code;
  }

  /** Reads the reference at `start` and returns its character. */
  #reference(start: number): number {
    const { bytes } = this;
    if (start + 1 >= this.end) return INCOMPLETE;
    if (bytes[start + 1] === HASH) return this.#characterReference(start);
    if (start + 4 < this.end) {
      // Escaped HTML is full of these three, and takes a third longer if each is looked up by name.
      const next = bytes[start + 1] << 24 | bytes[start + 2] << 16 | bytes[start + 3] << 8 |
        bytes[start + 4];
      this.pos = start + (next === PACKED_AMP ? 5 : 4);
      if (next === PACKED_AMP) return AMPERSAND;
      if (next >> 8 === PACKED_LT) return LESS;
      if (next >> 8 === PACKED_GT) return GREATER;
    }
    const name = (BYTE_CLASS[bytes[start + 1]] & NAME_BYTE) === 0 ? null : this.name(start + 1);
    if (name === undefined) return INCOMPLETE;
    if (name === null || bytes[this.pos++] !== SEMICOLON) {
      throw new Fault("BAD_REFERENCE", 'an "&" that starts no reference must be "&amp;"', start);
    }
    const predefined = chars.PREDEFINED_ENTITIES.get(name.text);
    if (predefined !== undefined) return predefined.charCodeAt(0);
    this.entity = name.text;
    return GENERAL_ENTITY;
  }

  /** Reads the character reference at `start`, and checks that its character is allowed. */
  #characterReference(start: number): number {
    const code = this.#numberOfReference(start);
    if (code === INCOMPLETE || chars.isXmlCharacter(code)) return code;
    if (isHighSurrogate(code)) return this.#surrogatePair(start, code);
    const isControl = chars.isForbiddenControl(code);
    if (isControl && this.options.allowsControls) return code;
    const fault = this.#badReference(start, this.pos);
    throw isControl ? fault.withRemedy("controls") : fault;
  }

  /** Reads the reference that must follow the one to the high surrogate at `start`. */
  #surrogatePair(start: number, high: number): number {
    const middle = this.pos;
    const hasReference = this.has("&#", middle);
    if (hasReference === undefined) return INCOMPLETE;
    const low = hasReference ? this.#numberOfReference(middle) : 0;
    if (low === INCOMPLETE) return INCOMPLETE;
    if (!isLowSurrogate(low)) throw this.#badReference(start, middle);
    if (this.options.joinsSurrogatePairs) return joinSurrogates(high, low);
    throw this.#badReference(start, this.pos).withRemedy("surrogatePairs");
  }

  /** Reads `&#number;` or `&#xnumber;` at `start`, and returns the number. */
  #numberOfReference(start: number): number {
    const { bytes, end } = this;
    const base = start + 2 < end && bytes[start + 2] === LOWER_X ? 16 : 10;
    const firstDigit = start + (base === 16 ? 3 : 2);
    let code = 0;
    for (let at = firstDigit; at < end; at++) {
      if (bytes[at] === SEMICOLON && at > firstDigit) {
        this.pos = at + 1;
        return code;
      }
      const digit = digitValue(bytes[at]);
      if (digit >= base || code > 0x10ffff) throw this.#badReference(start, at + 1);
      code = code * base + digit;
    }
    return INCOMPLETE;
  }

  #badReference(start: number, end: number): Fault {
    const found = quote(latin1(this.bytes, start, Math.min(end, start + 40)));
    return new Fault("BAD_REFERENCE", `${found} refers to no character that XML allows`, start);
  }
}

/** Returns the value of a hexadecimal digit, or 16 for any other byte. */
function digitValue(byte: number): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const lowerCase = byte | 0x20;
  return lowerCase >= 0x61 && lowerCase <= 0x66 ? lowerCase - 0x61 + 10 : 16;
}

function viewOf(bytes: Uint8Array): DataView | undefined {
  if (bytes.length < MIN_VIEW_BYTES) return undefined;
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function scratchText(count: number): string {
  return utf16(scratch, scratchBytes, count);
}

/** Decodes a sequence of two to four bytes, by the table in RFC 3629 §4. */
function codePointAt(bytes: Uint8Array, at: number, size: number): number {
  const first = bytes[at];
  const second = bytes[at + 1] ^ 0x80;
  if (size === 2) {
    if (first >= 0xc2 && second < 0x40) return (first & 0x1f) << 6 | second;
  } else if (size === 3) {
    const third = bytes[at + 2] ^ 0x80;
    const code = (first & 0x0f) << 12 | second << 6 | third;
    if ((second | third) < 0x40 && code >= 0x800 && (code & 0xf800) !== 0xd800) return code;
  } else {
    const third = bytes[at + 2] ^ 0x80;
    const fourth = bytes[at + 3] ^ 0x80;
    const code = (first & 0x0f) << 18 | second << 12 | third << 6 | fourth;
    if ((second | third | fourth) < 0x40 && code > 0xffff && code <= 0x10ffff) return code;
  }
  throw badByte(bytes, at);
}

function badByte(bytes: Uint8Array, at: number): Fault {
  return notUtf8(`the byte 0x${bytes[at].toString(16)}`, at);
}
