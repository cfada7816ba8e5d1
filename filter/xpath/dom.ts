/**
 * A read-only DOM over `XmlNode` trees, which is what the engine queries.
 *
 * Each query gets a DOM of its own, so it always sees the tree as it is now. Nodes are made only
 * when the query reaches them, so a query on one record does not pay for the rest of the document.
 * The engine tells nodes apart by identity, so each is made only once.
 */
import type { IDomFacade } from "npm:fontoxpath@^3.34.0";
import { declaredPrefix, prefixOf } from "../xml/namespaces.ts";
import { asElement, type XmlNode } from "../xml/node.ts";

const ELEMENT = 1;
const ATTRIBUTE = 2;
const TEXT = 3;
const DOCUMENT = 9;

export class DomNode {
  readonly localName: string;
  readonly prefix: string | null;
  readonly name: string;
  /** The number of ancestors. */
  readonly depth: number;
  /** The child on the way down to the node that the query starts from. */
  #childTowardStart: DomNode | undefined;
  /** The children made so far, each at its index. */
  #madeChildren: DomNode[] | undefined;
  #children: DomNode[] | undefined;
  #attributes: DomNode[] | undefined;
  #index: number | undefined;

  /** `source` is the element, the text, the attribute's value, or for a document its root. */
  private constructor(
    readonly nodeType: number,
    readonly source: XmlNode | string,
    readonly parent: DomNode | null,
    readonly nodeName = "",
  ) {
    this.name = nodeName;
    this.localName = nodeName.slice(nodeName.indexOf(":") + 1);
    this.prefix = prefixOf(nodeName) || null;
    this.depth = parent ? parent.depth + 1 : 0;
  }

  /** Returns the DOM node of `start`, in a document whose root is its topmost ancestor. */
  static of(start: XmlNode): DomNode {
    const lineage = [start];
    for (let above = start.parent; above; above = above.parent) lineage.push(above);
    lineage.reverse();

    let node = new DomNode(DOCUMENT, lineage[0], null);
    for (const element of lineage) {
      const child = new DomNode(ELEMENT, element, node, element.name);
      node.#childTowardStart = child;
      node = child;
    }
    return node;
  }

  get element(): XmlNode | undefined {
    return typeof this.source === "string" ? undefined : this.source;
  }

  get isAttribute(): boolean {
    return this.nodeType === ATTRIBUTE;
  }

  get namespaceURI(): string | null {
    if (this.nodeType === ELEMENT) return this.element!.namespace ?? null;
    return (this.prefix && this.parent!.element!.lookupNamespace(this.prefix)) ?? null;
  }

  /**
   * The position among the parent's children, or among its attributes. For the start node and its
   * ancestors this takes a search, which is put off until a query needs it.
   */
  get index(): number {
    return this.#index ??= indexNearLast(this.parent!.#childSources(), this.element!);
  }

  #childSources(): readonly (XmlNode | string)[] {
    return this.nodeType === DOCUMENT ? [this.element!] : this.element?.children ?? [];
  }

  get children(): DomNode[] {
    return this.#children ??= this.#childSources().map((_, index) => this.childAt(index)!);
  }

  get lastChild(): DomNode | null {
    return this.childAt(this.#childSources().length - 1);
  }

  childAt(index: number): DomNode | null {
    const sources = this.#childSources();
    if (index < 0 || index >= sources.length) return null;
    this.#madeChildren ??= [];
    const child = this.#madeChildren[index] ??= this.#nodeFor(sources[index]);
    child.#index = index;
    return child;
  }

  sibling(step: 1 | -1): DomNode | null {
    if (!this.parent || this.isAttribute || this.index < 0) return null;
    return this.parent.childAt(this.index + step);
  }

  /** The attributes, without those that declare a namespace. */
  get attributes(): DomNode[] {
    if (this.#attributes) return this.#attributes;
    const namesAndValues = this.nodeType === ELEMENT ? asElement(this.element!).attributes : [];
    this.#attributes = [];
    for (let at = 0; at < namesAndValues.length; at += 2) {
      const name = namesAndValues[at];
      if (declaredPrefix(name) !== undefined) continue;
      const attribute = new DomNode(ATTRIBUTE, namesAndValues[at + 1], this, name);
      attribute.#index = this.#attributes.length;
      this.#attributes.push(attribute);
    }
    return this.#attributes;
  }

  #nodeFor(source: XmlNode | string): DomNode {
    if (typeof source === "string") return new DomNode(TEXT, source, this);
    if (source === this.#childTowardStart?.source) return this.#childTowardStart;
    return new DomNode(ELEMENT, source, this, source.name);
  }
}

/** Where the last search found its node. It is only a hint, and never changes a result. */
let lastIndex = 0;

/**
 * Finds a node among its siblings. Programs mostly run a query on one record after another, so the
 * search spreads out from where the last one ended. That keeps such a loop linear.
 */
function indexNearLast(siblings: readonly (XmlNode | string)[], node: XmlNode): number {
  const start = Math.min(lastIndex, siblings.length - 1);
  for (let distance = 0; distance < siblings.length; distance++) {
    if (siblings[start + distance] === node) return lastIndex = start + distance;
    if (distance <= start && siblings[start - distance] === node) {
      return lastIndex = start - distance;
    }
  }
  return -1;
}

/** How the engine moves around the DOM. */
export const facade = {
  getAllAttributes: (node: DomNode) => node.attributes,
  getAttribute: (node: DomNode, name: string) => node.element?.getAttribute(name) ?? null,
  getChildNodes: (node: DomNode) => node.children,
  getData: (node: DomNode) => node.source,
  getFirstChild: (node: DomNode) => node.childAt(0),
  getLastChild: (node: DomNode) => node.lastChild,
  getNextSibling: (node: DomNode) => node.sibling(1),
  getPreviousSibling: (node: DomNode) => node.sibling(-1),
  getParentNode: (node: DomNode) => node.parent,
} as unknown as IDomFacade;
