/**
 * The grammar of an XML document: it reads tokens with the lexer, and sends events to a sink.
 *
 * A token is one tag, run of text, comment, CDATA section, processing instruction, entity reference
 * or DOCTYPE. A token is read whole or not at all: if the input ends inside it, nothing has
 * changed, and it is read again later. (With `splitsText`, each part of a long text is a token.) So
 * the scanner's state is little more than the stack of open elements.
 *
 * The sink sees only well-formed XML: tags match, attributes are unique and prefixes are declared.
 *
 * Depth is the number of open elements. `run` returns whenever a record is complete, which is when
 * the depth falls to `#recordDepth`: 0 for documents, and 1 for the stanzas of a stream.
 */
import { EMPTY, quote } from "../_bytes.ts";
import { overLimit } from "../_limits.ts";
import * as chars from "./chars.ts";
import type { Doctype } from "./dtd/doctype.ts";
import { LARGE_TREE, listOf } from "./element.ts";
import type { Prolog } from "./encodings.ts";
import { Fault, undeclaredEntity } from "./error.ts";
import { Lexer, type LexerOptions } from "./lexer.ts";
import type { Name } from "./names.ts";
import { checkDeclaration, Namespaces } from "./namespaces.ts";

const { AMPERSAND, APOSTROPHE, BANG, EQUALS, GREATER, LESS, QUESTION, QUOTE, SLASH, SPACE } = chars;

/** Shared by every element without attributes, and never changed. */
export const NO_ATTRIBUTES: string[] = [];

/** Receives the events of a document, in order. */
export interface Sink {
  /** `attributes` alternates names and values, and now belongs to the sink. */
  open(name: string, attributes: string[]): void;
  close(name: string): void;
  /** Text or a CDATA section. One run of text may come in several calls. */
  text(text: string): void;
  comment?(text: string): void;
  processingInstruction?(target: string, data: string): void;
  skippedEntity?(name: string): void;
  /** Called before all else if the document starts with a byte-order mark. */
  byteOrderMark?(): void;
  doctype?(): void;
  /** Called with the bytes of each token after its events, and of white space outside the root. */
  source?(bytes: Uint8Array): void;
  /**
   * Only for a sink that selects its own records: the number of elements around the open record, or
   * `Infinity` between records. The scanner reads it again after each token.
   */
  readonly recordDepth?: number;
}

export interface ScannerOptions extends LexerOptions {
  /** The root's start tag and each of its children are records. */
  streaming: boolean;
  doctype: "refuse" | "parse";
  maxDepth: number;
  maxEntityBytes: number | undefined;
  /**
   * Makes the object that reads a DOCTYPE and expands entities. It is passed in so that XML-RPC,
   * which needs neither, does not load that code.
   */
  makeDoctype?(sink: Sink, standalone: boolean): Doctype;
  /** The user has supplied entities, so a `Doctype` is needed even if the document has none. */
  hasEntities?: boolean;
  /**
   * After this many elements of one record, send no more events until the record's end has arrived.
   * A tree can take 25 times the memory of its bytes, so this bounds the cost of a peer that never
   * finishes its record. See `#lookAhead`.
   */
  maxEagerElements?: number;
  /** Prefixes that need no declaration. */
  implied?: Readonly<Record<string, string>>;
}

/** The state to restore after looking ahead. `at` counts from the start of the document. */
interface Bookmark {
  readonly at: number;
  readonly open: Name[];
  readonly namespaces: Namespaces | undefined;
  readonly doctype: Doctype | undefined;
}

const NULL_SINK: Sink = { open() {}, close() {}, text() {} };

export class Scanner {
  readonly lexer: Lexer;
  /** The offset of the token being read. */
  tokenStart = 0;
  /** The number of bytes of this document that have been dropped from before `lexer.bytes`. */
  offset = 0;
  rootClosed = false;
  readonly #realSink: Sink;
  /** Where events go now: `#realSink`, or `NULL_SINK` while looking ahead. */
  #sink: Sink;
  readonly #options: ScannerOptions;
  /** Up to this depth, text is not allowed and white space is dropped. */
  readonly #textlessDepth: number;
  /** Up to this depth, no record is open. */
  #recordDepth = 0;
  #open: Name[] = [];
  #namespaces: Namespaces | undefined;
  #doctype: Doctype | undefined;
  /** The next token is the XML declaration, which `sniff` has checked already. */
  #declarationIsNext = false;
  /** Nothing but white space has been read of this document. */
  #isAtStart = true;
  /** Part of a CDATA section has been delivered, and the next token is the rest of it. */
  #isInCdata = false;
  #standalone = false;
  /** The depth at which the innermost entity began. It may close only elements that it opened. */
  #entityDepth = 0;
  #elementsInRecord = 0;
  /** Set while looking ahead. */
  #bookmark: Bookmark | undefined;
  #hasLookedAhead = false;

