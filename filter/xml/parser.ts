/**
 * `parseXml`, `XmlParser`, and the options that they share with `XmlFilter`.
 *
 * Each of the three pairs a `Reader` with a sink. `readerOptions` checks the user's options and
 * turns them into the reader's. The layers below are described in reader.ts.
 */
import { limitOf } from "../../internal/options.ts";
import { copyOf, quote } from "../_bytes.ts";
import { MAX_DEPTH, MAX_MESSAGE_BYTES, MAX_STANZA_BYTES } from "../_limits.ts";
import { IS_NAME } from "./chars.ts";
import { Doctype } from "./dtd/doctype.ts";
import type { Scope } from "./element.ts";
import { encodingOf } from "./encodings.ts";
import { Fault, type Remedy } from "./error.ts";
import { escapeText } from "./escape.ts";
import { HandlerSink, type XmlEvents } from "./handler.ts";
import { checkDeclaration, checkQualifiedName, declarationOf } from "./namespaces.ts";
import type { XmlNode } from "./node.ts";
import { PreservingSink } from "./preserve.ts";
import { readDocument, Reader, type ReaderOptions } from "./reader.ts";
import { TreeSink } from "./tree.ts";

/**
 * Options of everything that reads XML.
 *
 * @category XML
 */
export interface XmlParserOptions {
  /**
   * What to do with a DOCTYPE. `"parse"` checks the internal subset, expands its entities and
   * applies its attribute defaults. Nothing external is opened. The default is `"refuse"` for a
   * stream and `"parse"` for a document.
   */
  doctype?: "refuse" | "parse";
  /**
   * The text of entities that are declared outside the document, such as `{ nbsp: "\u00a0" }`. It
   * is plain text, never markup. A definition in the document takes precedence.
   */
  entities?: Readonly<Record<string, string>>;
  /**
   * The encoding of the bytes, whatever their declaration says. Only a byte-order mark overrules
   * it. Common aliases are accepted, so `"latin1"` and `"iso-8859-1"` are the same.
   */
  encoding?: string;
  /**
   * Prefixes to take as declared, such as `{ xi: "http://www.w3.org/2001/XInclude" }`. A
   * declaration in the document takes precedence.
   */
  namespaces?: Readonly<Record<string, string>>;
  /**
   * Accept two common mistakes that XML forbids: white space before the XML declaration, and a
   * surrogate pair written as two references, such as `&#55357;&#56832;`. Half a pair is still an
   * error.
   *
   * @default {false}
   */
  tolerant?: boolean;
  /**
   * The deepest nesting of elements.
   *
   * @default {256}
   */
  maxDepth?: number;
  /**
   * The largest stanza (10 MiB by default), document or selected record (64 MiB). For an
   * `XmlParser`, which keeps no tree, the largest single tag, comment or run of text (64 MiB).
   */
  maxNodeBytes?: number;
  /**
   * The most text that entities and attribute defaults may add to a document or a selected record.
   * The default is 1 MiB or ten times the input read so far, whichever is more.
   */
  maxEntityBytes?: number;
}

/**
 * Options of {@linkcode parseXml}.
 *
 * @category XML
 */
export interface ParseXmlOptions extends XmlParserOptions {
  /**
   * Keep the declaration, DOCTYPE, comments, processing instructions, CDATA sections and layout,
   * for `stringifyXml` to write again. The tree reads the same either way.
   *
   * @default {false}
   */
  preserve?: boolean;
}

/** What an error tells a user whose input one of the options above would accept. */
const ADVICE: Partial<Record<Remedy, string>> = {
  doctype: 'set "doctype" to "parse" if this input is expected',
  encoding: 'if you know the encoding, give it as the "encoding" option',
  entities: 'give its text in the "entities" option',
  namespaces: 'declare it, or give it in the "namespaces" option',
  leadingSpace: 'set the "tolerant" option to skip the white space',
  surrogatePairs: 'set the "tolerant" option to join the two halves',
};

/** Checks the options that a user gave, and returns those for the reader. */
export function readerOptions(
  options: ParseXmlOptions,
  mode: ReaderOptions["mode"],
  streaming = false,
): ReaderOptions & { scope: Scope | undefined } {
  const { doctype = streaming ? "refuse" : "parse", encoding, maxEntityBytes } = options;
  if (doctype !== "refuse" && doctype !== "parse") {
    throw new RangeError(`Cannot use "${doctype}" as "doctype": it must be "refuse" or "parse"`);
  }
  if (encoding !== undefined && (typeof encoding !== "string" || !encodingOf(encoding))) {
    const name = quote(String(encoding));
    throw new RangeError(`Cannot use ${name} as "encoding": it is not known to this runtime`);
  }
  if (options.preserve && mode !== "document") {
    throw new TypeError('Cannot use "preserve" here: it is an option of parseXml');
  }
  const supplied = tableOf("entities", options.entities, checkEntity);
  const scope = tableOf("namespaces", options.namespaces, checkNamespace);
  const maxDepth = limitOf("maxDepth", options.maxDepth, MAX_DEPTH);
  limitOf("maxEntityBytes", maxEntityBytes, 0, 0);
  const defaultBytes = streaming ? MAX_STANZA_BYTES : MAX_MESSAGE_BYTES;
  const tolerant = Boolean(options.tolerant);
  const entityOptions = { maxDepth, maxEntityBytes, supplied, joinsSurrogatePairs: tolerant };
  return {
    mode,
    streaming,
    doctype,
    encoding,
    scope,
    implied: scope && Object.fromEntries(scope),
    makeDoctype: (sink, standalone) => new Doctype(sink, entityOptions, standalone),
    hasEntities: supplied !== undefined,
    advise: (remedy) => ADVICE[remedy],
    copiesText: mode === "tokens",
    maxDepth,
    maxEntityBytes,
    maxBytes: limitOf("maxNodeBytes", options.maxNodeBytes, defaultBytes),
    maxBytesOption: "maxNodeBytes",
    // Where documents come back to back, white space between them cannot be told from this.
    allowsLeadingSpace: tolerant || mode === "records",
    joinsSurrogatePairs: tolerant,
  };
}

