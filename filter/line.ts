/**
 * Lines of UTF-8 text.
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
import { quote, snippetOf, utf8 } from "./_bytes.ts";
import { limitOf, MAX_LINE_BYTES, overLimit } from "./_limits.ts";
import { ByteFilter } from "./byte_filter.ts";
import { FilterError } from "./filter.ts";
import type { InputBuffer } from "./input_buffer.ts";

/** Options of {@linkcode LineFilter}. */
export interface LineFilterOptions {
  /** The literal that ends a line both ways. Without it, LF or CRLF is read and CRLF is written. */
  terminator?: string;
  /**
   * The longest line to read, without its terminator.
   *
   * @default {1048576}
   */
  maxLineBytes?: number;
}

const CR = 0x0d;
const RUN_BYTES = 16384;
const lenient = new TextDecoder("utf-8", { ignoreBOM: true });
const strict = new TextDecoder("utf-8", { ignoreBOM: true, fatal: true });

/** Reads and writes lines. A last line with no terminator is given after `end()`. */
export class LineFilter extends ByteFilter<string> {
  readonly #terminator: string;
  readonly #terminatorBytes: Uint8Array;
  readonly #crlf: boolean;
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
    this.#crlf = options.terminator === undefined;
    this.#terminator = options.terminator ?? "\n";
    this.#terminatorBytes = Uint8Array.from(utf8(this.#terminator));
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
      ? decodeStrictly(input.peek().subarray(0, size - cr))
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
      throw new TypeError(
        `Cannot write a line of type ${typeof line}: it must be a string. Is a "filter" missing?`,
      );
    }
    const text = line + (this.#crlf ? "\r\n" : this.#terminator);
    if (this.#crlf ? line.includes("\n") : text.indexOf(this.#terminator) < line.length) {
      throw new FilterError(
        "UNWRITABLE",
        `Cannot write a line that holds its terminator: ${quote(line)}`,
      );
    }
    if (!line.isWellFormed()) {
      throw new FilterError("UNWRITABLE", `Cannot write half a surrogate pair: ${quote(line)}`);
    }
    return utf8(text);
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
    this.#run = lenient.decode(bytes);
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
    this.#checkSize(input.length - (ended ? 0 : partOfTerminator));
    if (!ended) return undefined;
    const line = decodeStrictly(input.peek());
    input.clear();
    return line;
  }

  #checkSize(size: number): void {
    if (size <= this.#maxLineBytes) return;
    const message = overLimit("buffer a line", this.#maxLineBytes, "maxLineBytes");
    throw new FilterError("LIMIT_EXCEEDED", message);
  }
}

function decodeStrictly(bytes: Uint8Array): string {
  try {
    return strict.decode(bytes);
  } catch {
    const line = quote(snippetOf(bytes));
    throw new FilterError("BAD_ENCODING", `Cannot read a line that is not UTF-8: ${line}`);
  }
}
