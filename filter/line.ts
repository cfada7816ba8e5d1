/**
 * Lines of text.
 *
 * ```ts
 * import { LineFilter } from "@wheelhouse/poe/filter/line";
 *
 * const filter = new LineFilter();
 * console.log(filter.get(filter.put(["PING", "PONG"]))); // [ "PING", "PONG" ]
 * ```
 *
 * @module
 */
import { limitOf } from "../internal/options.ts";
import { fromLatin1, latin1, quote } from "./_bytes.ts";
import { MAX_LINE_BYTES, overLimit } from "./_limits.ts";
import { decodeText, encodeText, lenient } from "./_text.ts";
import { ByteFilter } from "./byte_filter.ts";
import { FilterError } from "./filter.ts";
import type { InputBuffer } from "./input_buffer.ts";

/**
 * Options of {@linkcode LineFilter}.
 *
 * @category Filters
 */
export interface LineFilterOptions {
  /** The literal that ends a line both ways. Without it, LF or CRLF is read and CRLF is written. */
  terminator?: string;
  /**
   * Whether a last line with no terminator is a `TRUNCATED` error, and not a record. Set it for a
   * network protocol, where such a line is a command that was cut short when its sender died.
   *
   * @default {false}
   */
  requireTerminator?: boolean;
  /**
   * The longest line to read, without its terminator.
   *
   * @default {1048576}
   */
  maxLineBytes?: number;
  /**
   * With `"latin1"`, each byte is the character of that number, both ways, so any bytes can pass.
   * `"iso-8859-1"` is another name for it. With `"utf-8"`, a line that is not UTF-8 is an error.
   *
   * @default {"utf-8"}
   */
  encoding?: "utf-8" | "latin1" | "iso-8859-1";
}

const CR = 0x0d;
const LF = /* @__PURE__ */ Uint8Array.of(0x0a);
const CRLF = /* @__PURE__ */ Uint8Array.of(CR, 0x0a);
/** About how many bytes of whole lines are decoded at once. */
const BATCH_BYTES = 16384;

/**
 * Reads and writes lines of text. A last line with no terminator is returned at the end of the
 * input, which suits a file. For a network protocol, set `requireTerminator`.
 *
 * @example
 * ```ts
 * import { LineFilter } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * const bytes = (text: string) => new TextEncoder().encode(text);
 * console.log(filter.get([bytes("PING\r\nPO")])); // [ "PING" ]
 * console.log(filter.get([bytes("NG\r\n")])); // [ "PONG" ]
 * ```
 *
 * @category Filters
 */
export class LineFilter extends ByteFilter<string> {
  /** What ends a line of input. By default it is LF, and a CR before it is dropped. */
  readonly #terminator: string;
  readonly #terminatorBytes: Uint8Array;
  readonly #dropsCr: boolean;
  readonly #outputTerminator: Uint8Array;
  readonly #isLatin1: boolean;
  readonly #requireTerminator: boolean;
  readonly #maxLineBytes: number;

  // Decoding a batch of lines in one call, and then slicing the string, is four times as fast as
  // decoding each short line. A line's bytes still stay in the input until it is asked for, so that
  // `getPending` is exact and bad UTF-8 is reported only when its line is reached.
  #batch = "";
  /** The bytes of the batch, kept only if offsets in them differ from offsets in the text. */
  #batchBytes: Uint8Array | undefined;
  /** Whether the batch has a U+FFFD, in which case each line is decoded again, strictly. */
  #batchMayBeInvalid = false;
  /** Where the next line starts in `#batch`. */
  #textOffset = 0;
  /** Where the next line starts in `#batchBytes`. */
  #byteOffset = 0;

  /** Makes a line filter. */
  constructor(options: LineFilterOptions = {}) {
    super(options);
    if (options.terminator === "") throw new RangeError('Cannot use an empty "terminator"');
    const { encoding = "utf-8" } = options;
    this.#isLatin1 = encoding === "latin1" || encoding === "iso-8859-1";
    if (!this.#isLatin1 && encoding !== "utf-8") {
      throw new RangeError(
        `Cannot use "${encoding}" as "encoding": it must be "utf-8" or "latin1" ("iso-8859-1")`,
      );
    }
    this.#requireTerminator = options.requireTerminator ?? false;
    this.#dropsCr = options.terminator === undefined;
    this.#terminator = options.terminator ?? "\n";
    this.#terminatorBytes = this.#dropsCr ? LF : this.#bytesOf(this.#terminator).slice();
    this.#outputTerminator = this.#dropsCr ? CRLF : this.#terminatorBytes;
    this.#maxLineBytes = limitOf("maxLineBytes", options.maxLineBytes, MAX_LINE_BYTES);
  }

