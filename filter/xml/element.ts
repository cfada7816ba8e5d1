/**
 * The inside view of an `XmlNode`, for the parser, the writers and XPath.
 *
 * An `Element` is the same object as its `XmlNode`, under a type that shows the private state. The
 * functions here change it without the checks that the public methods make.
 *
 * `children` holds only elements and joined text. An element that has anything more, such as a
 * comment or a CDATA section, also has a `content` list of everything in order. The functions here
 * keep the two in step.
 */
import { declarationOf, declaredPrefix, prefixOf } from "./namespaces.ts";

// The keys of a node's private accessors. Being symbols, they clash with no member of a subclass.
export const KIND: unique symbol = Symbol("kind");
export const PARENT: unique symbol = Symbol("parent");
export const SCOPE: unique symbol = Symbol("scope");
export const EXTRAS: unique symbol = Symbol("extras");

export type Kind = "element" | "streamStart" | "streamEnd" | "keepAlive";

/** The namespaces, by prefix, that a node inherited in the place where it was read or removed. */
export type Scope = ReadonlyMap<string, string>;

export interface Element {
  name: string;
  /** Names and values, alternating. */
  attributes: string[];
  children: (Element | string)[];
  [KIND]: Kind;
  [PARENT]: Element | undefined;
  [SCOPE]: Scope | undefined;
  [EXTRAS]: Extras | undefined;
  lookupNamespace(prefix: string): string | undefined;
}

/** State that few nodes have. It is kept apart, so that the others stay small. */
export interface Extras {
  /** Everything inside the element in order, if that is more than its `children`. */
  content?: Item[];
  /** The index of each attribute by name, for an element that has many. */
  index?: Map<string, number>;
  /** It is the root of a document that had a DOCTYPE. */
  hadDoctype?: boolean;
  tags?: Tags;
  /** It is the root of this preserved document. */
  document?: Document;
}

export type Item = Element | string | Markup;

/** Content that a string cannot stand for, since the way in which it is written matters. */
export class Markup {
  /**
   * @param kind "text" is text with a spelling of its own, such as `&#65;`. "misc" is the word of
   * the specification for a comment or a processing instruction.
   * @param text What it adds to the text of its element.
   * @param source How it was written. It is always there for "misc".
   * @param document Where it was read, since the source may use that document's entities.
   */
  constructor(
    readonly kind: "text" | "cdata" | "misc",
    readonly text: string,
    readonly source?: string,
    readonly document?: Document,
  ) {}
}

/** The tags of an element as they were written. */
export interface Tags {
  readonly document: Document;
  /** The name and attributes that were read, defaults included. */
  readonly name: string;
  readonly attributes: readonly string[];
  readonly start: string;
  /** The end tag, or "" if `start` is an empty-element tag. */
  end: string;
}

/** What surrounds the root of a preserved document, as it was written. */
export interface Document {
  hasBom: boolean;
  declaration: string;
  /** The source between the declaration and the root, and after the root. */
  before: string;
  after: string;
  hasDoctype: boolean;
  /** The first line end, once one is seen. */
  newline?: "\n" | "\r\n";
}

/** Returns the extras of an element, and makes them if it has none. */
export function extrasOf(element: Element): Extras {
  return element[EXTRAS] ??= {};
}

export function contentOf(element: Element): readonly Item[] {
  return element[EXTRAS]?.content ?? element.children;
}

export function isElement(item: Item): item is Element {
  return typeof item !== "string" && !(item instanceof Markup);
}

/** Appends an element that has no other parent. For `isLarge`, see `LARGE_TREE`. */
export function addChild(parent: Element, child: Element, isLarge = false): void {
  child[PARENT] = parent;
  push(parent, child, isLarge);
  parent[EXTRAS]?.content?.push(child);
}

/** Appends text, and joins it to any text that was last. */
export function addText(parent: Element, text: string, isLarge = false): void {
  if (text === "") return;
  pushText(parent, text, isLarge);
  parent[EXTRAS]?.content?.push(text);
}

export function addMarkup(parent: Element, markup: Markup): void {
  (extrasOf(parent).content ??= parent.children.slice()).push(markup);
  if (markup.text !== "") pushText(parent, markup.text, false);
}

function pushText(parent: Element, text: string, isLarge: boolean): void {
  const { children } = parent;
  const last = children.length - 1;
  if (last >= 0 && typeof children[last] === "string") children[last] += text;
  else push(parent, text, isLarge);
}

