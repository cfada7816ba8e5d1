/**
 * Reads names, text and attribute values straight from UTF-8, and checks each character.
 *
 * The input is never decoded as a whole. Working on bytes keeps every offset exact, and leaves
 * alone whatever follows a record, which may not be XML at all.
 *
 * A method takes the offset to start at, and leaves `pos` after what it read. If it reaches `end`
 * first it returns `undefined`, and the scanner calls it again when more input has come.
 *
 * A byte is "plain" if it is ASCII and stands for itself. Text that is all plain is sliced from the
 * window, which is a string copy of a stretch of the input. Any other text is decoded into
 * `scratch` as UTF-16, with its references replaced and its line ends normalized.
 *
 * Section numbers are those of XML 1.0, fifth edition.
 */
import { latin1, quote, utf16 } from "../_bytes.ts";
import * as chars from "./chars.ts";
import { Fault } from "./error.ts";
import * as names from "./names.ts";
import type { Name } from "./names.ts";
import { isHighSurrogate, isLowSurrogate, joinSurrogates } from "./surrogates.ts";

// The hot loops below use local copies, which need no lookup in another module.
const { AMPERSAND, CLOSE_BRACKET, CR, GREATER, HASH, LESS, LF, SEMICOLON, SPACE, TAB } = chars;
const { BYTE_CLASS, NAME_BYTE, PLAIN_TEXT, PLAIN_VALUE, isSpace } = chars;
const { NO_NAME, internName, isNameAt, notUtf8, predictNext } = names;

