/** Feeds the scanner: buffers chunks, finds where documents start, and keeps the size limit. */
import { EMPTY, quote, utf8 } from "../_bytes.ts";
import { overLimit } from "../_limits.ts";
import { InputBuffer } from "../input_buffer.ts";
import { GREATER, LESS } from "./chars.ts";
import {
  classify,
  encodingOf,
  type Prolog,
  skipSpaceUnits,
  sniff,
  type SniffOptions,
  unitBytes,
} from "./encodings.ts";
import { type Advise, Fault, XmlError } from "./error.ts";
import { Position } from "./position.ts";
import { Scanner, type ScannerOptions, type Sink } from "./scanner.ts";
import { IncompleteToken } from "./incomplete_token.ts";
import { Transcoder } from "./transcoder.ts";

/** From this size on, copying the strings of a record costs little beside what they would pin. */
const LONG_RECORD_BYTES = 1024;

export interface ReaderOptions extends ScannerOptions, SniffOptions {
  /**
   * - "records": documents back to back. A record's bytes are kept until it is complete.
   * - "document": exactly one document, all of which counts toward the limit.
   * - "tokens": exactly one document of any size. The limit holds for each token.
   */
  mode: "records" | "document" | "tokens";
  maxBytes: number;
  /** The name under which the user sets `maxBytes`. */
  maxBytesOption: string;
  /** Supplies the advice in an error that an option would have avoided. */
  advise?: Advise;
  /** No string holds on to the input. By default that is so only after a long record. */
  copiesText?: boolean;
}

export class Reader {
  readonly #options: ReaderOptions;
  readonly #scanner: Scanner;
  readonly #selectsRecords: boolean;
  readonly #raw = new InputBuffer();
  /** The UTF-8 that the lexer reads. It is `#raw` itself unless there is a transcoder. */
  #utf8 = this.#raw;
  #transcoder: Transcoder | undefined;
  #encoding = "utf-8";
  /** The offset in `#utf8` of the first byte that is not yet in a record. */
  #recordStart = 0;
  /** "trailer" is one comment or processing instruction after a root, in that root's encoding. */
  #state: "before" | "inside" | "after" | "trailer" = "before";
  readonly #position = new Position();
  readonly #incomplete = new IncompleteToken();
  #ended = false;
  /** How many bytes have come since the string of `startWith`. */
  #bytesAfterString = Infinity;

  constructor(sink: Sink, options: ReaderOptions) {
    this.#options = options;
    this.#scanner = new Scanner(sink, options);
    this.#selectsRecords = sink.recordDepth !== undefined;
    this.#scanner.lexer.copiesText = options.copiesText ?? false;
  }

  /** Takes a string as the first input. It is text already, whatever its declaration says. */
  startWith(text: string): void {
    this.push(bytesOfText(text));
    this.#bytesAfterString = 0;
  }

