/**
 * Trees to the text of a file. Whatever was preserved and has not changed is written from its
 * source, and the rest in normal form.
 */
import { quote } from "../_bytes.ts";
import { isBlank } from "./chars.ts";
import {
  contentOf,
  type Document,
  type Element,
  EXTRAS,
  isElement,
  type Item,
  KIND,
  type Markup,
  PARENT,
  type Tags,
} from "./element.ts";
import { encodingOf } from "./encodings.ts";
import { escapeText, escapeValue } from "./escape.ts";
import { checkQualifiedName, Namespaces } from "./namespaces.ts";
import { asElement, asNode, XmlNode } from "./node.ts";
import { asWriteError, attributesToWrite, markupText } from "./serializer.ts";

/** Options of {@linkcode stringifyXml}. */
export interface StringifyXmlOptions {
  /**
   * Put each element on a line of its own, with this many spaces or this white space for each level.
   * An element that holds text or has `xml:space="preserve"` stays as it is, with all inside it.
   * By default nothing is indented.
   */
  indent?: number | string;
  /** Whether to write an XML declaration. By default there is one only if one was preserved. */
  declaration?: boolean;
  /**
   * Start the text with a byte-order mark (U+FEFF) if the preserved document had one, so that saving
   * does not change the first line of the file.
   *
   * @default {false}
   */
  keepBom?: boolean;
}

/**
 * Writes a document, with whatever `parseXml` preserved of it, or throws an `XmlError` if it would
 * not be well formed. Save the text as UTF-8: a declaration that would then be false is corrected.
 *
 * ```ts
 * import { parseXml, stringifyXml } from "@wheelhouse/poe";
 *
 * const root = parseXml("<!-- ports --><server port='80'/>", { preserve: true });
 * root.setAttribute("port", 8080);
 * console.log(stringifyXml(root)); // <!-- ports --><server port='8080'/>
 * ```
 */
export function stringifyXml(node: XmlNode, options: StringifyXmlOptions = {}): string {
  const root = asElement(node);
  if (!(node instanceof XmlNode) || root[KIND] !== "element") {
    throw new TypeError("Cannot write this as a document: its root must be an element");
  }
  const indent = indentOf(options.indent);
  const document = root[EXTRAS]?.document;
  const { declaration = "", before = "", after = "", newline = "\n" } = document ?? {};
  const bom = options.keepBom && document?.hasBom ? "\ufeff" : "";
  let head = before;
  if (options.declaration === false) head = declaration ? before.trimStart() : before;
  else if (declaration) head = declaration + before;
  else if (options.declaration) head = `<?xml version="1.0" encoding="UTF-8"?>${newline}${before}`;
  if (indent && head.endsWith(">")) head += newline;
  try {
    return withCorrectEncoding(
      bom + head + new DocumentWriter(root, indent, newline).write() + after,
    );
  } catch (error) {
    throw asWriteError(error);
  }
}

function indentOf(indent: number | string = ""): string {
  if (typeof indent === "string" && isBlank(indent)) return indent;
  if (typeof indent === "number" && Number.isInteger(indent) && indent >= 0) {
    return " ".repeat(indent);
  }
  throw new RangeError(
    `Cannot use ${quote(String(indent))} as "indent": it must be a count of spaces, or white space`,
  );
}

