/**
 * The top of the XML parser: it buffers input, and runs the layers below over it.
 *
 *     chunks → Reader → (Transcoder) → Lexer → Scanner → Sink
 *
 * - The reader finds where each document starts and which encoding it has, enforces the size limit,
 *   and turns a `Fault` into an `XmlError` with a line and column.
 * - The transcoder turns any other encoding into UTF-8, which is all that the lexer reads.
 * - The lexer reads names and text, and the scanner checks the grammar and emits events.
 * - The sink, which the caller supplies, makes something of the events, such as a tree.
 *
 * A record is what the caller wants in one piece: a stanza, a whole document or a selected element.
 * The reader stops after each, so that the bytes after it can still go to another filter. Until a
 * record is complete its bytes stay buffered, and `#recordStart` points at the first of them.
 */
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

/**
 * After a record of this size, strings are copied rather than sliced (see `Lexer.copiesText`).
 * Copying slows down only short records.
 */
const LONG_RECORD_BYTES = 1024;

/** With less input than this, looking at the start of a document again for each chunk is cheap. */
const SHORT_START_BYTES = 256;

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
  /** Always copy strings, so that none keeps input alive. By default, only after a long record. */
  copiesText?: boolean;
}

/** Reads XML from chunks. Call `push`, then `next` until it returns false. */
export class Reader {
  readonly #options: ReaderOptions;
  readonly #scanner: Scanner;
  /** The sink decides which elements are records, as it does for `select`. */
  readonly #selectsRecords: boolean;
  /** The input as it arrived. */
  readonly #raw = new InputBuffer();
  /** The UTF-8 that the lexer reads. It is `#raw` itself unless there is a transcoder. */
  #utf8 = this.#raw;
  #transcoder: Transcoder | undefined;
  #encoding = "utf-8";
  /** The offset in `#utf8` of the first byte that is not yet in a record. */
  #recordStart = 0;
  /**
   * - "before": no document has started.
   * - "inside": in a document.
   * - "after": a root has closed. What follows may be a new document, in another encoding.
   * - "trailer": in a comment or processing instruction that follows a root, in the same encoding.
   */
  #state: "before" | "inside" | "after" | "trailer" = "before";
  readonly #position = new Position();
  readonly #incomplete = new IncompleteToken();
  #ended = false;
  /** The number of bytes pushed since `startWith`. Whatever lies before them was a string. */
  #bytesAfterString = Infinity;

  constructor(sink: Sink, options: ReaderOptions) {
    this.#options = options;
    this.#scanner = new Scanner(sink, options);
    this.#selectsRecords = sink.recordDepth !== undefined;
    this.#scanner.lexer.copiesText = options.copiesText ?? false;
  }

  /** Takes a string as the first input. It needs no decoding, whatever encoding it declares. */
  startWith(text: string): void {
    this.push(bytesOfText(text));
    this.#bytesAfterString = 0;
  }

