import { type Element, type Scope, usedNamespaces, walk } from "./element.ts";
import { declarationOf, prefixOf, XML_NAMESPACE } from "./namespaces.ts";
import { fromObject, setOwn, toObject } from "./object.ts";
import { NO_ATTRIBUTES } from "./scanner.ts";
import { display, Serializer } from "./serializer.ts";

/** Attributes to give a node. One that is `undefined` is left out. */
export type XmlAttributes = Readonly<Record<string, string | number | boolean | undefined>>;

export type NodeKind = "element" | "streamStart" | "streamEnd";

/** The unchecked operations that the rest of the library needs. */
export let nodeInternals: {
  make(name: string, attributes: string[], kind: NodeKind, scope: Scope | undefined): XmlNode;
  setParent(node: XmlNode, parent: XmlNode): void;
  addChild(parent: XmlNode, child: XmlNode): void;
  addText(parent: XmlNode, text: string): void;
  scopeOf(element: Element): Scope | undefined;
};

export function asElement(node: XmlNode): Element {
  return node as unknown as Element;
}

/** Shared by every empty element. It is frozen, so that a stray `push` cannot reach the others. */
const NO_CHILDREN: readonly never[] = Object.freeze([]);
/** Above this many attributes, a lookup goes through an index. */
const FEW_ATTRIBUTES = 16;
const indexes = new WeakMap<string[], Map<string, number>>();

/**
 * An element with its attributes, text and child elements. Names and characters are checked when
 * it is written, so output is always well formed.
 *
 * `text` reads all the text inside, and setting it replaces the children. `streamStart` and
 * `streamEnd` tell the two tags of a stream, which `XmlNode.streamStart(name, attributes)` and
 * `XmlNode.streamEnd(name)` make.
 *
 * ```ts
 * import { XmlNode } from "@wheelhouse/poe";
 *
 * const message = new XmlNode("message", { to: "bob" }, new XmlNode("body", {}, "1 < 2"));
 * console.log(message.getChild("body")?.text); // 1 < 2
 * console.log(String(message)); // <message to="bob"><body>1 &lt; 2</body></message>
 * ```
 */
export class XmlNode {
  /** The name as written, with any prefix. */
  name: string;
  /** Names and values, alternating. Not `#private`, so that deep equality sees it. */
  private attributes: string[] = NO_ATTRIBUTES;
  /** Elements and text. Adjacent text is joined and never empty. Change it through the methods. */
  readonly children: readonly (XmlNode | string)[] = NO_CHILDREN;
  #parent: XmlNode | undefined;
  #scope: Scope | undefined;
  #kind: NodeKind = "element";

  static {
    nodeInternals = {
      make(name, attributes, kind, scope) {
        const node = new XmlNode(name);
        node.attributes = attributes;
        node.#kind = kind;
        node.#scope = scope;
        return node;
      },
      setParent(node, parent) {
        node.#parent = parent;
      },
      addChild(parent, child) {
        child.#parent = parent;
        addItem(parent, child);
      },
      addText(parent, text) {
        const children = parent.children as (XmlNode | string)[];
        const last = children.length - 1;
        if (last >= 0 && typeof children[last] === "string") children[last] += text;
        else addItem(parent, text);
      },
      scopeOf: (element) => (element as unknown as XmlNode).#scope,
    };
  }

  /** Makes an element. */
  constructor(name: string, attributes?: XmlAttributes | null, ...children: (XmlNode | string)[]) {
    this.name = name;
    if (attributes) this.#setAttributes(attributes);
    for (let index = 0; index < children.length; index++) this.#append(children[index]);
  }

  /** Makes the start tag of a stream. */
  static streamStart(name: string, attributes?: XmlAttributes): XmlNode {
    const node = new XmlNode(name, attributes);
    node.#kind = "streamStart";
    return node;
  }

  /** Makes the end tag of a stream. */
  static streamEnd(name: string): XmlNode {
    return nodeInternals.make(name, NO_ATTRIBUTES, "streamEnd", undefined);
  }

