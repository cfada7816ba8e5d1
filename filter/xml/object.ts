/**
 * Converts trees to and from plain objects, in the shape that `@libs/xml` uses.
 *
 * In that shape an attribute is "@name", children are grouped by name, and "#text" is all the text
 * inside, trimmed and joined by spaces. So `<p>Hello <b>big</b> world</p>` becomes
 * `{ p: { b: "big", "#text": "Hello big world" } }`, which no longer says where `<b>` was.
 *
 * `fromObject` has two ways to put such a child back. For an object that `toObject` made, it has
 * the exact order on record, in `layouts`. For a copy, it searches "#text" for the text of each
 * child.
 */
import {
  addChild,
  addMarkup,
  addText,
  type Element,
  isElement,
  Markup,
  missingDeclarations,
  PARENT,
  SCOPE,
  type Scope,
  walk,
} from "./element.ts";

/** Sets an own property, even one named `__proto__`. */
export function setOwn(object: Record<string, unknown>, key: string, value: unknown): void {
  if (key !== "__proto__") object[key] = value;
  else {
    Object.defineProperty(object, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
  }
}

/** What `toObject` knew about an element, and the shape cannot express. */
interface Layout {
  /**
   * The "#text" when `items` was recorded. If the user has changed that, `items` is out of date.
   */
  text?: unknown;
  /** Mixed content in order: text as it was, and the name and untrimmed text of each child. */
  items?: (string | { name: string; text: string })[];
  /** For the outermost object, the default namespace that the root inherited. */
  scope?: Scope;
}

/**
 * The layout of each object that `toObject` made. It cannot be a property: an enumerable one would
 * change the shape, and `assertEquals` of Deno's standard library sees even a hidden one.
 */
const layouts = new WeakMap<object, Layout>();

/** An open element in `toObject`, with the "#text" collected for it so far. */
interface Frame {
  readonly object: Record<string, unknown>;
  readonly keepsSpace: boolean;
  readonly hasOwnText: boolean;
  /** It has both text and elements, or lies inside an element that has. */
  readonly isMixed: boolean;
  text: string;
}

/** Returns an object whose one key is the name of the root. */
export function toObject(root: Element): Record<string, unknown> {
  const document = {};
  const frames: Frame[] = [
    { object: document, keepsSpace: false, hasOwnText: false, isMixed: false, text: "" },
  ];
  const join = (frame: Frame, text: string) => {
    if (text !== "") frame.text += frame.text === "" || frame.keepsSpace ? text : ` ${text}`;
  };
  // An inherited default namespace goes in the layout. As an "@xmlns" key, it would turn the plain
  // string for `<body>hi</body>` into an object.
  const inherited = root.lookupNamespace("");
  if (inherited !== undefined) layouts.set(document, { scope: new Map([["", inherited]]) });
  walk(root, (item) => {
    const outer = frames.at(-1)!;
    if (typeof item === "string") return join(outer, outer.keepsSpace ? item : item.trim());
    const declarations = item === root
      ? missingDeclarations(item, (prefix) => prefix === "" ? inherited : undefined)
      : item[SCOPE] && missingDeclarations(item, (prefix) => item[PARENT]!.lookupNamespace(prefix));
    const attributes = declarations?.concat(item.attributes) ?? item.attributes;
    const object: Record<string, unknown> = {};
    for (let index = 0; index < attributes.length; index += 2) {
      object[`@${attributes[index]}`] = attributes[index + 1].trim();
    }
    const hasOwnText = item.children.some((child) => typeof child === "string" && child.trim());
    const isMixed = outer.isMixed ||
      (hasOwnText ? item.children.some(isElement) : item.children.some(separatesWords));
    const keepsSpace = object["@xml:space"] === "preserve";
    frames.push({ object, keepsSpace, hasOwnText, isMixed, text: "" });
  }, ({ name, children }) => {
    const { object, text, hasOwnText, isMixed } = frames.pop()!;
    const isBare = Object.keys(object).length === 0;
    if (hasOwnText) object["#text"] = text;
    if (isMixed) layouts.set(object, { text: object["#text"], items: children.map(itemOf) });
    const value = isBare ? (hasOwnText ? text : null) : object;
    const parent = frames.at(-1)!;
    const siblings = Object.hasOwn(parent.object, name) ? parent.object[name] : undefined;
    if (Array.isArray(siblings)) siblings.push(value);
    else setOwn(parent.object, name, siblings === undefined ? value : [siblings, value]);
    join(parent, text);
  });
  return document;
}

/** Whether this is white space that is text, as in `<b>a</b> <i>b</i>`, rather than layout. */
function separatesWords(child: Element | string, index: number, all: readonly unknown[]): boolean {
  return typeof child === "string" && index > 0 && index < all.length - 1 && !child.includes("\n");
}

function itemOf(child: Element | string): string | { name: string; text: string } {
  if (typeof child === "string") return child;
  const [first] = child.children;
  return { name: child.name, text: typeof first === "string" ? first : "" };
}

/** Makes an element. It is passed in, since node.ts imports this file. */
type Make = (name: string, attributes: string[]) => Element;

/** An element that has been made, and what it adds to the "#text" of its parent. */
interface Built {
  readonly element: Element;
  readonly text: string;
}

type Part = Built | Markup | string;

/** The keys in which `@libs/xml` keeps comments, the DOCTYPE and its own bookkeeping. */
const NOT_CONTENT = /^(?:~|#(?:comments?|instructions|doctype)$)/;

export function fromObject(document: Readonly<Record<string, unknown>>, make: Make): Element {
  const names = Object.keys(document).filter((key) => !/^[@#~]/.test(key));
  if (names.length !== 1 || Array.isArray(document[names[0]])) {
    throw new TypeError(`Cannot make a node: expected one root element but found [${names}]`);
  }
  const { element } = build(names[0], document[names[0]], make, new Set());
  element[SCOPE] = layouts.get(document)?.scope;
  return element;
}

/** Makes the element for one value. `ancestors` holds the objects around it, to detect a cycle. */
function build(name: string, value: unknown, make: Make, ancestors: Set<unknown>): Built {
  const element = make(name, []);
  if (typeof value !== "object" || value === null) {
    const text = textOf(value, name);
    addText(element, text);
    return { element, text };
  }
  if (ancestors.has(value) || Object.prototype.toString.call(value) !== "[object Object]") {
    const what = ancestors.has(value) ? "a cycle" : `a ${value.constructor.name}`;
    throw new TypeError(`Cannot make the element <${name}> of ${what}`);
  }
  const object = value as Record<string, unknown>;
  const parts: Part[] = [];
  ancestors.add(object);
  for (const [key, member] of Object.entries(object)) {
    if (member === undefined || NOT_CONTENT.test(key)) continue;
    if (key[0] === "@") element.attributes.push(key.slice(1), textOf(member, key));
    else if (key === "#text") {
      const text = textOf(member, key);
      if (object["~name"] === "~cdata") parts.push(new Markup("cdata", text));
      else if (object["~name"] !== "~comment") parts.push(text);
    } else if (key[0] === "#" && key !== "#cdata") {
      throw new TypeError(`Cannot use the key "${key}" in <${name}>: use "#text" or "#cdata"`);
    } else {
      for (const item of Array.isArray(member) ? member : [member]) {
        const isCdata = key === "#cdata";
        parts.push(
          isCdata ? new Markup("cdata", textOf(item, key)) : build(key, item, make, ancestors),
        );
      }
    }
  }
  ancestors.delete(object);
  const gap = object["@xml:space"] === "preserve" ? "" : " ";
  const layout = layouts.get(object);
  const placed = layout?.items && layout.text === object["#text"]
    ? placeByLayout(parts, layout.items)
    : placeByText(parts, gap, name);
  for (const part of placed ?? parts) {
    if (typeof part === "string") addText(element, part);
    else if (part instanceof Markup) addMarkup(element, part);
    else addChild(element, part.element);
  }
  const texts = parts.map((part) => typeof part === "string" ? part : part.text);
  const whole = placed && parts.find((part) => typeof part === "string");
  return { element, text: whole || texts.filter((text) => text !== "").join(gap) };
}

function isBuilt(part: Part): part is Built {
  return typeof part !== "string" && !(part instanceof Markup);
}

/** Groups the children by name, each group as a stack with its first child on top. */
function stacksOf(parts: readonly Part[]): Map<string, Built[]> {
  const stacks = new Map<string, Built[]>();
  for (const child of parts.filter(isBuilt).reverse()) {
    if (!stacks.get(child.element.name)?.push(child)) stacks.set(child.element.name, [child]);
  }
  return stacks;
}

/** Orders the parts as `toObject` recorded them. Children that were added since go last. */
function placeByLayout(parts: readonly Part[], items: NonNullable<Layout["items"]>): Part[] {
  const stacks = stacksOf(parts);
  const placed = items.map((item) => {
    if (typeof item === "string") return item;
    const child = stacks.get(item.name)?.pop();
    const isUnchanged = child?.text === item.text.trim() && !child.element.children.some(isElement);
    if (isUnchanged && item.text !== "") child.element.children = [item.text];
    return child ?? "";
  });
  const used = new Set<Part>(placed);
  return [...placed, ...parts.filter((part) => typeof part !== "string" && !used.has(part))];
}

/**
 * Orders the parts of an object that has no layout, such as a copy from JSON, by finding the text
 * of each child in "#text". At each step it takes the child whose text occurs earliest.
 *
 * This is a guess. It stays because the manual promises that mixed content survives such a copy,
 * and the shape offers nothing else to go by.
 *
 * Returns `undefined` if "#text" does not include the children's text, and so is ordinary text
 * beside them. That is always so when its key comes before a child's, since `toObject` puts it
 * last.
 */
function placeByText(parts: readonly Part[], gap: string, name: string): Part[] | undefined {
  const whole = parts.find((part) => typeof part === "string");
  const children = parts.filter(isBuilt);
  if (!whole || parts.indexOf(whole) < parts.findLastIndex(isBuilt)) return undefined;
  if (children.every(({ text }) => text === "")) return undefined;
  const padded = gap + whole + gap;
  const find = (text: string, from: number) =>
    text === "" ? from : padded.indexOf(gap + text + gap, from);
  // `at` caches where the text of the child on top of each stack was found.
  const stacks = [...stacksOf(parts).values()].map((stack) => ({ stack, at: -1 }));
  const placed: Part[] = [];
  let from = 0;
  for (let count = 0; count < children.length; count++) {
    let next: { stack: Built[]; at: number } | undefined;
    for (const entry of stacks.filter(({ stack }) => stack.length > 0)) {
      const { text } = entry.stack.at(-1)!;
      if (entry.at < from) entry.at = find(text, from);
      if (entry.at < 0) {
        if (!isSummary(whole, children)) return undefined;
        throw new TypeError(
          `Cannot tell where the children of <${name}> belong in its "#text": use new XmlNode()`,
        );
      }
      const isLonger = entry.at === next?.at && text.length > next.stack.at(-1)!.text.length;
      if (!next || entry.at < next.at || isLonger) next = entry;
    }
    const child = next!.stack.pop()!;
    placed.push(whole.slice(from, next!.at), child);
    from = next!.at + child.text.length;
    next!.at = -1;
  }
  placed.push(whole.slice(from), ...parts.filter((part) => part instanceof Markup));
  return placed.some((part) => typeof part === "string" && part.trim()) ? placed : undefined;
}

/** Whether `whole` has every word of the children, and more. */
function isSummary(whole: string, children: readonly Built[]): boolean {
  const wordsOf = (text: string) => text.match(/\S+/g) ?? [];
  const all = wordsOf(whole);
  const known = new Set(all);
  const inside = children.flatMap(({ text }) => wordsOf(text));
  return inside.length < all.length && inside.every((word) => known.has(word));
}

function textOf(value: unknown, key: string): string {
  if (value === null || value === undefined) return "";
  if (["string", "number", "bigint", "boolean"].includes(typeof value)) return String(value);
  throw new TypeError(`Cannot use a value of type ${typeof value} as the text of "${key}"`);
}