const DECLARED_ENCODING = /^(\ufeff?<\?xml\s[^>]*encoding\s*=\s*["'])([^"']*)/;
/** The standard names of encodings in which ASCII is the same bytes as in UTF-8. */
const EXTENDS_ASCII = /^(?:us-ascii|iso-8859-\d+|windows-125\d)$/i;

/** Text is saved as UTF-8, so another encoding stays declared only while that makes no difference. */
function withCorrectEncoding(text: string): string {
  return text.replace(DECLARED_ENCODING, (declared, start: string, name: string) => {
    const isCorrect = /^utf-8$/i.test(name) ||
      (EXTENDS_ASCII.test(name) && encodingOf(name) !== undefined && !/[\x80-\uffff]/.test(text));
    return isCorrect ? declared : `${start}UTF-8`;
  });
}

interface Frame {
  readonly content: readonly Item[];
  index: number;
  /** What starts the line of each item, if the content is laid out anew. */
  readonly margin: string | undefined;
  readonly end: string;
}

class DocumentWriter {
  readonly #namespaces = new Namespaces();
  readonly #open: Frame[] = [];
  readonly #pieces: string[] = [];

  constructor(readonly root: Element, readonly indent: string, readonly newline: string) {}

  write(): string {
    let mayIndent = this.indent !== "";
    for (let above = this.root[PARENT]; above; above = above[PARENT]) {
      mayIndent &&= !keepsSpace(above);
    }
    this.#enter(this.root, mayIndent ? this.newline : undefined);
    for (let frame; (frame = this.#open.at(-1));) {
      const item = frame.content[frame.index++];
      if (item === undefined) {
        this.#pieces.push(this.#open.pop()!.end);
        this.#namespaces.leave(this.#open.length);
        continue;
      }
      if (frame.margin !== undefined) this.#pieces.push(frame.margin);
      if (isElement(item)) this.#enter(item, frame.margin);
      else this.#writeText(item);
    }
    return this.#pieces.join("");
  }

  /** `margin` starts the line of the element, unless it stands where nothing may be added. */
  #enter(element: Element, margin: string | undefined): void {
    const { name } = element;
    const attributes = attributesToWrite(element, element === this.root, this.#namespaces);
    checkQualifiedName(name);
    this.#namespaces.enter(name, attributes, this.#open.length);
    const kept = element[EXTRAS]?.tags;
    const tags = kept && this.#mayCopy(kept.document) ? kept : undefined;
    const [start, space] = startTag(name, attributes, tags);
    const content = contentOf(element);
    const endTag = (tags?.name === name && tags.end) || `</${name}>`;
    if (content.length === 0 && !tags?.end) {
      this.#pieces.push(`${start}${space}/>`);
      return this.#namespaces.leave(this.#open.length);
    }
    this.#pieces.push(`${start}${tags?.end ? space : ""}>`);
    if (margin === undefined || keepsSpace(element) || !holdsOnlyElements(content)) {
      this.#open.push({ content, index: 0, margin: undefined, end: endTag });
      return;
    }
    const lines = content.filter((item) => isElement(item) || textOf(item) === "");
    this.#open.push({
      content: lines,
      index: 0,
      margin: margin + this.indent,
      end: margin + endTag,
    });
  }

  #writeText(item: string | Markup): void {
    const isCopied = typeof item !== "string" && this.#mayCopy(item.document);
    let text = typeof item === "string"
      ? escapeText(item)
      : (isCopied && item.source) || markupText(item);
    const last = this.#pieces.at(-1)!;
    // Two sources that an edit has brought together must not make "]]>", or one line end of two.
    if (last.endsWith("]")) text = text.replace(/^(\]?)>/, "$1&gt;");
    if (typeof item === "string") text = text.replaceAll("\n", this.newline);
    this.#pieces.push(last.endsWith("\r") && text[0] === "\n" ? `\n${text}` : text);
  }

  /** Source from a document with a DOCTYPE may rest on its entities and defaults. */
  #mayCopy(from: Document | undefined): boolean {
    return !from?.hasDoctype || from === this.root[EXTRAS]?.document;
  }
}

function textOf(item: string | Markup): string {
  return typeof item === "string" ? item : item.text;
}

function keepsSpace(element: Element): boolean {
  return asNode(element).getAttribute("xml:space") === "preserve";
}

/**
 * Whether content is free to be laid out. White space counts as layout only if it breaks the line:
 * the space in `<b>a</b> <i>b</i>` is text.
 */
function holdsOnlyElements(content: readonly Item[]): boolean {
  return content.some(isElement) && content.every((item) => {
    if (isElement(item)) return true;
    if (typeof item !== "string" && item.kind !== "text") return item.kind === "misc";
    return isBlank(typeof item === "string" ? item : item.source!) && textOf(item).includes("\n");
  });
}

const ATTRIBUTE = /([ \t\r\n]+)([^ \t\r\n=]+)([ \t\r\n]*=[ \t\r\n]*)("[^"]*"|'[^']*')/y;

/** A start tag up to its last attribute, and the white space that follows that. */
function startTag(name: string, attributes: readonly string[], tags?: Tags): [string, string] {
  const unwritten = mapOf(attributes);
  let text = `<${name}`;
  let space = "";
  let delimiter = '"';
  if (tags) {
    const read = mapOf(tags.attributes);
    let at = ATTRIBUTE.lastIndex = 1 + tags.name.length;
    for (let match; (match = ATTRIBUTE.exec(tags.start)); at = ATTRIBUTE.lastIndex) {
      const [source, gap, key, equals, quoted] = match;
      const value = unwritten.get(key);
      delimiter = quoted[0];
      if (value === read.get(key)) text += source;
      else if (value !== undefined) text += gap + key + equals + inQuotes(value, delimiter);
      unwritten.delete(key);
    }
    space = tags.start.slice(at, tags.end ? -1 : -2);
    // What was read but is not in the source is a default of the DOCTYPE, for that name.
    for (const [key, value] of read) {
      if (name === tags.name && unwritten.get(key) === value) unwritten.delete(key);
    }
  }
  for (const [key, value] of unwritten) {
    checkQualifiedName(key);
    text += ` ${key}=${inQuotes(value, delimiter)}`;
  }
  return [text, space];
}

function mapOf(attributes: readonly string[]): Map<string, string> {
  const map = new Map<string, string>();
  for (let index = 0; index < attributes.length; index += 2) {
    map.set(attributes[index], attributes[index + 1]);
  }
  return map;
}

function inQuotes(value: string, delimiter: string): string {
  const escaped = escapeValue(value);
  return delimiter + (delimiter === "'" ? escaped.replaceAll("'", "&apos;") : escaped) + delimiter;
}
