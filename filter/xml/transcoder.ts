import { latin1, utf8 } from "../_bytes.ts";
import { GREATER } from "./chars.ts";
import { unitAt, unitBytes } from "./encodings.ts";
import { Fault } from "./error.ts";

const PIECE_BYTES = 65536;

/** Turns another encoding into UTF-8 for the lexer, a piece at a time. */
export class Transcoder {
  /** The raw bytes that have been turned. */
  consumed = 0;
  /** Set once the last piece has stopped short at a bad byte. */
  fault: Fault | undefined;
  readonly #decoder: TextDecoder | undefined;

  /**
   * @param stopsAfterTags Every record ends in ">". A piece that ends there too never reaches into
   * what follows a record, and tells exactly how much raw input the record took.
   */
  constructor(readonly encoding: string, readonly stopsAfterTags: boolean) {
    if (encoding !== "iso-8859-1" && encoding !== "us-ascii") {
      this.#decoder = new TextDecoder(encoding, { fatal: true });
    }
  }

  /**
   * The next piece of `raw`, or `undefined` if there is none. The first `stringBytes` of `raw` were
   * given as a string, and so are UTF-8 already.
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
      // If this piece is sound by itself, the bad character began in the one before.
      const text = new TextDecoder(this.encoding).decode(piece);
      return this.#stopAfter(text.slice(0, Math.max(0, text.indexOf("\ufffd"))));
    }
  }

  /** The text before the bad byte is still read, so that the error has the right place. */
  #stopAfter(text: string): string {
    const advice = "the encoding declaration is wrong, or the input is damaged";
    this.fault = new Fault("BAD_ENCODING", `the bytes are not ${this.encoding}: ${advice}`)
      .withRemedy("encoding");
    return text;
  }
}