/** The size of the window. A slice that the user keeps can keep this much memory alive. */
const WINDOW_BYTES = 16384;
/** V8 copies a shorter slice of a string. From this length on, a slice refers to its source. */
const MIN_SLICED_LENGTH = 13;
/** A longer plain start of a text is sliced from the window, rather than copied to `scratch`. */
const MAX_COPIED_PREFIX = 64;
/** The `stop` for a comment or CDATA section, in which "<" and "&" are ordinary characters. */
const NO_STOP = -1;
const LOWER_X = 0x78;
/** What reading a reference returns, in place of a character, if the input ends inside it. */
const INCOMPLETE = -1;
/** The same if it names an entity that is not predefined. The name is then in `Lexer.entity`. */
const GENERAL_ENTITY = -2;
/** The ASCII of "amp;", "lt;" and "gt;", each as a big-endian integer. */
const PACKED_AMP = 0x616d703b;
const PACKED_LT = 0x6c743b;
const PACKED_GT = 0x67743b;
/** For less input than this, making a `DataView` costs more than it saves. */
const MIN_VIEW_BYTES = 128;
const SCRATCH_UNITS = 8192;
/** Shared by all lexers, since a text is decoded within one call. One character may overhang. */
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
  /** The offset after whatever was read last. */
  pos = 0;
  /** The offset at which reading stops. A size limit may put it before the end of `bytes`. */
  end = 0;
  /** The name in the last reference to an entity that is not predefined. */
  entity = "";
  /** Copy each string, so that none keeps the window alive. It is slower for short strings. */
  copiesText = false;
  /** The same bytes, to read four at a time. */
  #view: DataView | undefined;
  readonly #atEndOfText: AtEnd;
  #lastName = NO_NAME;
  #window = "";
  #windowStart = 0;
  #windowEnd = 0;

  /**
   * @param expand Returns the text of a general entity in an attribute value.
   * @param isEntity The bytes are the replacement text of an entity, so they are complete and their
   * line ends are normalized already.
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

  /** Switches to new bytes, and goes on at `pos` in them. */
  load(bytes: Uint8Array, pos: number): void {
    this.bytes = bytes;
    this.#view = viewOf(bytes);
    this.pos = pos;
    this.end = bytes.length;
    this.#window = "";
    this.#windowStart = this.#windowEnd = 0;
  }

  /** Returns the offset of the first byte from `at` that is not white space, or `end`. */
  skipSpace(at: number): number {
    const { bytes, end } = this;
    while (at < end && isSpace(bytes[at])) at++;
    return at;
  }

  /** Whether ASCII `literal` is at `at`, or `undefined` if the input ends too soon to tell. */
  has(literal: string, at: number): boolean | undefined {
    for (let index = 0; index < literal.length; index++) {
      if (at + index >= this.end) return undefined;
      if (this.bytes[at + index] !== literal.charCodeAt(index)) return false;
    }
    return true;
  }

  /** Returns the offset of ASCII `literal` from `at` on, or -1. */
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
    // Documents repeat themselves, so first try the name that followed the last one before.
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

  /**
   * Reads text up to a tag, or up to a reference to an entity that is not predefined. If such a
   * reference comes first, it reads only that, sets `entity` and returns "".
   */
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

  /** Makes the fault for a syntax error at `at`. */
  unexpected(expected: string, at: number): Fault {
    const byte = this.bytes[at];
    const found = byte < 0x80
      ? quote(String.fromCharCode(byte))
      : `the byte 0x${byte.toString(16)}`;
    return new Fault("SYNTAX", `expected ${expected} but found ${found}`, at);
  }

  /** Returns the offset of the first byte that is not of the class `plain`, or `end`. */
  #skipPlain(at: number, end: number, plain: number): number {
    const { bytes } = this;
    while (at < end && (BYTE_CLASS[bytes[at]] & plain) !== 0) at++;
    return at;
  }

  /** Returns plain bytes as a string, and moves the window if they lie outside it. */
  #ascii(start: number, end: number): string {
    if (end - start >= MIN_SLICED_LENGTH && this.copiesText) return latin1(this.bytes, start, end);
    if (end > this.#windowEnd || start < this.#windowStart) {
      this.#windowStart = start;
      this.#windowEnd = Math.max(end, Math.min(this.end, start + WINDOW_BYTES));
      this.#window = latin1(this.bytes, start, this.#windowEnd);
    }
    return this.#window.slice(start - this.#windowStart, end - this.#windowStart);
  }

  /**
   * Decodes characters that are not all plain.
   *
   * @param plainEnd The bytes from `start` up to here are known to be plain.
   * @param stop The byte that ends the run: "<" for text, a quote for a value, or `NO_STOP`.
   */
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
    // If this stays false, the input ran out, perhaps in the middle of a character or a reference.
    let foundStop = false;
    let at = plainEnd - start > MAX_COPIED_PREFIX ? plainEnd : start;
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
          // `scratch` is emptied first, since expanding an entity may decode text too.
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
        // A surrogate pair. 0xd7c0 is 0xd800 less the offset of 0x10000, shifted.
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
   * The inner loop of `#decode`, which makes long non-ASCII text 1.8 times as fast to read. It adds
   * to `scratch` only characters that need no further check: plain bytes, and U+0080 to U+07FF and
   * U+1000 to U+CFFF. It stops at any other, sets `pos` and returns the new count.
   *
   * Four bytes can be read at every offset before `last`. Each `| 0` keeps a sum a 32-bit integer.
   */
  #decodeCommon(at: number, last: number, count: number, plain: number): number {
    const view = this.#view!;
    while (at < last) {
      const word = view.getInt32(at, true);
      const first = word & 0xff;
      if ((BYTE_CLASS[first] & plain) !== 0) {
        // Copies two bytes, and keeps the second only if it is plain too.
        const second = word >> 8 & 0xff;
        scratch[count] = first;
        scratch[count + 1 | 0] = second;
        const size = (BYTE_CLASS[second] & plain) !== 0 ? 2 : 1;
        count = count + size | 0;
        at = at + size | 0;
      } else if ((word & 0xc0e0) === 0x80c0 && first >= 0xc2) {
        // 110xxxxx 10xxxxxx
        scratch[count] = (word & 0x1f) << 6 | word >> 8 & 0x3f;
        count = count + 1 | 0;
        at = at + 2 | 0;
      } else if ((word & 0xc0c000) === 0x808000 && first > 0xe0 && first < 0xed) {
        // 1110xxxx 10xxxxxx 10xxxxxx
        scratch[count] = (word & 0x0f) << 12 | word >> 2 & 0xfc0 | word >> 16 & 0x3f;
        count = count + 1 | 0;
        at = at + 3 | 0;
      } else break;
    }
    this.pos = at;
    return count;
  }

  /** Returns what an ASCII character that is not plain stands for, or throws if it is misplaced. */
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

  /** Reads the reference at `start`. Returns its character, `GENERAL_ENTITY` or `INCOMPLETE`. */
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
  // Flipping the top bit turns a continuation byte into its six bits, and any other into 0x40 or
  // more.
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