  /** Buffers a chunk, which the caller must not change afterwards. */
  push(chunk: Uint8Array): void {
    this.#dropConsumed();
    this.#raw.push(chunk);
    this.#bytesAfterString += chunk.length;
    if (!this.#transcoder) this.#reload(this.#scanner.lexer.pos);
  }

  /** Notes that no more input will come. `next` then throws if the document is cut short. */
  end(): void {
    this.#ended = true;
  }

  /** The number of bytes that have been pushed but not read, since their token is incomplete. */
  get incompleteBytes(): number {
    return this.#utf8.length - this.#scanner.lexer.pos;
  }

  /** Returns the input that is not yet part of a finished record, as it arrived. */
  pending(): Uint8Array[] {
    const bytes = this.#raw.peek().subarray(this.#transcoder ? 0 : this.#recordStart);
    return bytes.length === 0 ? [] : [bytes];
  }

  /** Takes the input that is not yet in a record as the start of a new document. */
  restart(): void {
    this.#leaveDocument("before");
    this.#encoding = "utf-8";
  }

  /** Reads on. Returns true when a record may have ended, and false when more input is needed. */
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
      // The lexer is shown no more than the limit allows. A record that ends within that is fine.
      const exceedsLimit = lexer.bytes.length - this.#recordStart > maxBytes;
      if (exceedsLimit && mode === "document") throw this.#tooLarge();
      lexer.end = exceedsLimit ? this.#recordStart + maxBytes : lexer.bytes.length;
      // If an error would come next, the incomplete token is tried once more whatever has arrived.
      // Less than two bytes left to transcode cannot be a whole UTF-16 unit.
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

  /** Called when the scanner has stopped between records. */
  #endRecord(): boolean {
    this.#incomplete.clear();
    const { lexer } = this.#scanner;
    // The size of a record predicts that of the next. White space between them predicts nothing.
    if (this.#options.mode === "records" && lexer.bytes[lexer.pos - 1] === GREATER) {
      lexer.copiesText = this.#options.copiesText ||
        lexer.pos - this.#recordStart >= LONG_RECORD_BYTES;
    }
    if (this.#options.mode !== "document") this.#commit();
    if (this.#options.mode === "records" && this.#scanner.rootClosed) this.#leaveDocument("after");
    return true;
  }

  /** Marks everything that has been read as consumed. */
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

  /** Enters the next document or trailer. Returns false if too little has arrived to tell which. */
  #beginDocument(): boolean {
    const raw = this.#raw;
    const isRecords = this.#options.mode === "records";
    this.#scanner.tokenStart = 0;
    if (isRecords) this.#dropSpace();
    if (raw.length === 0 && (isRecords || !this.#ended)) return false;
    // To keep slow input linear, a long declaration is looked at again only once a ">" has come.
    if (this.#ended || raw.length < SHORT_START_BYTES || raw.indexOf(GREATER) >= 0) {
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

  /** Finds the encoding of the document, which may have started in the string of `startWith`. */
  #sniff(): Prolog | undefined {
    const bytes = this.#raw.peek();
    const { encoding } = this.#options;
    if (bytes.length <= this.#bytesAfterString) return sniff(bytes, this.#options, this.#ended);
    const prolog = sniff(bytes, { ...this.#options, encoding: "utf-8" }, this.#ended);
    // The string is buffered as UTF-8, but the bytes after it are in the encoding that it declares.
    // UTF-16 is the exception: it cannot be joined to UTF-8, so those bytes are read as UTF-8.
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

  /** Drops the white space between documents, which is in the encoding of the last one. */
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

  /** Gives the lexer one more piece of transcoded input. Returns false if there is none. */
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

  /** Drops the bytes before `#recordStart`, after counting their lines and columns. */
  #dropConsumed(): void {
    const count = this.#recordStart;
    if (count === 0) return;
    const { lexer } = this.#scanner;
    this.#position.advance(lexer.bytes, count);
    this.#utf8.skip(count);
    this.#scanner.offset += count;
    this.#recordStart = 0;
    this.#reload(lexer.pos - count);
  }

  /** Points the lexer at the buffer, after that has changed. */
  #reload(pos: number): void {
    this.#scanner.lexer.load(this.#utf8.length === 0 ? EMPTY : this.#utf8.peek(), pos);
    this.#scanner.tokenStart = pos;
  }

  /** Throws if the input has ended where it must not. */
  #finish(): void {
    const { lexer, openName, mayEnd } = this.#scanner;
    this.#transcoder?.finish(this.#raw.peek());
    const inMarkup = lexer.pos < lexer.end && lexer.bytes[lexer.pos] === LESS;
    if (mayEnd && !inMarkup) return;
    let where = inMarkup ? "inside markup" : "with no root element";
    if (openName !== undefined) where = `before ${quote(`</${openName}>`)}`;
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

/** Reads exactly one document. A string needs no decoding, whatever encoding it declares. */
export function readDocument(input: Uint8Array | string, sink: Sink, options: ReaderOptions): void {
  const isText = typeof input === "string";
  const reader = new Reader(sink, isText ? { ...options, encoding: "utf-8" } : options);
  reader.push(isText ? bytesOfText(input) : input);
  reader.end();
  while (reader.next());
}

/** Returns a string as UTF-8. It refuses a lone surrogate, which the encoder would replace. */
export function bytesOfText(text: string): Uint8Array {
  if (text.isWellFormed()) return utf8(text);
  const before = utf8(text.slice(0, text.search(/\p{Surrogate}/u)));
  const place = new Position().placeOf(before, before.length);
  throw new XmlError("BAD_CHARACTER", "Cannot read XML: it holds half a surrogate pair", place);
}