  /** Makes a tree from an object in the shape of `@libs/xml`, such as `{ a: { "@id": 1 } }`. */
  static fromObject(document: Readonly<Record<string, unknown>>): XmlNode {
    return fromObject<XmlNode>(document, (name, attributes, children) => {
      const node = new XmlNode(name, attributes);
      for (const child of children) node.#append(child);
      return node;
    });
  }

  /** Whether this is the start tag of a stream. */
  get streamStart(): boolean {
    return this.#kind === "streamStart";
  }

  /** Whether this is the end tag of a stream. */
  get streamEnd(): boolean {
    return this.#kind === "streamEnd";
  }

  /** The element that holds this one. A stanza has none. */
  get parent(): XmlNode | undefined {
    return this.#parent;
  }

  /** The name without its prefix. */
  get localName(): string {
    return this.name.slice(this.name.indexOf(":") + 1);
  }

  /** The namespace of the name, or `undefined` if it is in none. */
  get namespace(): string | undefined {
    return this.lookupNamespace(prefixOf(this.name)) || undefined;
  }

  /** All the text inside, at any depth. Setting it replaces the children. */
  get text(): string {
    const { children } = this;
    if (children.length === 1 && typeof children[0] === "string") return children[0];
    let text = "";
    walk(asElement(this), (item) => typeof item === "string" && (text += item));
    return text;
  }

  set text(text: string) {
    for (const child of this.children) if (typeof child !== "string") child.#detach();
    asElement(this).children = [];
    this.#append(text);
  }

  /** Returns the namespace that a prefix stands for here. The default namespace has prefix `""`. */
  lookupNamespace(prefix: string): string | undefined {
    if (prefix === "xml") return XML_NAMESPACE;
    const declaration = declarationOf(prefix);
    let uri = this.getAttribute(declaration) ?? this.#scope?.get(prefix);
    for (let node = this.#parent; node && uri === undefined; node = node.#parent) {
      uri = node.getAttribute(declaration) ?? node.#scope?.get(prefix);
    }
    return uri;
  }

  /** Returns the value of the attribute with this name as written. */
  getAttribute(name: string): string | undefined {
    const index = this.#indexOf(name);
    return index < 0 ? undefined : this.attributes[index + 1];
  }

  /** Sets an attribute, or removes it if `value` is `undefined`. */
  setAttribute(name: string, value: string | number | boolean | undefined): this {
    const index = this.#indexOf(name);
    if (value === undefined) {
      if (index >= 0) this.attributes = this.attributes.toSpliced(index, 2);
    } else if (index >= 0) this.attributes[index + 1] = String(value);
    else if (this.attributes === NO_ATTRIBUTES) this.attributes = [name, String(value)];
    else {
      indexes.get(this.attributes)?.set(name, this.attributes.length);
      this.attributes.push(name, String(value));
    }
    return this;
  }

  /** Returns a copy of the attributes, namespace declarations included. */
  getAttributes(): Record<string, string> {
    const copy: Record<string, string> = {};
    for (let index = 0; index < this.attributes.length; index += 2) {
      setOwn(copy, this.attributes[index], this.attributes[index + 1]);
    }
    return copy;
  }