  constructor(sink: Sink, options: ScannerOptions) {
    this.#realSink = this.#sink = sink;
    this.#options = options;
    this.#textlessDepth = options.streaming ? 1 : 0;
    this.lexer = new Lexer(EMPTY, (name) => {
      if (this.#bookmark) return "";
      if (!this.#doctype) throw undeclaredEntity(name);
      return this.#doctype.entities.attributeText(name);
    }, options);
  }

  /** The name of the innermost open element. */
  get openName(): string | undefined {
    return this.#open.at(-1)?.text;
  }

  /** No record has begun, so the input before `lexer.pos` is not needed again. */
  get isBetweenRecords(): boolean {
    const depth = this.#open.length;
    // What precedes the root is part of the first record, unless the sink selects its own records.
    return this.rootClosed ||
      (depth > 0 ? depth <= this.#recordDepth : this.#recordDepth === Infinity);
  }

  /** Whether the input may end here. A stream may end between stanzas, since nothing is lost. */
  get mayEnd(): boolean {
    return this.rootClosed || (this.#textlessDepth === 1 && this.#open.length === 1);
  }

  /** Starts a document whose XML declaration, if it has one, has been checked. */
  begin({ hasDeclaration, standalone, bomBytes }: Prolog): void {
    this.#declarationIsNext = hasDeclaration;
    this.#isAtStart = true;
    this.#isInCdata = false;
    this.#standalone = standalone;
    this.#open = [];
    this.#namespaces = this.#bookmark = undefined;
    this.#sink = this.#realSink;
    this.#doctype = this.#options.hasEntities ? this.#makeDoctype() : undefined;
    this.#recordDepth = this.#sink.recordDepth ?? this.#textlessDepth;
    this.rootClosed = false;
    this.offset = this.#entityDepth = 0;
    if (bomBytes > 0) this.#sink.byteOrderMark?.();
  }

  /**
   * Reads tokens until it is between records, and returns true. Returns false when the input runs
   * out, with `lexer.pos` at the start of the incomplete token.
   */
  run(): boolean {
    const lexer = this.lexer;
    const maxEagerElements = this.#options.maxEagerElements ?? Infinity;
    const sink = this.#realSink;
    const selectsRecords = sink.recordDepth !== undefined;
    const wantsSource = sink.source !== undefined;
    do {
      const isBetween = this.#open.length <= this.#recordDepth;
      if (isBetween && this.#stepBetweenRecords()) return true;
      const start = this.tokenStart = lexer.pos;
      if (start >= lexer.end) return false;
      this.#doctype?.entities.beginToken(this.offset + start);
      if (isBetween && selectsRecords) this.#doctype?.entities.beginRecord();
      if (!this.#token(lexer, start)) {
        this.#doctype?.entities.abandonToken();
        lexer.pos = start;
        return false;
      }
      this.#isAtStart = false;
      if (wantsSource) sink.source!(lexer.bytes.subarray(start, lexer.pos));
      if (selectsRecords) this.#recordDepth = sink.recordDepth!;
      if (this.#elementsInRecord > maxEagerElements) this.#lookAhead();
    } while (this.#open.length > this.#recordDepth || !this.isBetweenRecords);
    return true;
  }

  /** Skips white space where text is not allowed. Returns true if the reader can drop it now. */
  #stepBetweenRecords(): boolean {
    this.#elementsInRecord = 0;
    this.#hasLookedAhead = false;
    if (this.#open.length > this.#textlessDepth) return false;
    const lexer = this.lexer;
    const start = lexer.pos;
    if (start < lexer.end && lexer.bytes[start] === LESS) return false;
    const next = this.tokenStart = lexer.pos = lexer.skipSpace(start);
    if (next > start) {
      this.#realSink.source?.(lexer.bytes.subarray(start, next));
      if (this.isBetweenRecords) return true;
    }
    if (next < lexer.end && lexer.bytes[next] !== LESS) throw this.#misplaced("text");
    return false;
  }

  /**
   * Called after each token of a record that has more than `maxEagerElements` elements.
   *
   * The first call bookmarks the state, and scanning goes on with no events, namespaces or
   * entities. The call at the end of the record goes back to the bookmark, and the rest of the
   * record is then read a second time, with events.
   */
  #lookAhead(): void {
    const bookmark = this.#bookmark;
    const isInside = this.#open.length > this.#recordDepth;
    if (isInside && !this.#hasLookedAhead) {
      const at = this.offset + this.lexer.pos;
      this.#bookmark = {
        at,
        open: this.#open.slice(),
        namespaces: this.#namespaces,
        doctype: this.#doctype,
      };
      this.#namespaces = this.#doctype = undefined;
      this.#sink = NULL_SINK;
      this.#hasLookedAhead = true;
    } else if (!isInside && bookmark) {
      ({ open: this.#open, namespaces: this.#namespaces, doctype: this.#doctype } = bookmark);
      this.lexer.pos = bookmark.at - this.offset;
      this.#sink = this.#realSink;
      this.#bookmark = undefined;
      this.rootClosed = false;
    }
  }

  /** Reads one token, or returns false and has had no effect. */
  #token(lexer: Lexer, start: number): boolean {
    if (this.#isInCdata) return this.#cdata(lexer, start);
    const { bytes } = lexer;
    if (bytes[start] !== LESS) {
      const text = lexer.text(start);
      if (text === undefined) return false;
      if (text === "" && bytes[start] === AMPERSAND) this.#entity(lexer.entity);
      else this.#sink.text(text);
      return true;
    }
    if (start + 1 >= lexer.end) return false;
    const second = bytes[start + 1];
    if (second === SLASH) return this.#endTag(lexer, start + 2);
    if (second === BANG) return this.#markupDeclaration(lexer, start);
    if (second === QUESTION) return this.#processingInstruction(lexer, start);
    return this.#startTag(lexer, start + 1);
  }

  /** Reads a start tag or an empty-element tag. `start` is the offset of its name. */
  #startTag(lexer: Lexer, start: number): boolean {
    const name = lexer.name(start);
    if (name === undefined) return false;
    const { bytes, end } = lexer;
    let attributes = NO_ATTRIBUTES;
    let prefixed = name.prefixed;
    let at = lexer.pos;
    while (bytes[at] !== GREATER && bytes[at] !== SLASH) {
      if (bytes[at] !== SPACE && !chars.isSpace(bytes[at])) {
        throw lexer.unexpected('a space, ">" or "/>"', at);
      }
      if (++at >= end || (bytes[at] <= SPACE && (at = lexer.skipSpace(at)) >= end)) return false;
      if (bytes[at] === GREATER || bytes[at] === SLASH) break;
      const key = lexer.name(at);
      if (key === undefined) return false;
      at = lexer.pos;
      // Nearly every attribute has its "=" and quote directly after the name.
      const delimiter = at + 1 < end && bytes[at] === EQUALS ? bytes[at + 1] : 0;
      const isCompact = delimiter === QUOTE || delimiter === APOSTROPHE;
      const value = isCompact ? lexer.value(at + 2, delimiter) : readValue(lexer);
      if (value === undefined || (at = lexer.pos + 1) >= end) return false;
      if (key.prefixed) prefixed = true;
      else if (key.text === "xmlns") checkDeclaration("", value);
      attributes = withAttribute(attributes, key.text, value, this.#elementsInRecord > LARGE_TREE);
    }
    const isEmpty = bytes[at] === SLASH;
    if (isEmpty) {
      if (++at >= end) return false;
      if (bytes[at] !== GREATER) throw lexer.unexpected('">"', at);
    }
    lexer.pos = at + 1;
    this.#openElement(name, attributes, prefixed);
    if (isEmpty) this.#closeElement(name);
    else this.#open.push(name);
    return true;
  }

  /** `prefixed` says that the name or some attribute has a prefix, which must be checked. */
  #openElement(name: Name, attributes: string[], prefixed: boolean): void {
    const depth = this.#open.length;
    const { maxDepth } = this.#options;
    if (this.rootClosed) throw new Fault("SYNTAX", "a document has only one root element");
    if (depth >= maxDepth) {
      throw new Fault("LIMIT_EXCEEDED", overLimit("read nesting", maxDepth, "maxDepth", "levels"));
    }
    if (attributes.length > 2) checkUnique(attributes);
    const declared = this.#doctype?.attributes.apply(name.text, attributes);
    if (declared !== undefined) attributes = declared;
    if ((prefixed || declared !== undefined) && !this.#bookmark) {
      (this.#namespaces ??= new Namespaces(this.#options.implied)).enter(
        name.text,
        attributes,
        depth,
      );
    }
    this.#elementsInRecord++;
    this.#sink.open(name.text, attributes);
  }

  /** Reads an end tag. `start` is the offset of its name. */
  #endTag(lexer: Lexer, start: number): boolean {
    const open = this.#open;
    const { bytes, end } = lexer;
    const expected = open.length > this.#entityDepth ? open[open.length - 1] : undefined;
    let at = start + (expected?.size ?? 0);
    if (!(expected && lexer.hasName(expected, start) && bytes[at] === GREATER)) {
      const name = lexer.name(start);
      if (name === undefined) return false;
      if (name.text !== expected?.text) {
        const wanted = expected ? `expected ${quote(`</${expected.text}>`)}` : "no element is open";
        throw new Fault("MISMATCHED_TAG", `${wanted} but found ${quote(`</${name.text}>`)}`);
      }
      at = lexer.skipSpace(lexer.pos);
      if (at >= end) return false;
      if (bytes[at] !== GREATER) throw lexer.unexpected('">"', at);
    }
    lexer.pos = at + 1;
    this.#closeElement(open.pop()!);
    return true;
  }

  #closeElement(name: Name): void {
    const depth = this.#open.length;
    if (this.#namespaces?.depth === depth) this.#namespaces.leave(depth);
    if (depth === 0) this.rootClosed = true;
    this.#sink.close(name.text);
  }

  /** Reads a token that starts with "<!". */
  #markupDeclaration(lexer: Lexer, start: number): boolean {
    const isComment = lexer.has("<!--", start);
    if (isComment) return this.#comment(lexer, start + 4);
    const isCdata = lexer.has("<![CDATA[", start);
    if (isCdata) return this.#cdata(lexer, start + 9);
    // HTML's "<!doctype" gets the same refusal, which says more than a syntax error would.
    const isHtml = this.#options.doctype === "refuse" && lexer.has("<!d", start);
    const isDoctype = isHtml || lexer.has("<!DOCTYPE", start);
    if (isDoctype) return this.#readDoctype(lexer, start);
    if (isComment === undefined || isCdata === undefined || isDoctype === undefined) return false;
    throw new Fault("SYNTAX", 'expected a comment, a CDATA section or a DOCTYPE after "<!"');
  }

  #comment(lexer: Lexer, start: number): boolean {
    const end = lexer.find("--", start);
    if (end < 0 || end + 2 >= lexer.end) return false;
    const text = lexer.literal(start, end);
    if (lexer.bytes[end + 2] !== GREATER) {
      throw new Fault("SYNTAX", 'a comment cannot hold "--"', end);
    }
    lexer.pos = end + 3;
    this.#sink.comment?.(text);
    return true;
  }

  #cdata(lexer: Lexer, start: number): boolean {
    if (this.#open.length <= this.#textlessDepth) throw this.#misplaced("a CDATA section");
    const end = lexer.find("]]>", start);
    if (end < 0) return this.#partOfCdata(lexer, start);
    const text = lexer.literal(start, end);
    lexer.pos = end + 3;
    this.#isInCdata = false;
    if (text !== "") this.#sink.text(text);
    return true;
  }

  /** With `splitsText`, delivers what has come of a CDATA section whose end has not. */
  #partOfCdata(lexer: Lexer, start: number): boolean {
    if (!this.#options.splitsText || lexer.isEntity) return false;
    const text = lexer.partOfCdata(start);
    if (text === undefined) return false;
    this.#isInCdata = true;
    this.#sink.text(text);
    return true;
  }

  #processingInstruction(lexer: Lexer, start: number): boolean {
    const target = lexer.name(start + 2)?.text;
    if (target === undefined) return false;
    const afterTarget = lexer.pos;
    const end = lexer.find("?>", afterTarget);
    if (end < 0) return false;
    if (this.#declarationIsNext) {
      this.#declarationIsNext = false;
      lexer.pos = end + 2;
      return true;
    }
    if (target === "xml" && this.#isAtStart && chars.isSpace(lexer.bytes[afterTarget])) {
      const reason = "the XML declaration must come first, with no white space before it";
      throw new Fault("SYNTAX", reason).withRemedy("leadingSpace");
    }
    chars.checkTarget(target);
    const dataStart = lexer.skipSpace(afterTarget);
    if (dataStart === afterTarget && end > afterTarget) {
      throw lexer.unexpected("a space", dataStart);
    }
    const data = lexer.literal(dataStart, end);
    lexer.pos = end + 2;
    this.#sink.processingInstruction?.(target, data);
    return true;
  }

  #readDoctype(lexer: Lexer, start: number): boolean {
    if (this.#options.doctype === "refuse") {
      const reason = 'a DOCTYPE is not accepted here ("doctype" is "refuse")';
      throw new Fault("DOCTYPE_REFUSED", reason).withRemedy("doctype");
    }
    if (this.#open.length > 0 || this.rootClosed || this.#doctype?.isComplete) {
      throw new Fault("BAD_DOCTYPE", "a DOCTYPE may appear only once, before the root element");
    }
    this.#sink.doctype?.();
    this.#doctype ??= this.#makeDoctype();
    return this.#doctype.read(lexer, start, this.offset);
  }

  #makeDoctype(): Doctype {
    return this.#options.makeDoctype!(this.#realSink, this.#standalone);
  }