  push(chunk: Uint8Array): void {
    this.#dropConsumed();
    this.#raw.push(chunk);
    this.#bytesAfterString += chunk.length;
    if (!this.#transcoder) this.#reload(this.#scanner.lexer.pos);
  }

  end(): void {
    this.#ended = true;
  }

  /** The number of bytes that have been pushed but not read, since their token is incomplete. */
  get incompleteBytes(): number {
    return this.#utf8.length - this.#scanner.lexer.pos;
  }

  pending(): Uint8Array[] {
    const bytes = this.#raw.peek().subarray(this.#transcoder ? 0 : this.#recordStart);
    return bytes.length === 0 ? [] : [bytes];
  }

  /** Takes the input that is not yet in a record as the start of a new document. */
  restart(): void {
    this.#leaveDocument("before");
    this.#encoding = "utf-8";
  }

  /** Reads until a record may have ended and returns true, or runs dry and returns false. */
  next(): boolean {
    try {
      if (this.#step()) return true;
      this.#dropConsumed();
      return false;
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      const { lexer, tokenStart } = this.#scanner;
      const at = Math.min(error.at ?? tokenStart, lexer.bytes.length);
      const place = this.#position.placeOf(lexer.bytes, at);
      throw error.toError("read XML", place, this.#options.advise);
    }
  }

  #step(): boolean {
    if ((this.#state === "before" || this.#state === "after") && !this.#beginDocument()) {
      return false;
    }
    const scanner = this.#scanner;
    const { lexer } = scanner;
    const { maxBytes, mode } = this.#options;
    for (;;) {
      const exceedsLimit = lexer.bytes.length - this.#recordStart > maxBytes;
      if (exceedsLimit && mode === "document") throw this.#tooLarge();
      lexer.end = exceedsLimit ? this.#recordStart + maxBytes : lexer.bytes.length;
      const isLastChance = exceedsLimit || this.#transcoder?.fault !== undefined ||
        (this.#ended && (this.#transcoder?.consumed ?? Infinity) + 2 > this.#raw.length);
      if (isLastChance || this.#incomplete.isWorthRetrying(lexer)) {
        if (scanner.run()) return this.#endRecord();
        this.#incomplete.recordAttempt(lexer);
      }
      if (mode === "tokens" && lexer.pos > this.#recordStart) this.#commit();
      else if (exceedsLimit) throw this.#tooLarge();
      else if (!this.#transcode()) break;
    }
    if (this.#ended) this.#finish();
    return false;
  }

  #endRecord(): boolean {
    this.#incomplete.clear();
    const { lexer } = this.#scanner;
    // White space between records says nothing about the next one.
    if (this.#options.mode === "records" && lexer.bytes[lexer.pos - 1] === GREATER) {
      lexer.copiesText = this.#options.copiesText ||
        lexer.pos - this.#recordStart >= LONG_RECORD_BYTES;
    }
    if (this.#options.mode !== "document") this.#commit();
    if (this.#options.mode === "records" && this.#scanner.rootClosed) this.#leaveDocument("after");
    return true;
  }

  #commit(): void {
    const { lexer } = this.#scanner;
    this.#recordStart = lexer.pos;
    const transcoder = this.#transcoder;
    if (
      transcoder && (this.#recordStart === lexer.bytes.length || this.#options.mode === "tokens")
    ) {
      this.#raw.skip(transcoder.consumed);
      transcoder.consumed = 0;
    }
  }

  #leaveDocument(state: "before" | "after"): void {
    this.#state = state;
    this.#incomplete.clear();
    this.#dropConsumed();
    this.#transcoder = undefined;
    this.#utf8 = this.#raw;
    this.#reload(0);
  }

  /** Starts on what comes next outside a document, if enough of it is there. */
  #beginDocument(): boolean {
    const raw = this.#raw;
    const isRecords = this.#options.mode === "records";
    this.#scanner.tokenStart = 0;
    if (isRecords) this.#dropSpace();
    if (raw.length === 0 && (isRecords || !this.#ended)) return false;
    // The start is read again with each chunk, so a long one waits for a byte that could end it.
    if (this.#ended || raw.length < 256 || raw.indexOf(GREATER) >= 0) {
      const kind = this.#state === "after" ? classify(raw.peek(), 0, this.#encoding) : "other";
      if (kind === "comment or instruction") return this.#enter("trailer", 0);
      const prolog = (kind || this.#ended) && this.#sniff();
      if (prolog) {
        this.#encoding = prolog.encoding;
        this.#scanner.begin(prolog);
        return this.#enter("inside", prolog.bomBytes);
      }
    }
    if (raw.length > this.#options.maxBytes) throw this.#tooLarge();
    return false;
  }

  #sniff(): Prolog | undefined {
    const bytes = this.#raw.peek();
    const { encoding } = this.#options;
    if (bytes.length <= this.#bytesAfterString) return sniff(bytes, this.#options, this.#ended);
    const prolog = sniff(bytes, { ...this.#options, encoding: "utf-8" }, this.#ended);
    // Bytes that go on from a string are in the encoding that it declares, if they can be.
    const later = encodingOf(encoding ?? prolog?.declared ?? "utf-8");
    if (!prolog || prolog.bomBytes > 0 || !later || later.startsWith("utf-16")) return prolog;
    return { ...prolog, encoding: later };
  }

  #enter(state: "inside" | "trailer", bomBytes: number): boolean {
    this.#state = state;
    if (this.#encoding === "utf-8") this.#scanner.lexer.pos = bomBytes;
    else {
      this.#transcoder = new Transcoder(this.#encoding, this.#options.mode === "records");
      this.#utf8 = new InputBuffer();
      this.#reload(0);
    }
    return true;
  }

  #dropSpace(): void {
    const bytes = this.#raw.peek();
    const count = skipSpaceUnits(bytes, 0, this.#encoding);
    if (count === 0) return;
    const space = bytes.subarray(0, count);
    const narrow = unitBytes(this.#encoding) === 1 ? space : space.filter((byte) => byte !== 0);
    this.#position.advance(narrow, narrow.length);
    this.#raw.skip(count);
    this.#reload(0);
  }

  #transcode(): boolean {
    const transcoder = this.#transcoder;
    if (transcoder?.fault) throw Object.assign(transcoder.fault, { at: this.#scanner.lexer.end });
    const piece = transcoder?.next(this.#raw.peek(), this.#raw.length - this.#bytesAfterString);
    if (!piece) return false;
    this.#dropConsumed();
    this.#utf8.push(piece);
    this.#reload(this.#scanner.lexer.pos);
    return true;
  }

  /** Lets go of the bytes before the mark. */
  #dropConsumed(): void {
    const mark = this.#recordStart;
    if (mark === 0) return;
    const { lexer } = this.#scanner;
    this.#position.advance(lexer.bytes, mark);
    this.#utf8.skip(mark);
    this.#scanner.offset += mark;
    this.#recordStart = 0;
    this.#reload(lexer.pos - mark);
  }

  #reload(pos: number): void {
    this.#scanner.lexer.load(this.#utf8.length === 0 ? EMPTY : this.#utf8.peek(), pos);
    this.#scanner.tokenStart = pos;
  }

  #finish(): void {
    const { lexer, openName, mayEnd } = this.#scanner;
    this.#transcoder?.finish(this.#raw.peek());
    const inMarkup = lexer.pos < lexer.end && lexer.bytes[lexer.pos] === LESS;
    if (mayEnd && !inMarkup) return;
    const where = openName !== undefined
      ? `before ${quote(`</${openName}>`)}`
      : inMarkup
      ? "inside markup"
      : "with no root element";
    throw new Fault("TRUNCATED", `the input ends ${where}`, lexer.end);
  }

  #tooLarge(): Fault {
    const { maxBytes, maxBytesOption, mode, streaming } = this.#options;
    const whole = streaming
      ? "a stanza"
      : this.#selectsRecords
      ? "an XML record"
      : "an XML document";
    const isToken = mode === "tokens" || (this.#selectsRecords && this.#scanner.isBetweenRecords);
    const what = isToken ? "an XML token" : whole;
    return new Fault("LIMIT_EXCEEDED", overLimit(`buffer ${what}`, maxBytes, maxBytesOption));
  }
}

/** Reads exactly one document. A string is text already, whatever its declaration says. */
export function readDocument(input: Uint8Array | string, sink: Sink, options: ReaderOptions): void {
  const isText = typeof input === "string";
  const reader = new Reader(sink, isText ? { ...options, encoding: "utf-8" } : options);
  reader.push(isText ? bytesOfText(input) : input);
  reader.end();
  while (reader.next());
}

export function bytesOfText(text: string): Uint8Array {
  if (text.isWellFormed()) return utf8(text);
  const before = utf8(text.slice(0, text.search(/\p{Surrogate}/u)));
  const place = new Position().placeOf(before, before.length);
  throw new XmlError("BAD_CHARACTER", "Cannot read XML: it holds half a surrogate pair", place);
}