  /** Removes one line from the input. */
  protected decode(input: InputBuffer, ended: boolean): string | undefined {
    const terminatorSize = this.#terminatorBytes.length;
    let end = this.#batch.indexOf(this.#terminator, this.#textOffset);
    if (end < 0) {
      if (!this.#decodeBatch(input)) return this.#unterminated(input, ended);
      end = this.#batch.indexOf(this.#terminator);
    }
    const start = this.#textOffset;
    const size = this.#batchBytes ? this.#nextLineSize(this.#batchBytes, input) : end - start;
    const crSize = this.#dropsCr && end > start && this.#batch.charCodeAt(end - 1) === CR ? 1 : 0;
    this.#checkSize(size - crSize);
    const line = this.#batchMayBeInvalid
      ? this.#textOf(input.peek().subarray(0, size - crSize))
      : this.#batch.slice(start, end - crSize);
    input.skip(size + terminatorSize);
    this.#byteOffset += size + terminatorSize;
    this.#textOffset = end + this.#terminator.length;
    if (this.#textOffset === this.#batch.length) this.#dropBatch();
    return line;
  }

  /** Returns a line and its terminator as bytes. */
  protected encode(line: string): Uint8Array {
    if (typeof line !== "string") {
      const advice = Array.isArray(line) ? "A wheel takes put(...lines)" : 'Is a "filter" missing?';
      throw new TypeError(
        `Cannot write a line of type ${typeof line}: it must be a string. ${advice}`,
      );
    }
    if (this.#holdsTerminator(line)) {
      throw new FilterError(
        "UNWRITABLE",
        `Cannot write a line that holds its terminator: ${quote(line)}`,
      );
    }
    return this.#bytesOf(line, this.#outputTerminator);
  }

  /** Forgets all input and any error. */
  override reset(): void {
    super.reset();
    this.#dropBatch();
  }

  /** Decodes the next batch. Returns false if the input has no whole line. */
  #decodeBatch(input: InputBuffer): boolean {
    this.#dropBatch();
    const terminator = this.#terminatorBytes;
    const first = input.indexOf(terminator);
    if (first < 0) return false;
    // Refuse a long line before decoding it. Its last byte may be a CR, which does not count.
    this.#checkSize(first - 1);
    const all = input.peek();
    const last = all.lastIndexOf(terminator.at(-1)!, first + terminator.length + BATCH_BYTES);
    const bytes = all.subarray(0, last + 1);
    this.#batch = this.#isLatin1 ? latin1(bytes) : lenient.decode(bytes);
    this.#batchMayBeInvalid = this.#batch.includes("\ufffd");
    if (this.#batchMayBeInvalid || this.#batch.length !== bytes.length) this.#batchBytes = bytes;
    return true;
  }

  /** Returns the size in bytes of the next line of a batch that is not all ASCII. */
  #nextLineSize(batch: Uint8Array, input: InputBuffer): number {
    const terminator = this.#terminatorBytes;
    if (terminator.length > 1) return input.indexOf(terminator);
    return batch.indexOf(terminator[0], this.#byteOffset) - this.#byteOffset;
  }

  #dropBatch(): void {
    this.#batch = "";
    this.#batchBytes = undefined;
    this.#textOffset = 0;
    this.#byteOffset = 0;
  }

  /** Handles input that has no terminator in it. */
  #unterminated(input: InputBuffer, ended: boolean): string | undefined {
    // The last bytes may be the start of a terminator, which does not count toward the limit.
    const partOfTerminator = this.#dropsCr ? 1 : this.#terminatorBytes.length - 1;
    const isLastLine = ended && !this.#requireTerminator;
    this.#checkSize(input.length - (isLastLine ? 0 : partOfTerminator));
    // `ByteFilter` reports input that is left over at the end as `TRUNCATED`.
    if (!isLastLine) return undefined;
    const line = this.#textOf(input.peek());
    input.clear();
    return line;
  }

  #checkSize(size: number): void {
    if (size <= this.#maxLineBytes) return;
    const message = overLimit("buffer a line", this.#maxLineBytes, "maxLineBytes");
    throw new FilterError("LIMIT_EXCEEDED", message);
  }

  #textOf(bytes: Uint8Array): string {
    if (this.#isLatin1) return latin1(bytes);
    return decodeText(bytes, "a line", 'With encoding: "latin1", any bytes can be read');
  }

  /** A longer terminator may also begin at the end of the line, and end in the real terminator. */
  #holdsTerminator(line: string): boolean {
    const terminator = this.#terminator;
    if (terminator.length === 1) return line.includes(terminator);
    return (line + terminator).indexOf(terminator) < line.length;
  }

  #bytesOf(text: string, tail?: Uint8Array): Uint8Array {
    if (!this.#isLatin1) return encodeText(text, tail);
    const wide = /[\u0100-\u{10ffff}]/u.exec(text);
    if (!wide) return fromLatin1(text, tail);
    throw new FilterError(
      "UNWRITABLE",
      `Cannot write ${quote(wide[0])} in Latin-1: ${quote(text)}`,
    );
  }
}