/**
 * The number of elements from which a tree takes its arrays from literals, rather than `listOf`.
 *
 * When most arrays from one literal live long, V8 allocates later ones straight in the old
 * generation. That suits a large document, but not a stream of short-lived stanzas in the same
 * program, so the two do not share a literal.
 */
export const LARGE_TREE = 1000;

/** Makes an array without an array literal. See `LARGE_TREE`. */
export function listOf<Entry>(...entries: Entry[]): Entry[] {
  return entries;
}

function push(parent: Element, item: Element | string, isLarge: boolean): void {
  // Most elements have one child, and appending to an empty array would reserve many slots.
  const { children } = parent;
  if (children.length === 0) parent.children = isLarge ? [item] : listOf(item);
  else children[children.length] = item;
}

/** Puts `items` in the place of the child `old`, or with no `old` at the start. */
export function splice(
  parent: Element,
  old: Element | undefined,
  items: readonly (Element | string)[],
): void {
  if (parent.children.length === 0) parent.children = [];
  const { children } = parent;
  const count = old ? 1 : 0;
  const index = old ? children.indexOf(old) : 0;
  // A node of a SAX event knows its parent, but is not among its children.
  if (index < 0) return;
  const content = parent[EXTRAS]?.content;
  content?.splice(old ? content.indexOf(old) : 0, count, ...items.filter((item) => item !== ""));
  // The children on either side are rewritten too, since they may be text to join.
  const from = Math.max(0, index - 1);
  const to = index + count + 1;
  const run = [...children.slice(from, index), ...items, ...children.slice(index + count, to)];
  const joined: (Element | string)[] = [];
  for (const item of run) {
    if (typeof item !== "string") {
      item[PARENT] = parent;
      joined.push(item);
    } else if (typeof joined.at(-1) === "string") joined[joined.length - 1] += item;
    else if (item !== "") joined.push(item);
  }
  children.splice(from, to - from, ...joined);
}

/**
 * Visits a tree in document order. It keeps its own stack, so no depth can overflow the call stack.
 * `leave` follows the children of each element.
 */
export function walk(
  root: Element,
  visit: (item: Element | string) => void,
  leave?: (element: Element) => void,
): void {
  const elements: Element[] = [];
  const indexes: number[] = [];
  let element: Element | undefined = root;
  let index = 0;
  visit(root);
  while (element) {
    if (index >= element.children.length) {
      leave?.(element);
      element = elements.pop();
      index = indexes.pop()!;
      continue;
    }
    const child: Element | string = element.children[index++];
    visit(child);
    if (typeof child === "string") continue;
    elements.push(element);
    indexes.push(index);
    element = child;
    index = 0;
  }
}

/**
 * Returns the namespaces in scope at `root` that its tree uses. A node takes them along when it is
 * cloned, moved or written alone, so that it means the same there.
 */
export function usedNamespaces(root: Element): Map<string, string> {
  const prefixes = new Set<string>();
  walk(root, (item) => {
    if (typeof item === "string") return;
    prefixes.add(prefixOf(item.name));
    // Values are searched too, since one may be a qualified name, as in xsi:type="xs:int". Only a
    // schema could tell, and a false match costs no more than an unused declaration.
    for (const text of item.attributes) if (text.indexOf(":") > 0) prefixes.add(prefixOf(text));
  });
  const used = new Map<string, string>();
  for (const prefix of prefixes) {
    const uri = root.lookupNamespace(prefix);
    if (uri !== undefined && prefix !== "xml") used.set(prefix, uri);
  }
  return used;
}

/**
 * Returns the namespace declarations that must be added to `element` for it to mean the same in
 * another place, as alternating names and values. `uriOf` tells what is declared in that place.
 */
export function missingDeclarations(
  element: Element,
  uriOf: (prefix: string) => string | undefined,
): string[] {
  const missing = usedNamespaces(element);
  for (let index = 0; index < element.attributes.length; index += 2) {
    const own = declaredPrefix(element.attributes[index]);
    if (own !== undefined) missing.delete(own);
  }
  const declarations: string[] = [];
  for (const [prefix, uri] of missing) {
    if (uri !== (uriOf(prefix) ?? "")) declarations.push(declarationOf(prefix), uri);
  }
  return declarations;
}
