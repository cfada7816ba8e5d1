/**
 * Builds nodes from the scanner's events.
 *
 * `NodeSink` makes the nodes that have no parent, and `TreeBuilder` hangs the others under them.
 * `TreeSink` joins the two. When the user has a handler, handler.ts puts that between them instead.
 */
import { Queue } from "../../internal/queue.ts";
import {
  addChild,
  addText,
  type Element,
  extrasOf,
  KIND,
  LARGE_TREE,
  SCOPE,
  type Scope,
} from "./element.ts";
import { declaredPrefix } from "./namespaces.ts";
import { asNode, makeElement, type XmlNode } from "./node.ts";
import { readDocument } from "./reader.ts";
import { NO_ATTRIBUTES, type Sink } from "./scanner.ts";

/** Makes the nodes that have no parent: roots, stanzas and the two tags of a stream. */
export abstract class NodeSink {
  /** The namespaces that the next such node inherits, from its stream or from an option. */
  scope: Scope | undefined;
  #isInStream = false;
  #sawDoctype = false;

  constructor(readonly streaming: boolean, readonly implied?: Scope) {
    this.scope = implied;
  }

  doctype(): void {
    this.#sawDoctype = true;
  }

  reset(): void {
    this.scope = this.implied;
    this.#isInStream = this.#sawDoctype = false;
  }

  /** Makes a root, a stanza or the start tag of a stream. */
  protected outermost(name: string, attributes: string[]): Element {
    const element = makeElement(name, attributes);
    element[SCOPE] = this.scope;
    if (this.streaming && !this.#isInStream) {
      element[KIND] = "streamStart";
      this.#isInStream = true;
      // "" is always bound, so that a stanza in no namespace stays in none on another stream.
      this.scope = scopeInside(attributes, new Map([["", ""], ...this.implied ?? []]));
    }
    if (this.#sawDoctype) extrasOf(element).hadDoctype = true;
    this.#sawDoctype = false;
    return element;
  }

  protected streamEnd(name: string): Element {
    const element = makeElement(name, NO_ATTRIBUTES);
    element[KIND] = "streamEnd";
    element[SCOPE] = this.scope;
    this.scope = this.implied;
    this.#isInStream = false;
    return element;
  }
}

/** Joins elements and text into trees, in the order of their events, and queues finished ones. */
export class TreeBuilder {
  /** The innermost open element, and those around it with the outermost first. */
  current: Element | undefined;
  readonly #ancestors: Element[] = [];
  /** The number of elements in the open tree. */
  #size = 0;
  /** The oldest finished node. More than one waits only if an entity held several records. */
  #finished: Element | undefined;
  #finishedLater: Queue<Element> | undefined;

  /** Opens an element. The start tag of a stream is finished at once. */
  open(element: Element): void {
    const parent = this.current;
    if (parent) {
      addChild(parent, element, ++this.#size > LARGE_TREE);
      this.#ancestors.push(parent);
    } else if (element[KIND] === "streamStart") {
      return this.finish(element);
    } else {
      this.#size = 0;
    }
    this.current = element;
  }

  /** Closes the open element, which there must be. */
  close(): void {
    const element = this.current!;
    this.current = this.#ancestors.pop();
    if (!this.current) this.finish(element);
  }

  /** Adds text to the open element, if there is one. */
  text(text: string): void {
    if (this.current) addText(this.current, text, this.#size > LARGE_TREE);
  }

  /** Queues a node for `getNode`. */
  finish(element: Element): void {
    if (this.#finished) (this.#finishedLater ??= new Queue()).push(element);
    else this.#finished = element;
  }

  /** Removes and returns the oldest finished node. */
  getNode(): XmlNode | undefined {
    const element = this.#finished;
    this.#finished = this.#finishedLater?.shift();
    return element && asNode(element);
  }

  reset(): void {
    this.#ancestors.length = 0;
    this.current = this.#finished = this.#finishedLater = undefined;
  }
}

/** Builds trees straight from the scanner's events, when there is no handler to show them to. */
export class TreeSink extends NodeSink implements Sink {
  readonly #builder = new TreeBuilder();

  open(name: string, attributes: string[]): void {
    const builder = this.#builder;
    builder.open(
      builder.current ? makeElement(name, attributes) : this.outermost(name, attributes),
    );
  }

  close(name: string): void {
    if (this.#builder.current) this.#builder.close();
    else this.#builder.finish(this.streamEnd(name));
  }

  text(text: string): void {
    this.#builder.text(text);
  }

  /** Removes and returns the oldest finished node. */
  getNode(): XmlNode | undefined {
    return this.#builder.getNode();
  }

  override reset(): void {
    super.reset();
    this.#builder.reset();
  }
}

/** Returns the scope inside an element that has these attributes. */
export function scopeInside(attributes: readonly string[], outer?: Scope): Scope | undefined {
  let scope: Map<string, string> | undefined;
  for (let index = 0; index < attributes.length; index += 2) {
    const prefix = declaredPrefix(attributes[index]);
    if (prefix !== undefined) (scope ??= new Map(outer)).set(prefix, attributes[index + 1]);
  }
  return scope ?? outer;
}

/** Parses XML that this library wrote, which has no DOCTYPE and needs no limits. */
export function parseTree(text: string): XmlNode {
  const sink = new TreeSink(false);
  readDocument(text, sink, {
    mode: "document",
    streaming: false,
    doctype: "refuse",
    maxDepth: Infinity,
    maxEntityBytes: undefined,
    maxBytes: Infinity,
    maxBytesOption: "maxNodeBytes",
  });
  return sink.getNode()!;
}
