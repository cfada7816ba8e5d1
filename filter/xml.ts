/**
 * XML, as an XMPP stream of stanzas, as whole documents, or as the records of a large one.
 *
 * ```ts
 * import { XmlFilter } from "@wheelhouse/poe/filter/xml";
 *
 * const wire = '<stream xmlns="jabber:client"><message><body>hi</body></message>';
 * const [start, message] = new XmlFilter().get([new TextEncoder().encode(wire)]);
 * console.log(start.streamStart, message.namespace, message.text); // true jabber:client hi
 * ```
 *
 * @module
 */
import { checkIgnored } from "./_limits.ts";
import { type Bytes, Filter } from "./filter.ts";
import { Cloner } from "./filter/cloner.ts";
import type { Element } from "./xml/element.ts";
import { XmlError } from "./xml/error.ts";
import { HandlerSink, handlerThatNotifies, type XmlEvents, XmlHandler } from "./xml/handler.ts";
import { XmlNode } from "./xml/node.ts";
import { readerOptions, type XmlParserOptions } from "./xml/parser.ts";
import { Reader, type ReaderOptions } from "./xml/reader.ts";
import { SelectingSink } from "./xml/select.ts";
import { Serializer } from "./xml/serializer.ts";
import { TreeSink } from "./xml/tree.ts";

export { XmlError, type XmlErrorCode } from "./xml/error.ts";
export { type XmlEvents, XmlHandler } from "./xml/handler.ts";
export { type XmlAttributes, XmlNode } from "./xml/node.ts";
export { parseXml, type ParseXmlOptions, XmlParser, type XmlParserOptions } from "./xml/parser.ts";
export { stringifyXml, type StringifyXmlOptions } from "./xml/stringify.ts";

/** Past this many elements, the rest of a record becomes a tree only when all of it has arrived. */
const MAX_EAGER_ELEMENTS = 10_000;

/**
 * Options of {@linkcode XmlFilter}.
 *
 * @category XML
 */
export interface XmlFilterOptions extends XmlParserOptions {
  /**
   * Yield one tree for each document, in place of the stanzas of a stream.
   *
   * @default {false}
   */
  notStreaming?: boolean;
  /**
   * Read documents of any size, and yield only the elements at this path from the root, such as
   * `"rss/channel/item"`. Each step is a name as `getChildren` takes it, or `*`. Limits then hold
   * for each record, and a `handler` sees only the events inside records.
   */
  select?: string;
  /** Called with each parse error, which is then not thrown. */
  callback?: (error: XmlError) => void;
  /**
   * Receives the SAX events. An `XmlHandler` also builds the nodes, and is cloned with the filter.
   * Any other object only observes, and clones share it.
   */
  handler?: XmlHandler | XmlEvents;
  /** Input to start with. A string needs no decoding, whatever it declares. A clone has none. */
  buffer?: Uint8Array | string;
  /** @deprecated Use `notStreaming`. */
  NOTSTREAMING?: boolean | 0 | 1;
  /** @deprecated Use `callback`. */
  CALLBACK?: (error: XmlError) => void;
  /** @deprecated Use `handler`. */
  HANDLER?: XmlHandler | XmlEvents;
  /** @deprecated Use `buffer`. */
  BUFFER?: Uint8Array | string;
}

/**
 * Reads and writes XML. A stream yields a `streamStart` node, each child of the root as a tree,
 * then a `streamEnd` node. After an error it yields nothing until `reset()`.
 *
 * The parser restarts after a stream end, after each document, and when you write a `streamStart`
 * node that is not the reply to the peer's. No unread bytes are lost by that.
 *
 * @example Read the stanzas of a stream
 * ```ts
 * import { XmlFilter } from "@wheelhouse/poe";
 *
 * const bytes = new TextEncoder().encode("<stream><message>hi</message><presence/>");
 * const [start, ...stanzas] = new XmlFilter().get([bytes]);
 * console.log(start.streamStart); // true
 * console.log(stanzas.map((stanza) => stanza.name)); // [ "message", "presence" ]
 * ```
 *
 * @example Read the records of a large document
 * ```ts
 * import { decodeStream, XmlFilter } from "@wheelhouse/poe";
 *
 * const file = new Blob(["<shop><item>Tea</item></shop>"]).stream();
 * const filter = new XmlFilter({ select: "shop/item" });
 * for await (const item of file.pipeThrough(decodeStream(filter))) {
 *   console.log(item.text); // Tea
 * }
 * ```
 *
 * @category XML
 */
export class XmlFilter extends Filter<XmlNode> {
  /** Whether it reads documents, whole or through `select`, rather than a stream. */
  readonly notStreaming: boolean;
  readonly #options: XmlFilterOptions;
  readonly #readerOptions: ReaderOptions;
  /** Holds the finished nodes. It is also the sink, unless there is a handler or `select`. */
  readonly #builder: XmlHandler | TreeSink;
  readonly #sink: HandlerSink | TreeSink | SelectingSink;
  #reader: Reader;
  #serializer = new Serializer();
  #failed = false;
  #cloner: Cloner<this> | undefined;
  /**
   * Which side has sent a stream start that the other has not replied to yet. It tells `put`
   * whether a start is our reply, or opens a new stream so that the parser must restart (RFC 6120
   * §4.3.3).
   */
  #opener: "nobody" | "us" | "peer" = "nobody";

