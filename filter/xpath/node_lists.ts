/**
 * XPath's operations on lists of nodes. Each returns its nodes once each and in document order, in
 * which a node comes before its attributes, and those before its children.
 */
import type { DomNode } from "./dom.ts";

export function inDocumentOrder(nodes: DomNode[]): DomNode[] {
  return [...new Set(nodes)].sort(compare);
}

export function intersect(left: DomNode[], right: DomNode[]): DomNode[] {
  const wanted = new Set(right);
  return inDocumentOrder(left.filter((node) => wanted.has(node)));
}

export function except(left: DomNode[], right: DomNode[]): DomNode[] {
  const unwanted = new Set(right);
  return inDocumentOrder(left.filter((node) => !unwanted.has(node)));
}

/** Returns the nodes that are not inside another of them. */
export function outermost(nodes: DomNode[]): DomNode[] {
  const all = new Set(nodes);
  const isInsideAnother = (node: DomNode) => ancestorsOf(node).some((above) => all.has(above));
  return inDocumentOrder(nodes.filter((node) => !isInsideAnother(node)));
}

/** Returns the nodes that have none of the others inside them. */
export function innermost(nodes: DomNode[]): DomNode[] {
  return except(nodes, nodes.flatMap(ancestorsOf));
}

function ancestorsOf(node: DomNode): DomNode[] {
  const ancestors = [];
  for (let above = node.parent; above; above = above.parent) ancestors.push(above);
  return ancestors;
}

function compare(first: DomNode, second: DomNode): number {
  let one = first;
  let other = second;
  while (one.depth > other.depth) one = one.parent!;
  while (other.depth > one.depth) other = other.parent!;
  // One of the two is inside the other.
  if (one === other) return first.depth - second.depth;

  while (one.parent !== other.parent) {
    one = one.parent!;
    other = other.parent!;
  }
  return compareSiblings(one, other);
}

function compareSiblings(one: DomNode, other: DomNode): number {
  if (one.isAttribute !== other.isAttribute) return one.isAttribute ? -1 : 1;
  if (one.isAttribute && one.localName !== other.localName) {
    // XPath leaves the order of attributes open. The engine's is by name, as in the result of `@*`.
    return one.localName < other.localName ? -1 : 1;
  }
  return one.index - other.index;
}