function checkEntity(name: string, text: string): void {
  if (!IS_NAME.test(name)) throw new Fault("BAD_NAME", 'give the name with no "&" or ";"');
  // Throws for a character that XML cannot hold.
  escapeText(text);
}

function checkNamespace(prefix: string, uri: string): void {
  checkQualifiedName(declarationOf(prefix));
  checkDeclaration(prefix, uri);
}

/** Copies an option that holds strings by name. `check` throws a `Fault` for a bad entry. */
function tableOf(
  option: string,
  table: Readonly<Record<string, string>> | undefined,
  check: (key: string, value: string) => void,
): Map<string, string> | undefined {
  if (table === undefined) return undefined;
  if (typeof table !== "object" || table === null || Symbol.iterator in table) {
    throw new TypeError(`Cannot use this value as "${option}": it must be an object of strings`);
  }
  const entries = Object.entries(table);
  for (const [key, value] of entries) {
    const action = `use ${quote(key)} in "${option}"`;
    if (typeof value !== "string") throw new TypeError(`Cannot ${action}: it needs a string`);
    try {
      check(key, value);
    } catch (error) {
      throw error instanceof Fault ? new RangeError(error.describe(action)) : error;
    }
  }
  return new Map(entries);
}

/**
 * A SAX parser for one document of any size, fed in chunks.
 *
 * @example List the elements of a document
 * ```ts
 * import { XmlParser } from "@wheelhouse/poe";
 *
 * const names: string[] = [];
 * const parser = new XmlParser({ startElement: (node) => names.push(node.name) });
 * parser.write(new TextEncoder().encode("<feed><entry/></feed>"));
 * parser.end();
 * console.log(names); // [ "feed", "entry" ]
 * ```
 *
 * @category XML
 */
export class XmlParser {
  readonly #reader: Reader;
  #failure: { error: unknown } | undefined;

  /** Makes a parser that calls `handler`. */
  constructor(handler: XmlEvents, options: XmlParserOptions = {}) {
    const settings = readerOptions(options, "tokens");
    this.#reader = new Reader(new HandlerSink(handler, false, settings.scope), settings);
  }

  /**
   * Parses the next bytes. It keeps no reference to `chunk`, so the caller may reuse that buffer.
   *
   * @throws {XmlError} If the XML is malformed or exceeds a limit. Later calls throw the same
   * error.
   */
  write(chunk: Uint8Array): void {
    if (!this.#failure) this.#reader.push(chunk instanceof Uint8Array ? copyOf(chunk) : chunk);
    this.#run();
  }

  /**
   * Ends the input.
   *
   * @throws {XmlError} If the document is incomplete.
   */
  end(): void {
    this.#reader.end();
    this.#run();
  }

  #run(): void {
    if (this.#failure) throw this.#failure.error;
    try {
      while (this.#reader.next());
    } catch (error) {
      this.#failure = { error };
      throw error;
    }
  }
}

const NO_OPTIONS: ParseXmlOptions = {};
/** The settings for a call with no options, made on first use. */
let defaultSettings: ReturnType<typeof readerOptions> | undefined;

/**
 * Parses one XML document into a tree.
 *
 * @example Read an attribute and text
 * ```ts
 * import { parseXml } from "@wheelhouse/poe";
 *
 * const user = parseXml('<user id="7">Zoë</user>');
 * console.log(user.getAttribute("id"), user.text); // 7 Zoë
 * ```
 *
 * @param input Bytes in the encoding that they declare, or a string, which needs no decoding.
 * @returns The root element.
 * @throws {XmlError} If the input is not exactly one well-formed document, or exceeds a limit.
 * @category XML
 */
export function parseXml(
  input: Uint8Array | string,
  options: ParseXmlOptions = NO_OPTIONS,
): XmlNode {
  const settings = options === NO_OPTIONS
    ? defaultSettings ??= readerOptions(options, "document")
    : readerOptions(options, "document");
  if (options.preserve) {
    const sink = new PreservingSink(settings.scope, options);
    readDocument(input, sink, settings);
    return sink.root;
  }
  const sink = new TreeSink(false, settings.scope);
  readDocument(input, sink, settings);
  return sink.getNode()!;
}
