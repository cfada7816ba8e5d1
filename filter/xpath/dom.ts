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
  #children: DomNode[] | undefined;
  #attributes: DomNode[] | undefined;

  /** `source` is the element, the text or value, or for a document its root. */
  constructor(
    readonly nodeType: number,
    readonly source: XmlNode | string,
    readonly parent: DomNode | null,
    readonly index = 0,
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

  get children(): DomNode[] {
    const { element } = this;
    return this.#children ??= (this.nodeType === DOCUMENT ? [element!] : element?.children ?? [])
      .map(
        (child, index) =>
          typeof child === "string"
            ? new DomNode(TEXT, child, this, index)
            : new DomNode(ELEMENT, child, this, index, child.name),
      );
  }

  get attributes(): DomNode[] {
    if (this.#attributes) return this.#attributes;
    const list = this.nodeType === ELEMENT ? asElement(this.element!).attributes : [];
    this.#attributes = [];
    for (let index = 0; index < list.length; index += 2) {
      if (declaredPrefix(list[index]) !== undefined) continue;
      this.#attributes.push(new DomNode(ATTRIBUTE, list[index + 1], this, NaN, list[index]));
    }
    return this.#attributes;
  }
}

/** The DOM node of `node`, inside a document whose root is its topmost ancestor. */
export function domNodeOf(node: XmlNode): DomNode {
  const path = [node];
  for (let above = node.parent; above; above = above.parent) path.push(above);
  return path.reduceRight(
    (outer, step) =>
      outer.children.find((child) => child.source === step) ??
        new DomNode(ELEMENT, step, outer, NaN, step.name),
    new DomNode(DOCUMENT, path.at(-1)!, null),
  );
}

export const facade = {
  getAllAttributes: (node: DomNode) => node.attributes,
  getAttribute: (node: DomNode, name: string) => node.element?.getAttribute(name) ?? null,
  getChildNodes: (node: DomNode) => node.children,
  getData: (node: DomNode) => node.source,
  getFirstChild: (node: DomNode) => node.children[0] ?? null,
  getLastChild: (node: DomNode) => node.children.at(-1) ?? null,
  getNextSibling: (node: DomNode) => node.parent?.children[node.index + 1] ?? null,
  getPreviousSibling: (node: DomNode) => node.parent?.children[node.index - 1] ?? null,
  getParentNode: (node: DomNode) => node.parent,
} as unknown as IDomFacade;
