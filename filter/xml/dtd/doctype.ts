/**
 * The DOCTYPE of one document, and what it declares.
 *
 * To the scanner a DOCTYPE is a single token. `#findEnd` searches for its closing ">" as input
 * arrives, and resumes where it stopped. Once all of it is there, it is decoded to a string and
 * parsed by declarations.ts, which fills `entities` and `attributes` for the rest of the document
 * to use.
 */
import { APOSTROPHE, CLOSE_BRACKET, CR, GREATER, LESS, LF, OPEN_BRACKET, QUOTE } from "../chars.ts";
import { Fault } from "../error.ts";
import type { Lexer } from "../lexer.ts";
import { AttributeLists } from "./attributes.ts";
import { DtdCursor } from "./cursor.ts";
import { type DeclarationEvents, Declarations } from "./declarations.ts";
import { Entities, type EntityOptions } from "./entities.ts";

export class Doctype {
  readonly entities: Entities;
  readonly attributes: AttributeLists;
  isComplete = false;
  readonly #events: DeclarationEvents;
  /** The number of bytes that `#findEnd` has searched. */
  #searched = 0;
  /** The search is between the "[" and "]" of the internal subset. */
  #inSubset = false;
  /** What will end the literal, comment or processing instruction that the search is in, or "". */
  #terminator = "";

  constructor(
    events: DeclarationEvents & { skippedEntity?(name: string): void },
    options: EntityOptions,
    standalone: boolean,
  ) {
    this.#events = events;
    this.entities = new Entities(options, standalone, (name) => events.skippedEntity?.(name));
    this.attributes = new AttributeLists(this.entities);
  }

  /**
   * Reads the DOCTYPE at `start`, or returns false if it is incomplete.
   *
   * @param offset The number of bytes of the document that lie before `lexer.bytes`.
   */
  read(lexer: Lexer, start: number, offset: number): boolean {
    const last = this.#findEnd(lexer, start);
    if (last < 0) return false;
    const cursor = new DtdCursor(`${lexer.literal(start, last)}>`);
    this.entities.beginToken(offset + last);
    try {
      new Declarations(this.entities, this.attributes, this.#events).doctype(cursor);
    } catch (error) {
      if (error instanceof Fault) error.at = byteOffset(lexer.bytes, start, cursor.at);
      throw error;
    }
    lexer.pos = last + 1;
    return this.isComplete = true;
  }

  /** Returns the offset of the ">" that closes the DOCTYPE, or -1. */
  #findEnd(lexer: Lexer, start: number): number {
    let at = start + this.#searched;
    for (; at < lexer.end; at++) {
      const byte = lexer.bytes[at];
      if (this.#terminator !== "") {
        const closes = lexer.has(this.#terminator, at);
        if (closes === undefined) break;
        if (!closes) continue;
        at += this.#terminator.length - 1;
        this.#terminator = "";
      } else if (byte === QUOTE || byte === APOSTROPHE) {
        this.#terminator = String.fromCharCode(byte);
      } else if (byte === LESS) {
        const isComment = lexer.has("<!--", at);
        if (isComment === undefined) break;
        if (isComment) {
          this.#terminator = "-->";
          at += "!--".length;
        } else if (lexer.has("<?", at)) {
          this.#terminator = "?>";
          at += "?".length;
        }
      } else if (byte === OPEN_BRACKET || byte === CLOSE_BRACKET) {
        this.#inSubset = byte === OPEN_BRACKET;
      } else if (byte === GREATER && !this.#inSubset) return at;
    }
    this.#searched = at - start;
    return -1;
  }
}

/**
 * Maps an index into the decoded text back to a byte offset, to place an error. The text starts at
 * the offset `at`, and a CRLF is one unit in it.
 */
function byteOffset(bytes: Uint8Array, at: number, units: number): number {
  while (units > 0) {
    const byte = bytes[at];
    units -= byte >= 0xf0 ? 2 : 1;
    if (byte === CR && bytes[at + 1] === LF) at++;
    at += byte < 0x80 ? 1 : byte < 0xe0 ? 2 : byte < 0xf0 ? 3 : 4;
  }
  return at;
}
