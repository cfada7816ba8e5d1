import { APOSTROPHE, GREATER, LESS, QUOTE } from "./chars.ts";
import type { Lexer } from "./lexer.ts";

/** A token this short is simply read again. It is enough to tell every kind of token apart. */
const MIN_SEARCHED_BYTES = 16;

/**
 * Keeps slow input linear. A token that is not all there is read again from its start, but only
 * when its last byte has come, or when it has doubled, so that a fault in it shows early.
 */
export class IncompleteToken {
  #triedBytes = 0;
  #searchedBytes = 0;
  #openQuote = 0;

  /** The token at `lexer.pos` is incomplete. */
  recordAttempt(lexer: Lexer): void {
    this.#triedBytes = lexer.end - lexer.pos;
    this.#searchedBytes = this.#openQuote = 0;
  }

  clear(): void {
    this.#triedBytes = 0;
  }

  isWorthRetrying(lexer: Lexer): boolean {
    const { pos, end } = lexer;
    if (this.#triedBytes < MIN_SEARCHED_BYTES || end - pos >= this.#triedBytes * 2) return true;
    const from = pos + this.#searchedBytes;
    this.#searchedBytes = end - pos;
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
      if (this.#openQuote !== 0) {
        if (byte === this.#openQuote) this.#openQuote = 0;
      } else if (byte === GREATER) return true;
      else if (byte === QUOTE || byte === APOSTROPHE) this.#openQuote = byte;
    }
    return false;
  }
}