  /** §4.4.2: the replacement text is read as content, and must close what it opens. */
  #entity(name: string): void {
    if (this.#bookmark) return;
    const entities = this.#doctype?.entities;
    if (!entities) throw undeclaredEntity(name);
    const text = entities.withContent(name, (bytes) => {
      const lexer = new Lexer(bytes, this.lexer.expand, this.#options, true);
      const outerDepth = this.#entityDepth;
      this.#entityDepth = this.#open.length;
      let complete = true;
      while (complete && lexer.pos < lexer.end) complete = this.#token(lexer, lexer.pos);
      if (!complete || this.#open.length > this.#entityDepth) {
        throw new Fault("BAD_REFERENCE", `the entity "&${name};" leaves markup open`);
      }
      this.#entityDepth = outerDepth;
    });
    if (text !== "") this.#sink.text(text);
  }

  #misplaced(what: string): Fault {
    const where = this.#open.length > 0
      ? "between stanzas"
      : `${this.rootClosed ? "after" : "before"} the root element`;
    return new Fault("SYNTAX", `found ${what} ${where}`);
  }
}

/**
 * Returns the list with one more attribute. `push` would leave spare capacity in every element of a
 * tree, so a short list is made anew at its exact size. For `isLarge`, see `LARGE_TREE`.
 */
