/**
 * `XmlNode`, the public face of a tree.
 *
 * Its methods check their arguments and then change the tree through element.ts, which sees the
 * same objects as `Element`. Names and characters are not checked here, but when a node is written.
 *
 * A node looks up a namespace in its own attributes, then in its `#scope`, then in its ancestors.
 * The scope holds what it inherited in a place that it has left, so that moving it keeps its
 * meaning.
 */
import {
  addChild,
  addMarkup,
  addText,
  type Element,
  EXTRAS,
  type Extras,
  extrasOf,
  isElement,
  KIND,
  type Kind,
  Markup,
  PARENT,
  SCOPE,
  type Scope,
  splice,
  usedNamespaces,
  walk,
} from "./element.ts";
import { declarationOf, prefixOf, XML_NAMESPACE } from "./namespaces.ts";
import { fromObject, setOwn, toObject } from "./object.ts";
import { setChildren } from "./rearrange.ts";
import { NO_ATTRIBUTES } from "./scanner.ts";
import { display, nodeText } from "./serializer.ts";

/**
 * Attributes to give a node. One that is `undefined` or `null` is left out.
 *
 * @category XML
 */
export type XmlAttributes = Readonly<Record<string, string | number | boolean | undefined>>;

/** Returns the same object, typed so that its private state shows. */
export function asElement(node: XmlNode): Element {
  return node as unknown as Element;
}

/** Returns the same object under its public type. */
export function asNode(element: Element): XmlNode {
  return element as unknown as XmlNode;
}

/** Makes an element with no check. `attributes` now belongs to it. */
export function makeElement(name: string, attributes: string[]): Element {
  const element = asElement(new XmlNode(name));
  element.attributes = attributes;
  return element;
}

/** Whether this is the root of a document that had a DOCTYPE, for a layer that must refuse one. */
export function hadDoctype(root: XmlNode): boolean {
  return asElement(root)[EXTRAS]?.hadDoctype === true;
}

/** Shared by every empty element. It is frozen, so that a stray `push` cannot reach the others. */
const NO_CHILDREN: readonly never[] = Object.freeze([]);
/** Above this many attributes, a lookup goes through an index. */
const MAX_UNINDEXED_ATTRIBUTES = 16;

