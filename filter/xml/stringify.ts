/**
 * `stringifyXml`: writes a tree as the text of a file.
 *
 * A tree that was read with `preserve` carries its source (see preserve.ts). Whatever has not
 * changed is copied from that source, down to single attributes, and the rest is written in normal
 * form. Changes are not tracked: the writer compares each element with what was read.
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

/**
 * Options of {@linkcode stringifyXml}.
 *
 * @category XML
 */
export interface StringifyXmlOptions {
  /**
   * Put each element on a line of its own, with this many spaces or this white space for each
   * level. An element that holds text or has `xml:space="preserve"` stays as it is, with all inside
   * it. By default nothing is indented.
   */
  indent?: number | string;
  /** Whether to write an XML declaration. By default there is one only if one was preserved. */
  declaration?: boolean;
  /**
   * Start the text with a byte-order mark (U+FEFF) if the preserved document had one, so that
   * saving does not change the first line of the file.
   *
   * @default {false}
   */
  keepBom?: boolean;
}

/**
 * Writes a document, with whatever {@linkcode parseXml} preserved of it.
 *
 * @example Change one attribute, and keep the rest as it was
 * ```ts
 * import { parseXml, stringifyXml } from "@wheelhouse/poe";
 *
 * const root = parseXml("<!-- ports --><server port='80'/>", { preserve: true });
 * root.setAttribute("port", 8080);
 * console.log(stringifyXml(root)); // <!-- ports --><server port='8080'/>
 * ```
 *
 * @returns Text to save as UTF-8. A declared encoding that would then be wrong is changed to UTF-8.
 * @throws {XmlError} If a name, a character or a prefix would make the document malformed.
 * @category XML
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

/** The text will be saved as UTF-8, so it may declare another encoding only if it is all ASCII. */
function withCorrectEncoding(text: string): string {
  return text.replace(DECLARED_ENCODING, (declared, start: string, name: string) => {
    const isCorrect = /^utf-8$/i.test(name) ||
      (EXTENDS_ASCII.test(name) && encodingOf(name) !== undefined && !/[\x80-\uffff]/.test(text));
    return isCorrect ? declared : `${start}UTF-8`;
  });
}

/** An open element, the index of its next item, and the text that will close it. */
interface Frame {
  readonly content: readonly Item[];
  index: number;
  /** The line end and indentation to write before each item, if the content is being indented. */
  readonly margin: string | undefined;
  readonly end: string;
}

/** Writes the root element and all inside it, without recursion. */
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

  /**
   * Writes a start tag, and opens a frame for the content.
   *
   * @param margin The line end and indentation of this element, or `undefined` in a place where no
   * white space may be added.
   */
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
    // The old white space is dropped, and elements and comments each get a line.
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
    // An edit may have brought two texts together. They must not form "]]>", nor a CRLF out of two
    // line ends.
    if (last.endsWith("]")) text = text.replace(/^(\]?)>/, "$1&gt;");
    if (typeof item === "string") text = text.replaceAll("\n", this.newline);
    this.#pieces.push(last.endsWith("\r") && text[0] === "\n" ? `\n${text}` : text);
  }

  /** Source from a document with a DOCTYPE may need its entities, so it is valid only there. */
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
 * Whether content may be indented. White space counts as layout only if it breaks the line:
 * the space in `<b>a</b> <i>b</i>` is text.
 */
function holdsOnlyElements(content: readonly Item[]): boolean {
  return content.some(isElement) && content.every((item) => {
    if (isElement(item)) return true;
    if (typeof item !== "string" && item.kind !== "text") return item.kind === "misc";
    return isBlank(typeof item === "string" ? item : item.source!) && textOf(item).includes("\n");
  });
}

/** One attribute in source: the space before it, its name, the "=" and its quoted value. */
const ATTRIBUTE = /([ \t\r\n]+)([^ \t\r\n=]+)([ \t\r\n]*=[ \t\r\n]*)("[^"]*"|'[^']*')/y;

/**
 * Returns a start tag up to its last attribute, and the white space that followed that in the
 * source. Attributes that were read keep their order, spacing and quotes. New ones go last.
 */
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
    // An attribute that was read but is not in the source is a default from the DOCTYPE. It need
    // not be written, unless it has changed or the element has been renamed.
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
