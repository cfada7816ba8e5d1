/**
 * Decides when to try an incomplete token again.
 *
 * The scanner keeps no state inside a token: when the input runs out, it later reads that token
 * again from its start. Doing so for every chunk would be quadratic for a long token that arrives
 * slowly. So the token is tried again only when the new bytes hold something that could end it, or
 * when it has doubled in size. The doubling reports an error inside the token early, at linear
 * cost.
 */
import { APOSTROPHE, GREATER, LESS, QUOTE } from "./chars.ts";
import type { Lexer } from "./lexer.ts";

/** A shorter token is always tried again. This many bytes tell every kind of token apart. */
const MIN_SEARCHED_BYTES = 16;

export class IncompleteToken {
  /** The size of the token when it was last tried, or 0 if no token is waiting. */
  #triedBytes = 0;
  /** How much of the token has been searched for its end since then. */
  #searchedBytes = 0;
  /** In a tag, the quote that opened the attribute value which the search is in, or 0. */
  #openQuote = 0;

  /** Notes that the scanner has just failed to finish the token at `lexer.pos`. */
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
    // A DOCTYPE is always tried, since `Doctype` resumes its own search for the end.
    return lexer.has("<!", pos) || this.#findsTagEnd(lexer.bytes, from, end);
  }

  /** Whether there is a ">" outside attribute values. */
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
