/** Nodes from the scanner's events. */
import { Queue } from "../../internal/queue.ts";
import {
  addChild,
  addText,
  type Element,
  extrasOf,
  KIND,
  LARGE_TREE,
  PARENT,
  SCOPE,
  type Scope,
} from "./element.ts";
import { declaredPrefix } from "./namespaces.ts";
import { asNode, makeElement, type XmlNode } from "./node.ts";
import { readDocument } from "./reader.ts";
import { NO_ATTRIBUTES, type Sink } from "./scanner.ts";

/** Makes the nodes that have no parent: roots, stanzas and the two tags of a stream. */
export abstract class NodeSink {
  /** The namespaces that the next such node inherits. */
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

  protected outermost(name: string, attributes: string[]): Element {
    const element = makeElement(name, attributes);
    element[SCOPE] = this.scope;
    if (this.streaming && !this.#isInStream) {
      element[KIND] = "streamStart";
      this.#isInStream = true;
      // Having no default namespace is part of a stanza's meaning too, so "" is always bound.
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

/** Builds the trees that an `XmlHandler` would, a tenth sooner, where nobody wants the events. */
export class TreeSink extends NodeSink implements Sink {
  #current: Element | undefined;
  #elements = 0;
  #finished: Element | undefined;
  /** Only an entity that holds several records finishes more than one at a time. */
  #later: Queue<Element> | undefined;

  open(name: string, attributes: string[]): void {
    const parent = this.#current;
    if (parent) {
      this.#current = makeElement(name, attributes);
      return addChild(parent, this.#current, ++this.#elements > LARGE_TREE);
    }
    this.#elements = 0;
    const element = this.outermost(name, attributes);
    if (element[KIND] === "element") this.#current = element;
    else this.#finish(element);
  }

  close(name: string): void {
    const element = this.#current ?? this.streamEnd(name);
    this.#current = element[PARENT];
    if (!this.#current) this.#finish(element);
  }

  text(text: string): void {
    addText(this.#current!, text, this.#elements > LARGE_TREE);
  }

  /** Removes and returns the oldest finished node. */
  getNode(): XmlNode | undefined {
    const element = this.#finished;
    this.#finished = this.#later?.shift();
    return element && asNode(element);
  }

  override reset(): void {
    super.reset();
    this.#current = this.#finished = this.#later = undefined;
  }

  #finish(element: Element): void {
    if (this.#finished) (this.#later ??= new Queue()).push(element);
    else this.#finished = element;
  }
}

/** The scope inside an element that has these attributes. */
export function scopeInside(attributes: readonly string[], outer?: Scope): Scope | undefined {
  let scope: Map<string, string> | undefined;
  for (let index = 0; index < attributes.length; index += 2) {
    const prefix = declaredPrefix(attributes[index]);
    if (prefix !== undefined) (scope ??= new Map(outer)).set(prefix, attributes[index + 1]);
  }
  return scope ?? outer;
}

/** Reads what we wrote ourselves, which has no DOCTYPE and needs no limits. */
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