/**
 * An element with its attributes, text and child elements. Names and characters are checked when
 * it is written, so output is always well formed.
 *
 * `text` is all the text inside, and setting it replaces the children. The start and end tags of a
 * stream are nodes too: `XmlNode.streamStart(name, attributes)` and `XmlNode.streamEnd(name)` make
 * them, and the properties of the same names identify them.
 *
 * @example Build a tree, read it and write it
 * ```ts
 * import { XmlNode } from "@wheelhouse/poe";
 *
 * const message = new XmlNode("message", { to: "bob" }, new XmlNode("body", {}, "1 < 2"));
 * console.log(message.getChild("body")?.text); // 1 < 2
 * console.log(String(message)); // <message to="bob"><body>1 &lt; 2</body></message>
 * ```
 *
 * @category XML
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
  #kind: Kind = "element";
  #extras: Extras | undefined;

  /** Makes an element. A child that has a parent is moved. */
  constructor(
    name: string,
    attributes?: Readonly<Record<string, XmlAttributes[string] | null>> | null,
    ...children: (XmlNode | string)[]
  ) {
    this.name = name;
    if (attributes) this.#setAttributes(attributes);
    if (children.length > 0) this.#append(children);
  }

  /** Makes the start tag of a stream. */
  static streamStart(
    name: string,
    attributes?: Readonly<Record<string, XmlAttributes[string] | null>>,
  ): XmlNode {
    const node = new XmlNode(name, attributes);
    node.#kind = "streamStart";
    return node;
  }

  /** Makes the end tag of a stream. */
  static streamEnd(name: string): XmlNode {
    const node = new XmlNode(name);
    node.#kind = "streamEnd";
    return node;
  }

  /**
   * Makes one space to `put` between stanzas, which keeps a quiet stream open (RFC 6120 §4.6.1).
   */
  static keepAlive(): XmlNode {
    const node = new XmlNode("");
    node.#kind = "keepAlive";
    return node;
  }

  /** Makes a tree from an object in the shape of `@libs/xml`, such as `{ a: { "@id": 1 } }`. */
  static fromObject(document: Readonly<Record<string, unknown>>): XmlNode {
    return asNode(fromObject(document, makeElement));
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
    this.#checkText(text);
    for (const child of this.children) if (typeof child !== "string") child.#detach();
    asElement(this).children = text === "" ? [] : [text];
    if (this.#extras) this.#extras.content = undefined;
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

  /** Sets an attribute, or removes it if `value` is `undefined` or `null`. */
  setAttribute(name: string, value: string | number | boolean | undefined | null): this {
    const index = this.#indexOf(name);
    const text = attributeText(name, value);
    if (text === undefined) {
      if (index < 0) return this;
      this.attributes = this.attributes.toSpliced(index, 2);
      if (this.#extras) this.#extras.index = undefined;
    } else if (index >= 0) this.attributes[index + 1] = text;
    else if (this.attributes === NO_ATTRIBUTES) this.attributes = [name, text];
    else {
      this.#extras?.index?.set(name, this.attributes.length);
      this.attributes.push(name, text);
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

  /**
   * Returns the first child element with this name as written, or else the first with this local
   * name. If a namespace is given, only the elements in it count.
   */
  getChild(name: string, namespace?: string): XmlNode | undefined {
    let prefixed: XmlNode | undefined;
    for (const child of this.children) {
      if (typeof child === "string" || !child.#matches(name, namespace)) continue;
      if (child.name === name || name === undefined) return child;
      prefixed ??= child;
    }
    return prefixed;
  }

  /** Returns the child elements in order: all, or those with this name or local name. */
  getChildren(name?: string, namespace?: string): XmlNode[] {
    return this.children.filter((child): child is XmlNode =>
      typeof child !== "string" && child.#matches(name, namespace)
    );
  }

  /** Adds elements and text at the end. An element that has a parent is moved. */
  append(...children: (XmlNode | string)[]): this {
    this.#append(children);
    return this;
  }

  /** Adds text at the end that is written as a CDATA section. It reads like any other text. */
  appendCdata(text: string): this {
    this.#checkText(text);
    addMarkup(asElement(this), new Markup("cdata", text));
    return this;
  }

  /** Adds elements and text at the start. An element that has a parent is moved. */
  prepend(...children: (XmlNode | string)[]): this {
    this.#splice(undefined, children);
    return this;
  }

  /** Inserts elements and text just before this element, which must have a parent. */
  before(...siblings: (XmlNode | string)[]): this {
    return this.#replace([...siblings.filter((item) => item !== this), this]);
  }

  /** Inserts elements and text just after this element, which must have a parent. */
  after(...siblings: (XmlNode | string)[]): this {
    return this.#replace([this, ...siblings.filter((item) => item !== this)]);
  }

  /** Puts elements and text in the place of this element, which must have a parent. */
  replaceWith(...items: (XmlNode | string)[]): this {
    return this.#replace(items);
  }

  /**
   * Replaces all the children. Use it to filter or sort them, which takes linear time. An element
   * that has another parent is moved. Preserved comments and processing instructions are kept: each
   * stays in its text, or else goes before the next child that remains.
   *
   * @example Keep some children, and sort them
   * ```ts
   * import { parseXml } from "@wheelhouse/poe";
   *
   * const list = parseXml("<list><n>pear</n><n/><n>fig</n></list>");
   * const named = list.getChildren().filter((child) => child.text !== "");
   * list.replaceChildren(named.sort((a, b) => a.text.localeCompare(b.text)));
   * console.log(String(list)); // <list><n>fig</n><n>pear</n></list>
   * ```
   *
   * @param children The new children, as one array or other iterable.
   * @throws {TypeError} If one is neither an element nor a string, or contains this element.
   * Nothing is changed then.
   */
  replaceChildren(children: Iterable<XmlNode | string>): this {
    // The DOM's method of this name takes each child as an argument.
    if (arguments.length !== 1 || typeof children?.[Symbol.iterator] !== "function") {
      throw new TypeError(`Cannot replace the children of <${this.name}>: give them as one array`);
    }
    const items = [...children];
    this.#check(items);
    const incoming = new Set(items);
    const otherParents = new Set<XmlNode>();
    for (const item of items) {
      if (typeof item === "string" || !item.#parent || item.#parent === this) continue;
      otherParents.add(item.#parent);
      item.#detach();
    }
    // Each old parent is rebuilt once, however many children it loses.
    for (const parent of otherParents) {
      const rest = parent.children.filter((item) =>
        typeof item === "string" || !incoming.has(item)
      );
      setChildren(asElement(parent), asItems(rest));
    }
    for (const child of this.children) {
      if (typeof child !== "string" && !incoming.has(child)) child.#detach();
    }
    setChildren(asElement(this), asItems(withoutRepeats(items)));
    return this;
  }

  /**
   * Takes `child` out of this element, or with no argument this element out of its parent.
   *
   * Each call takes time in proportion to the number of siblings. To remove many children, use
   * {@linkcode XmlNode.replaceChildren}.
   */
  remove(...args: [] | [child: XmlNode | undefined]): this {
    const [child] = args;
    // `node.remove(node.getChild("missing"))` must not remove the node itself.
    const node = args.length === 0 ? this : child;
    if (node === undefined) return this;
    if (child && child.#parent !== this) {
      throw new TypeError(`Cannot remove <${child.name}>: it is not a child of <${this.name}>`);
    }
    if (!node.#parent) return this;
    splice(asElement(node.#parent), asElement(node), []);
    node.#detach();
    return this;
  }

  /** Returns a deep copy that has no parent, and keeps its namespaces and what was preserved. */
  clone(): XmlNode {
    // The copy is built under a temporary parent, so that its root needs no special case.
    const holder = makeElement("", NO_ATTRIBUTES);
    let parent = holder;
    walk(asElement(this), (item) => {
      if (typeof item === "string") return addText(parent, item);
      const copy = makeElement(item.name, item.attributes.slice());
      copy[KIND] = item[KIND];
      copy[SCOPE] = item[SCOPE];
      addChild(parent, copy);
      parent = copy;
    }, (element) => {
      if (element[EXTRAS]) parent[EXTRAS] = copyOfExtras(element[EXTRAS], parent);
      parent = parent[PARENT]!;
    });
    const copy = asNode(holder.children[0] as Element);
    copy.#parent = undefined;
    if (this.#parent) copy.#scope = usedNamespaces(asElement(this));
    return copy;
  }

  /** Returns well-formed XML that declares the namespaces it uses, or throws an `XmlError`. */
  toString(): string {
    return nodeText(asElement(this));
  }

  /** Returns the tree in the shape of `@libs/xml`, which trims text and groups children by name. */
  toObject(): Record<string, unknown> {
    return toObject(asElement(this));
  }

  /** Shows the node as indented XML in `console.log`. */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return display(asElement(this));
  }

  /** Private: the kind of node. */
  private get [KIND](): Kind {
    return this.#kind;
  }

  private set [KIND](kind: Kind) {
    this.#kind = kind;
  }

  /** Private: the parent, set with no check. */
  private get [PARENT](): XmlNode | undefined {
    return this.#parent;
  }

  private set [PARENT](parent: XmlNode | undefined) {
    this.#parent = parent;
  }

  /** Private: the namespaces that it inherited. */
  private get [SCOPE](): Scope | undefined {
    return this.#scope;
  }

  private set [SCOPE](scope: Scope | undefined) {
    this.#scope = scope;
  }

  /** Private: state that few nodes have. */
  private get [EXTRAS](): Extras | undefined {
    return this.#extras;
  }

  private set [EXTRAS](extras: Extras | undefined) {
    this.#extras = extras;
  }

  #setAttributes(attributes: Readonly<Record<string, unknown>>): void {
    if (typeof attributes !== "object" || attributes instanceof XmlNode) {
      throw new TypeError(
        `Cannot make <${this.name}>: give attributes, or {}, before its children`,
      );
    }
    const list: string[] = [];
    for (const name of Object.keys(attributes)) {
      const text = attributeText(name, attributes[name]);
      if (text !== undefined) list.push(name, text);
    }
    this.attributes = list;
  }

  #append(items: readonly (XmlNode | string)[]): void {
    this.#check(items);
    for (const item of items) {
      if (typeof item === "string") addText(asElement(this), item);
      else addChild(asElement(this), asElement(item.remove()));
    }
  }

  #replace(items: readonly (XmlNode | string)[]): this {
    if (!this.#parent) {
      throw new TypeError(`Cannot insert beside or replace <${this.name}>: it has no parent`);
    }
    this.#parent.#splice(this, items);
    if (!items.includes(this)) this.#detach();
    return this;
  }

  /** Puts `items` in the place of the child `old`, or with no `old` at the start. */
  #splice(old: XmlNode | undefined, items: readonly (XmlNode | string)[]): void {
    this.#check(items);
    const once = withoutRepeats(items);
    for (const item of once) if (typeof item !== "string" && item !== old) item.remove();
    splice(asElement(this), old && asElement(old), asItems(once));
  }

  /**
   * Throws unless all these can become children. It runs first, so that a refusal changes nothing.
   */
  #check(items: readonly (XmlNode | string)[]): void {
    if (items.length > 0 && (this.#kind === "streamEnd" || this.#kind === "keepAlive")) {
      const what = this.streamEnd ? "the end tag of a stream" : "a keep-alive";
      throw new TypeError(`Cannot append to ${what}`);
    }
    for (const item of items) {
      if (typeof item === "string") continue;
      if (!(item instanceof XmlNode) || item.#kind !== "element") {
        throw new TypeError(
          `Cannot append to <${this.name}>: a child must be an element or a string`,
        );
      }
      // An element with no children is nobody's ancestor, which spares most calls the walk.
      let ancestor: XmlNode | undefined = item.children.length > 0 ? this.#parent : undefined;
      while (ancestor && ancestor !== item) ancestor = ancestor.#parent;
      if (ancestor || item === this) throw new TypeError(`Cannot append <${item.name}> to itself`);
    }
  }

  #checkText(text: string): void {
    if (typeof text === "string") return this.#check([text]);
    const type = text === null ? "null" : typeof text;
    throw new TypeError(
      `Cannot use a value of type ${type} as the text of <${this.name}>: it must be a string`,
    );
  }

  /** Forgets the parent, and keeps the namespaces that were inherited from it. */
  #detach(): void {
    this.#scope = usedNamespaces(asElement(this));
    this.#parent = undefined;
  }

  #matches(name: string | undefined, namespace: string | undefined): boolean {
    return (name === undefined || this.name === name || this.localName === name) &&
      (namespace === undefined || (this.namespace ?? "") === namespace);
  }

  /** Returns the index of an attribute's name in `attributes`, or -1. */
  #indexOf(name: string): number {
    const { attributes } = this;
    if (attributes.length <= MAX_UNINDEXED_ATTRIBUTES * 2) {
      for (let index = 0; index < attributes.length; index += 2) {
        if (attributes[index] === name) return index;
      }
      return -1;
    }
    const extras = extrasOf(asElement(this));
    if (!extras.index) {
      extras.index = new Map();
      for (let index = 0; index < attributes.length; index += 2) {
        extras.index.set(attributes[index], index);
      }
    }
    return extras.index.get(name) ?? -1;
  }
}

function asItems(items: readonly (XmlNode | string)[]): readonly (Element | string)[] {
  return items as readonly unknown[] as readonly (Element | string)[];
}

/** Keeps only the last of an element that is given twice, which is where `append` leaves it. */
function withoutRepeats(items: readonly (XmlNode | string)[]): (XmlNode | string)[] {
  const lastIndexes = new Map(items.map((item, index) => [item, index]));
  return items.filter((item, index) => typeof item === "string" || lastIndexes.get(item) === index);
}

/** Returns the text of an attribute, or `undefined` for one to leave out. */
function attributeText(name: string, value: unknown): string | undefined {
  if (typeof value === "string") return value;
  if (value === undefined || value === null) return undefined;
  // An object with its own `toString`, such as a URL, is fine. Others would be written as
  // "[object Object]", and a function as its source code.
  const { toString = Object.prototype.toString } = value as { toString?: unknown };
  if (typeof value === "function" || toString === Object.prototype.toString) {
    throw new TypeError(`Cannot use a value of type ${typeof value} as the attribute "${name}"`);
  }
  return String(value);
}

/** Returns the extras for `copy`, with `content` pointing at its children, which are copies too. */
function copyOfExtras(extras: Extras, copy: Element): Extras {
  const elements = copy.children.filter(isElement).reverse();
  const content = extras.content?.map((item) => isElement(item) ? elements.pop()! : item);
  return { ...extras, content, index: undefined };
}
