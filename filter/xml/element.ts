/**
 * What the parser, the writers and XPath know of a node, and their unchecked ways to change one.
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

/** The namespaces that a node brings along from where it was read, by prefix. */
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

/** What few nodes have, and so is not worth a field in each. */
export interface Extras {
  content?: Item[];
  /** The place of each attribute, where there are many. */
  index?: Map<string, number>;
  /** It is the root of a document that had a DOCTYPE. */
  hadDoctype?: boolean;
  tags?: Tags;
  /** It is the root of this preserved document. */
  document?: Document;
}

export type Item = Element | string | Markup;

/** A piece of content that is more than its text. */
export class Markup {
  /**
   * @param text What it adds to the text of its element.
   * @param source How it was written. A "misc", which is a comment or an instruction, always has one.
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
  /** It is "" for an empty-element tag. */
  end: string;
}

/** What stood around the root of a preserved document, as it was written. */
export interface Document {
  hasBom: boolean;
  declaration: string;
  before: string;
  after: string;
  hasDoctype: boolean;
  /** The first line end, once one is seen. */
  newline?: "\n" | "\r\n";
}

export function extrasOf(element: Element): Extras {
  return element[EXTRAS] ??= {};
}

export function contentOf(element: Element): readonly Item[] {
  return element[EXTRAS]?.content ?? element.children;
}

export function isElement(item: Item): item is Element {
  return typeof item !== "string" && !(item instanceof Markup);
}

export function addChild(parent: Element, child: Element, isLarge = false): void {
  child[PARENT] = parent;
  push(parent, child, isLarge);
  parent[EXTRAS]?.content?.push(child);
}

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
 * Once a program has kept many arrays from one literal, V8 makes all later ones there in the old
 * generation. That suits a large tree, and halves the speed of a stream, whose dead arrays then keep
 * their contents alive. So only a tree of more elements than this takes its arrays from literals.
 */
export const LARGE_TREE = 1000;

/** An array that always starts young. */
export function listOf<Entry>(...entries: Entry[]): Entry[] {
  return entries;
}

function push(parent: Element, item: Element | string, isLarge: boolean): void {
  // A first push would reserve seventeen slots, and most elements have one child.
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
  // The neighbours take part, since they may be text to join.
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
 * Visits a tree in document order. It keeps its own stack, so no depth can overflow the real one.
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

/** The bindings in force at `root` that its tree uses. They keep its meaning anywhere else. */
export function usedNamespaces(root: Element): Map<string, string> {
  const prefixes = new Set<string>();
  walk(root, (item) => {
    if (typeof item === "string") return;
    prefixes.add(prefixOf(item.name));
    // A value may be a qualified name too, as in xsi:type="xs:int".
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
 * The declarations, as attributes, that `element` needs beside its own to mean the same in a place
 * where `uriOf` tells what is bound.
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
