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

/** Options of {@linkcode LineFilter}. */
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
const RUN_BYTES = 16384;

/** Reads and writes lines. A last line with no terminator is given after `end()`. */
export class LineFilter extends ByteFilter<string> {
  readonly #terminator: string;
  readonly #terminatorBytes: Uint8Array;
  readonly #ending: string;
  readonly #crlf: boolean;
  readonly #isLatin1: boolean;
  readonly #requireTerminator: boolean;
  readonly #maxLineBytes: number;
  // One call to a decoder costs as much as cutting ten lines from a string, so a run of lines is
  // decoded at once. The bytes stay in the input until their line is asked for.
  #run = "";
  #runBytes: Uint8Array | undefined;
  #runIsSuspect = false;
  #at = 0;
  #byteAt = 0;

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
    this.#crlf = options.terminator === undefined;
    this.#terminator = options.terminator ?? "\n";
    this.#ending = options.terminator ?? "\r\n";
    this.#terminatorBytes = this.#bytesOf(this.#terminator).slice();
    this.#maxLineBytes = limitOf("maxLineBytes", options.maxLineBytes, MAX_LINE_BYTES);
  }

  /** Removes one line from the input. */
  protected decode(input: InputBuffer, ended: boolean): string | undefined {
    const terminatorSize = this.#terminatorBytes.length;
    let end = this.#run.indexOf(this.#terminator, this.#at);
    if (end < 0) {
      if (!this.#decodeRun(input)) return this.#unterminated(input, ended);
      end = this.#run.indexOf(this.#terminator);
    }
    const start = this.#at;
    const size = this.#runBytes ? this.#measure(this.#runBytes, input) : end - start;
    const cr = this.#crlf && end > start && this.#run.charCodeAt(end - 1) === CR ? 1 : 0;
    this.#checkSize(size - cr);
    const line = this.#runIsSuspect
      ? this.#textOf(input.peek().subarray(0, size - cr))
      : this.#run.slice(start, end - cr);
    input.skip(size + terminatorSize);
    this.#byteAt += size + terminatorSize;
    this.#at = end + this.#terminator.length;
    if (this.#at === this.#run.length) this.#dropRun();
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
    const text = line + this.#ending;
    if (this.#crlf ? line.includes("\n") : text.indexOf(this.#terminator) < line.length) {
      throw new FilterError(
        "UNWRITABLE",
        `Cannot write a line that holds its terminator: ${quote(line)}`,
      );
    }
    return this.#bytesOf(text);
  }

  /** Forgets all input and any fault. */
  override reset(): void {
    super.reset();
    this.#dropRun();
  }

  #decodeRun(input: InputBuffer): boolean {
    this.#dropRun();
    const terminator = this.#terminatorBytes;
    const first = input.indexOf(terminator);
    if (first < 0) return false;
    this.#checkSize(first - 1);
    const all = input.peek();
    const last = all.lastIndexOf(terminator.at(-1)!, first + terminator.length + RUN_BYTES);
    const bytes = all.subarray(0, last + 1);
    this.#run = this.#isLatin1 ? latin1(bytes) : lenient.decode(bytes);
    this.#runIsSuspect = this.#run.includes("\ufffd");
    if (this.#runIsSuspect || this.#run.length !== bytes.length) this.#runBytes = bytes;
    return true;
  }

  /** The size in bytes of the next line of a run that is not all ASCII. */
  #measure(run: Uint8Array, input: InputBuffer): number {
    const terminator = this.#terminatorBytes;
    if (terminator.length > 1) return input.indexOf(terminator);
    return run.indexOf(terminator[0], this.#byteAt) - this.#byteAt;
  }

  #dropRun(): void {
    this.#run = "";
    this.#runBytes = undefined;
    this.#at = this.#byteAt = 0;
  }

  #unterminated(input: InputBuffer, ended: boolean): string | undefined {
    const partOfTerminator = this.#crlf ? 1 : this.#terminatorBytes.length - 1;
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

  #bytesOf(text: string): Uint8Array {
    if (!this.#isLatin1) return encodeText(text);
    const wide = /[\u0100-\u{10ffff}]/u.exec(text);
    if (!wide) return fromLatin1(text);
    throw new FilterError(
      "UNWRITABLE",
      `Cannot write ${quote(wide[0])} in Latin-1: ${quote(text)}`,
    );
  }
}
