import { APOSTROPHE, GREATER, LESS, QUOTE } from "./chars.ts";
import type { Lexer } from "./lexer.ts";

/** A token this short is simply read again. It is enough to tell every kind of token apart. */
const SHORT = 16;

/**
 * Keeps slow input linear. A token that is not all there is read again from its start, but only
 * when its last byte has come, or when it has doubled, so that a fault in it shows early.
 */
export class Stall {
  #tried = 0;
  #searched = 0;
  #quote = 0;

  /** The token at `lexer.pos` is incomplete. */
  note(lexer: Lexer): void {
    this.#tried = lexer.end - lexer.pos;
    this.#searched = this.#quote = 0;
  }

  clear(): void {
    this.#tried = 0;
  }

  isWorthRetrying(lexer: Lexer): boolean {
    const { pos, end } = lexer;
    if (this.#tried < SHORT || end - pos >= this.#tried * 2) return true;
    const from = pos + this.#searched;
    this.#searched = end - pos;
    if (lexer.bytes[pos] !== LESS) return lexer.find("<", from) >= 0;
    if (lexer.has("<!--", pos)) return lexer.find("-->", Math.max(from - 2, pos + 4)) >= 0;
    if (lexer.has("<![", pos)) return lexer.find("]]>", Math.max(from - 2, pos)) >= 0;
    if (lexer.has("<?", pos)) return lexer.find("?>", Math.max(from - 1, pos + 2)) >= 0;
    // The search for the end of a DOCTYPE keeps its own place.
    return lexer.has("<!", pos) || this.#findsTagEnd(lexer.bytes, from, end);
  }

  #findsTagEnd(bytes: Uint8Array, at: number, end: number): boolean {
    for (; at < end; at++) {
      const byte = bytes[at];
      if (this.#quote !== 0) {
        if (byte === this.#quote) this.#quote = 0;
      } else if (byte === GREATER) return true;
      else if (byte === QUOTE || byte === APOSTROPHE) this.#quote = byte;
    }
    return false;
  }
}
