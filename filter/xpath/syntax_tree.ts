/**
 * The syntax tree of an XPath expression. The engine parses into, and can evaluate, a DOM in the
 * W3C's XQueryX format, where `a | b` is `<unionOp><firstOperand>…</firstOperand>…</unionOp>`.
 * This is the small part of a DOM that it needs for that.
 */
import fontoxpath, { type ISimpleNodesFactory } from "npm:fontoxpath@^3.34.0";

const ELEMENT = 1;
const TEXT = 3;
const COMMENT = 8;
const XQUERYX = "http://www.w3.org/2005/XQueryX";

interface SyntaxAttribute {
  readonly localName: string;
  readonly value: string;
}

export class SyntaxNode {
  readonly namespaceURI = XQUERYX;
  attributes: SyntaxAttribute[] = [];
  childNodes: SyntaxNode[] = [];

  /** `localName` is the kind of an element, and `data` is the content of a text or a comment. */
  constructor(readonly nodeType: number, readonly localName = "", readonly data = "") {}

  get text(): string {
    return this.childNodes[0]?.data ?? "";
  }

  /** Returns the first child of a kind. */
  child(localName: string): SyntaxNode | undefined {
    return this.childNodes.find((child) => child.localName === localName);
  }

  /** Returns a copy of this node with other children. Trees are not changed once parsed. */
  withChildren(children: SyntaxNode[]): SyntaxNode {
    const copy = new SyntaxNode(this.nodeType, this.localName, this.data);
    copy.attributes = this.attributes;
    copy.childNodes = children;
    return copy;
  }

  /** The engine calls this while it parses. */
  insertBefore(child: SyntaxNode, reference: SyntaxNode | null): void {
    const index = reference ? this.childNodes.indexOf(reference) : this.childNodes.length;
    this.childNodes.splice(index, 0, child);
  }

  /** The engine calls this while it parses. */
  setAttributeNS(_namespace: string, name: string, value: string): void {
    this.attributes.push({ localName: withoutPrefix(name), value });
  }
}

function withoutPrefix(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

const nodeFactory = {
  createElementNS: (_namespace: string, name: string) =>
    new SyntaxNode(ELEMENT, withoutPrefix(name)),
  createTextNode: (data: string) => new SyntaxNode(TEXT, "", data),
  createComment: (data: string) => new SyntaxNode(COMMENT, "", data),
};

/** Parses an expression into a whole module, which is what the engine can evaluate. */
export function parse(source: string): SyntaxNode {
  const factory = nodeFactory as unknown as ISimpleNodesFactory;
  return fontoxpath.parseScript(source, { annotateAst: false }, factory) as unknown as SyntaxNode;
}

const parsedTemplates = new Map<string, SyntaxNode>();

/**
 * Builds an expression from XPath source, with each variable that is named in `parts` replaced by
 * that tree. For example, `fill("$left ! $right", { left, right })`.
 */
export function fill(template: string, parts: Record<string, SyntaxNode> = {}): SyntaxNode {
  let expression = parsedTemplates.get(template);
  if (expression === undefined) {
    expression = parse(template).child("mainModule")!.child("queryBody")!.childNodes[0];
    parsedTemplates.set(template, expression);
  }
  return substitute(expression, parts);
}

function substitute(node: SyntaxNode, parts: Record<string, SyntaxNode>): SyntaxNode {
  const part = node.localName === "varRef" ? parts[node.child("name")!.text] : undefined;
  return part ?? node.withChildren(node.childNodes.map((child) => substitute(child, parts)));
}