  /** Makes an XML filter. */
  constructor(options: XmlFilterOptions = {}) {
    super();
    const { buffer, ...rest } = withoutDeprecated(options);
    this.#options = rest;
    this.notStreaming = Boolean(rest.notStreaming) || rest.select !== undefined;
    const { scope } = this.#readerOptions = readerOptions(rest, "records", !this.notStreaming);
    this.#readerOptions.copiesText = rest.select !== undefined;
    const { handler } = rest;
    let sink: HandlerSink | TreeSink;
    if (handler) {
      this.#builder = handler instanceof XmlHandler ? handler : handlerThatNotifies(handler);
      sink = new HandlerSink(this.#builder, !this.notStreaming, scope);
    } else {
      sink = this.#builder = new TreeSink(!this.notStreaming, scope);
      // A handler must get its events as the bytes arrive, so only this case defers them.
      this.#readerOptions.maxEagerElements = MAX_EAGER_ELEMENTS;
    }
    this.#sink = rest.select === undefined ? sink : new SelectingSink(rest.select, sink);
    this.#reader = new Reader(this.#sink, this.#readerOptions);
    if (typeof buffer === "string") this.#reader.startWith(buffer);
    else if (buffer) this.#reader.push(buffer);
  }

  /**
   * Buffers input without parsing it. The chunks are not copied, here or by `get`, so do not change
   * them afterwards. To reuse one buffer for every read, pass a copy or use `XmlParser`.
   */
  getOneStart(chunks: Iterable<Uint8Array>): void;
  /** Buffers nothing. */
  getOneStart(...none: never[]): void;
  getOneStart(chunks: Iterable<Uint8Array> = []): void {
    for (const chunk of chunks) this.#reader.push(chunk);
  }

  /** Parses one node and no further. */
  getOne(): XmlNode | undefined {
    this.throwDeferred();
    if (this.#failed) {
      checkIgnored((this.getPending()[0]?.length ?? 0) - this.#readerOptions.maxBytes);
      return undefined;
    }
    try {
      let node = this.#builder.getNode();
      while (node === undefined && this.#reader.next()) node = this.#builder.getNode();
      if (node?.streamStart) this.#opener = this.#opener === "us" ? "nobody" : "peer";
      return node;
    } catch (error) {
      this.#failed = true;
      if (!(error instanceof XmlError && this.#options.callback)) throw error;
      this.#options.callback(error);
      return undefined;
    }
  }

  /** Writes nodes as UTF-8, or throws an `XmlError` for one that would not be well formed. */
  put(nodes: Iterable<XmlNode>): Bytes[] {
    const list: XmlNode[] = Array.isArray(nodes) ? nodes : [...nodes];
    for (const node of list) {
      if (node instanceof XmlNode) continue;
      throw new TypeError(`Cannot write a record of type ${typeof node}: it must be an XmlNode`);
    }
    const chunks = this.#serializer.chunks(list as unknown as Element[]);
    for (const node of list) {
      if (!node.streamStart) continue;
      this.#opener = this.#opener === "peer" ? "nobody" : "us";
      if (this.#opener === "us") {
        this.#reader.restart();
        this.#dropNodes();
      }
    }
    return chunks;
  }

  /** Returns the bytes that are not yet in a node. */
  getPending(): Bytes[] {
    return this.#reader.pending();
  }

  /** Ends the input. An incomplete stanza or document is then an error. */
  override end(): void {
    this.#reader.end();
  }

  /** Forgets all input, both streams and any error. A server calls it to restart a stream. */
  override reset(): void {
    super.reset();
    this.#reader = new Reader(this.#sink, this.#readerOptions);
    this.#serializer = new Serializer();
    this.#dropNodes();
    this.#failed = false;
    this.#opener = "nobody";
  }

  /** Makes a filter with the same options and no input. */
  override clone(): this {
    const options = { ...this.#options };
    if (options.handler instanceof XmlHandler) options.handler = options.handler.clone();
    return (this.#cloner ??= new Cloner(this, XmlFilter)).clone(
      [options],
      (copy) => [copy.#options],
    );
  }

  #dropNodes(): void {
    this.#sink.reset();
    this.#builder.reset();
  }
}

/** Returns the options with POE's upper-case names replaced, and warns about each. */
function withoutDeprecated(options: XmlFilterOptions): XmlFilterOptions {
  const current: Record<string, unknown> = { ...options };
  for (const name of ["notStreaming", "callback", "handler", "buffer"]) {
    const old = name.toUpperCase();
    if (current[old] === undefined) continue;
    console.warn(`The XmlFilter option "${old}" is deprecated: use "${name}"`);
    current[name] ??= current[old];
    delete current[old];
  }
  return current;
}