  /** Returns the first child element with this name or local name, and this namespace if given. */
  getChild(name: string, namespace?: string): XmlNode | undefined {
    for (const child of this.children) {
      if (typeof child !== "string" && child.#is(name, namespace)) return child;
    }
    return undefined;
  }

  /** Returns the child elements: all of them, or those that `getChild` would match. */
  getChildren(name?: string, namespace?: string): XmlNode[] {
    return this.children.filter((child): child is XmlNode =>
      typeof child !== "string" && child.#is(name, namespace)
    );
  }

  /** Adds elements and text at the end. An element that has a parent is moved. */
  append(...children: (XmlNode | string)[]): this {
    for (const child of children) this.#append(child);
    return this;
  }

  /** Takes `child` out of this element, or with no argument this element out of its parent. */
  remove(...args: [] | [child: XmlNode | undefined]): this {
    const [child] = args;
    // `node.remove(node.getChild("missing"))` must not remove the node itself.
    const node = args.length === 0 ? this : child;
    if (node === undefined) return this;
    if (child && child.#parent !== this) {
      throw new TypeError(`Cannot remove <${child.name}>: it is not a child of <${this.name}>`);
    }
    if (!node.#parent) return this;
    const siblings = node.#parent.children as (XmlNode | string)[];
    const index = siblings.indexOf(node);
    const [before, after] = [siblings[index - 1], siblings[index + 1]];
    if (typeof before === "string" && typeof after === "string") {
      siblings.splice(index - 1, 3, before + after);
    } else if (index >= 0) siblings.splice(index, 1);
    node.#detach();
    return this;
  }

  /** Returns a deep copy that has no parent and keeps its namespaces. */
  clone(): XmlNode {
    const holder = new XmlNode("");
    let parent = holder;
    walk(asElement(this), (item) => {
      if (typeof item === "string") return nodeInternals.addText(parent, item);
      const node = item as unknown as XmlNode;
      const copy = nodeInternals.make(node.name, node.attributes.slice(), node.#kind, node.#scope);
      nodeInternals.addChild(parent, copy);
      parent = copy;
    }, () => parent = parent.#parent!);
    const copy = holder.children[0] as XmlNode;
    copy.#parent = undefined;
    if (this.#parent) copy.#scope = usedNamespaces(asElement(this));
    return copy;
  }

  /** Returns well-formed XML that declares the namespaces it uses, or throws an `XmlError`. */
  toString(): string {
    return new Serializer(nodeInternals.scopeOf).write(asElement(this));
  }

  /** Returns the tree in the shape of `@libs/xml`, which trims text and groups children by name. */
  toObject(): Record<string, unknown> {
    return toObject(asElement(this));
  }

  /** Shows the node as indented XML in `console.log`. */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return display(asElement(this));
  }

  #setAttributes(attributes: XmlAttributes): void {
    if (typeof attributes !== "object" || attributes instanceof XmlNode) {
      throw new TypeError(
        `Cannot make <${this.name}>: give attributes, or {}, before its children`,
      );
    }
    const list: string[] = [];
    for (const name of Object.keys(attributes)) {
      if (attributes[name] !== undefined) list.push(name, String(attributes[name]));
    }
    this.attributes = list;
  }

  #append(child: XmlNode | string): void {
    if (this.streamEnd) throw new TypeError("Cannot append to the end tag of a stream");
    if (typeof child === "string") {
      return child === "" ? undefined : nodeInternals.addText(this, child);
    }
    if (!(child instanceof XmlNode) || child.#kind !== "element") {
      throw new TypeError(
        `Cannot append to <${this.name}>: a child must be an element or a string`,
      );
    }
    let above: XmlNode | undefined = child.children.length > 0 ? this.#parent : undefined;
    while (above && above !== child) above = above.#parent;
    if (above || child === this) throw new TypeError(`Cannot append <${child.name}> to itself`);
    nodeInternals.addChild(this, child.remove());
  }

  #detach(): void {
    this.#scope = usedNamespaces(asElement(this));
    this.#parent = undefined;
  }

  #is(name: string | undefined, namespace: string | undefined): boolean {
    return (name === undefined || this.name === name || this.localName === name) &&
      (namespace === undefined || (this.namespace ?? "") === namespace);
  }

  #indexOf(name: string): number {
    const { attributes } = this;
    if (attributes.length <= FEW_ATTRIBUTES * 2) {
      for (let index = 0; index < attributes.length; index += 2) {
        if (attributes[index] === name) return index;
      }
      return -1;
    }
    let byName = indexes.get(attributes);
    if (!byName) {
      indexes.set(attributes, byName = new Map());
      for (let index = 0; index < attributes.length; index += 2) {
        byName.set(attributes[index], index);
      }
    }
    return byName.get(name) ?? -1;
  }
}

function addItem(parent: XmlNode, item: XmlNode | string): void {
  const element = parent as { children: readonly (XmlNode | string)[] };
  // A first push would reserve seventeen slots, and most elements have one child.
  if (element.children.length === 0) element.children = [item];
  else (element.children as (XmlNode | string)[]).push(item);
}
