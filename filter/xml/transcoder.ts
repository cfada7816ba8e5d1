/**
 * Turns a document in another encoding into UTF-8, which is all that the lexer reads.
 *
 * It works a piece at a time, on request, and counts the input that it has used. So the reader can
 * tell which of the original bytes come after a record, and leave those untouched.
 */
import { latin1, utf8 } from "../_bytes.ts";
import { GREATER } from "./chars.ts";
import { unitAt, unitBytes } from "./encodings.ts";
import { Fault } from "./error.ts";

const PIECE_BYTES = 65536;

export class Transcoder {
  /** The number of input bytes transcoded. The reader resets it when it drops those bytes. */
  consumed = 0;
  /** Set when a piece ends early at an invalid byte. The caller throws it after that piece. */
  fault: Fault | undefined;
  readonly #decoder: TextDecoder | undefined;

  /**
   * @param stopsAfterTags End each piece after a ">". Every record ends in one, so no piece then
   * reaches past a record, and `consumed` is exact when the record ends.
   */
  constructor(readonly encoding: string, readonly stopsAfterTags: boolean) {
    if (encoding !== "iso-8859-1" && encoding !== "us-ascii") {
      this.#decoder = new TextDecoder(encoding, { fatal: true });
    }
  }

  /**
   * Returns the next piece of `raw` as UTF-8, or `undefined` if there is none. The first
   * `stringBytes` of `raw` were given as a string, and so are UTF-8 already.
   */
  next(raw: Uint8Array, stringBytes = 0): Uint8Array | undefined {
    const width = unitBytes(this.encoding);
    const start = this.consumed;
    const isFromString = start < stringBytes;
    const limit = Math.min(isFromString ? stringBytes : raw.length, start + PIECE_BYTES);
    let end = start;
    while (end + width <= limit) {
      end += width;
      if (this.stopsAfterTags && unitAt(raw, end - width, this.encoding) === GREATER) break;
    }
    if (end === start) return undefined;
    this.consumed = end;
    const piece = raw.subarray(start, end);
    return isFromString ? piece : utf8(this.#decode(piece));
  }

  /** Checks that the input has not ended inside a character. */
  finish(raw: Uint8Array): void {
    try {
      this.#decoder?.decode(raw.subarray(this.consumed));
    } catch {
      throw new Fault("TRUNCATED", `the input ends inside a character of ${this.encoding}`);
    }
  }

  #decode(piece: Uint8Array): string {
    if (!this.#decoder) {
      const bad = this.encoding === "us-ascii" ? piece.findIndex((byte) => byte >= 0x80) : -1;
      return bad < 0 ? latin1(piece) : this.#stopAfter(latin1(piece, 0, bad));
    }
    try {
      return this.#decoder.decode(piece, { stream: true });
    } catch {
      // `TextDecoder` does not say where it failed, so the piece is decoded again with replacement
      // characters. If there is none, the bad character began in the previous piece. This affects
      // only the place that the error reports.
      const text = new TextDecoder(this.encoding).decode(piece);
      return this.#stopAfter(text.slice(0, Math.max(0, text.indexOf("\ufffd"))));
    }
  }

  /** Sets `fault`, and returns the text before the bad byte so that the error is placed there. */
  #stopAfter(text: string): string {
    const advice = "the encoding declaration is wrong, or the input is damaged";
    this.fault = new Fault("BAD_ENCODING", `the bytes are not ${this.encoding}: ${advice}`)
      .withRemedy("encoding");
    return text;
  }
}
