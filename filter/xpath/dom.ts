/** A read-only DOM over `XmlNode` trees, made only as far as a query looks. */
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
  /** The children made so far: the engine tells nodes apart by identity. */
  #made: Map<XmlNode | number, DomNode> | undefined;
  #children: DomNode[] | undefined;
  #index: number | undefined;
  #attributes: DomNode[] | undefined;

  /** `source` is the element, the text or value, or for a document its root. */
  constructor(
    readonly nodeType: number,
    readonly source: XmlNode | string,
    readonly parent: DomNode | null,
    readonly nodeName = "",
  ) {
    this.name = nodeName;
    this.localName = nodeName.slice(nodeName.indexOf(":") + 1);
    this.prefix = prefixOf(nodeName) || null;
  }

  get element(): XmlNode | undefined {
    return typeof this.source === "string" ? undefined : this.source;
  }

  get namespaceURI(): string | null {
    if (this.nodeType === ELEMENT) return this.element!.namespace ?? null;
    return (this.prefix && this.parent!.element!.lookupNamespace(this.prefix)) ?? null;
  }

  get #sources(): readonly (XmlNode | string)[] {
    return this.nodeType === DOCUMENT ? [this.element!] : this.element?.children ?? [];
  }

  get children(): DomNode[] {
    return this.#children ??= this.#sources.map((_, index) => this.childAt(index)!);
  }

  get lastChild(): DomNode | null {
    return this.childAt(this.#sources.length - 1);
  }

  childAt(index: number): DomNode | null {
    const sources = this.#sources;
    if (index < 0 || index >= sources.length) return null;
    const child = this.childFor(sources[index], index);
    child.#index = index;
    return child;
  }

  /** An element needs no index, so that reaching it costs nothing for each of its siblings. */
  childFor(source: XmlNode | string, index = -1): DomNode {
    const isText = typeof source === "string";
    const key = isText ? index : source;
    let child = (this.#made ??= new Map()).get(key);
    if (child) return child;
    child = isText
      ? new DomNode(TEXT, source, this)
      : new DomNode(ELEMENT, source, this, source.name);
    this.#made.set(key, child);
    return child;
  }

  sibling(step: 1 | -1): DomNode | null {
    const { parent } = this;
    if (!parent || this.nodeType === ATTRIBUTE) return null;
    const index = this.#index ??= indexNearLast(parent.#sources, this.element!);
    return index < 0 ? null : parent.childAt(index + step);
  }

  get attributes(): DomNode[] {
    if (this.#attributes) return this.#attributes;
    const list = this.nodeType === ELEMENT ? asElement(this.element!).attributes : [];
    this.#attributes = [];
    for (let index = 0; index < list.length; index += 2) {
      if (declaredPrefix(list[index]) !== undefined) continue;
      this.#attributes.push(new DomNode(ATTRIBUTE, list[index + 1], this, list[index]));
    }
    return this.#attributes;
  }
}

let lastIndex = 0;

/** Records are mostly queried in order, so the search spreads out from where the last one was. */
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

/** The DOM node of `node`, inside a document whose root is its topmost ancestor. */
export function domNodeOf(node: XmlNode): DomNode {
  const path = [node];
  for (let above = node.parent; above; above = above.parent) path.push(above);
  const document = new DomNode(DOCUMENT, path.at(-1)!, null);
  return path.reduceRight((outer, step) => outer.childFor(step), document);
}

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