function withAttribute(list: string[], name: string, value: string, isLarge: boolean): string[] {
  if (list.length === 0) return isLarge ? [name, value] : listOf(name, value);
  if (list.length === 2) {
    return isLarge ? [list[0], list[1], name, value] : listOf(list[0], list[1], name, value);
  }
  if (list.length === 4) return listOf(list[0], list[1], list[2], list[3], name, value);
  if (list.length === 6) {
    return listOf(list[0], list[1], list[2], list[3], list[4], list[5], name, value);
  }
  list.push(name, value);
  return list;
}

/** Reads `="value"` after the name of an attribute. */
function readValue(lexer: Lexer): string | undefined {
  const { bytes, end } = lexer;
  let at = lexer.pos;
  if (bytes[at] <= SPACE && (at = lexer.skipSpace(at)) >= end) return undefined;
  if (bytes[at] !== EQUALS) throw lexer.unexpected('"="', at);
  if (++at >= end || (bytes[at] <= SPACE && (at = lexer.skipSpace(at)) >= end)) return undefined;
  if (bytes[at] !== QUOTE && bytes[at] !== APOSTROPHE) throw lexer.unexpected("a quote", at);
  return lexer.value(at + 1, bytes[at]);
}

/** §3.1: no attribute is given twice. A long list is checked with a set, to stay linear. */
function checkUnique(attributes: readonly string[]): void {
  const seen = attributes.length > 32 ? new Set([attributes[0]]) : undefined;
  for (let index = 2; index < attributes.length; index += 2) {
    const name = attributes[index];
    let repeated = false;
    if (seen) repeated = seen.size === seen.add(name).size;
    else for (let other = 0; other < index; other += 2) repeated ||= attributes[other] === name;
    if (repeated) {
      throw new Fault("DUPLICATE_ATTRIBUTE", `the attribute ${quote(name)} is repeated`);
    }
  }
}
