import { limitOf, MAX_DEPTH, MAX_MESSAGE_BYTES, MAX_STANZA_BYTES } from "../_limits.ts";
import { HandlerSink, type XmlEvents, XmlHandler } from "./handler.ts";
import type { XmlNode } from "./node.ts";
import { readDocument, Reader, type ReaderOptions } from "./reader.ts";

/** Options of everything that reads XML. */
export interface XmlParserOptions {
  /**
   * What to do with a DOCTYPE. `"parse"` checks the internal subset, expands its entities and
   * applies its attribute defaults. Nothing external is opened. The default is `"refuse"` for a
   * stream and `"parse"` for a document.
   */
  doctype?: "refuse" | "parse";
  /**
   * The deepest nesting of elements.
   *
   * @default {256}
   */
  maxDepth?: number;
  /**
   * The largest stanza (10 MiB by default) or document (64 MiB). For an `XmlParser`, which keeps no
   * tree, the largest single tag, comment or run of text (64 MiB).
   */
  maxNodeBytes?: number;
  /**
   * The most text that entities and attribute defaults may add to a document. The default is 1 MiB
   * or ten times the input read so far, whichever is more.
   */
  maxEntityBytes?: number;
}

export function readerOptions(
  options: XmlParserOptions,
  mode: ReaderOptions["mode"],
  streaming = false,
): ReaderOptions {
  const { doctype = streaming ? "refuse" : "parse", maxEntityBytes } = options;
  if (doctype !== "refuse" && doctype !== "parse") {
    throw new RangeError(`Cannot use "${doctype}" as "doctype": it must be "refuse" or "parse"`);
  }
  limitOf("maxEntityBytes", maxEntityBytes, 0, 0);
  const defaultBytes = streaming ? MAX_STANZA_BYTES : MAX_MESSAGE_BYTES;
  return {
    mode,
    streaming,
    doctype,
    maxDepth: limitOf("maxDepth", options.maxDepth, MAX_DEPTH),
    maxEntityBytes,
    maxBytes: limitOf("maxNodeBytes", options.maxNodeBytes, defaultBytes),
    maxBytesOption: "maxNodeBytes",
    lenient: mode === "records",
  };
}

/**
 * A SAX parser for one document of any size, fed in chunks.
 *
 * ```ts
 * import { XmlParser } from "@wheelhouse/poe";
 *
 * const parser = new XmlParser({ startElement: (node) => console.log(node.name) });
 * parser.write(new TextEncoder().encode("<feed><entry/></feed>")); // feed, entry
 * parser.end();
 * ```
 */
export class XmlParser {
  readonly #reader: Reader;
  #failure: { error: unknown } | undefined;

  /** Makes a parser that calls `handler`. */
  constructor(handler: XmlEvents, options: XmlParserOptions = {}) {
    this.#reader = new Reader(new HandlerSink(handler, false), readerOptions(options, "tokens"));
  }

  /** Parses the next bytes. Once it has thrown an `XmlError`, it throws the same again. */
  write(chunk: Uint8Array): void {
    if (!this.#failure) this.#reader.push(chunk);
    this.#run();
  }

  /** Says that the document is over, and throws if it is cut short. */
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

/**
 * Reads exactly one document and returns its root, or throws an {@linkcode XmlError}.
 *
 * ```ts
 * import { parseXml } from "@wheelhouse/poe";
 *
 * console.log(parseXml('<user id="7">Zoë</user>').getAttribute("id")); // 7
 * ```
 */
export function parseXml(input: Uint8Array | string, options: XmlParserOptions = {}): XmlNode {
  const handler = new XmlHandler();
  readDocument(input, new HandlerSink(handler, false), readerOptions(options, "document"));
  return handler.getNode()!;
}
