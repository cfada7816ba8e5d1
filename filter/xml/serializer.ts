/** Trees to well-formed text or UTF-8. */
import {
  contentOf,
  type Element,
  type Item,
  KIND,
  Markup,
  missingDeclarations,
  PARENT,
  SCOPE,
  type Scope,
  walk,
} from "./element.ts";
import { Fault } from "./error.ts";
import { escapeText } from "./escape.ts";
import { checkQualifiedName, Namespaces } from "./namespaces.ts";
import { ByteOutput, TextOutput, type XmlOutput } from "./output.ts";

/** The normal form of markup, which means the same in any document. */
export function markupText({ kind, text, source }: Markup): string {
  if (kind === "misc") return source!;
  const escaped = escapeText(text);
  if (kind === "text") return escaped;
  // A section can hold neither its own end nor a CR, so it is left for each.
  const inside = text.replaceAll("]]>", "]]]]><![CDATA[>").replaceAll("\r", "]]>&#13;<![CDATA[");
  return `<![CDATA[${inside}]]>`;
}

/** Its own attributes, after any declarations that it inherited and the output lacks. */
export function attributesToWrite(
  element: Element,
  isRoot: boolean,
  namespaces: Namespaces,
): readonly string[] {
  const scope = element[SCOPE];
  const isSubtree = isRoot && element[PARENT] !== undefined;
  if (!isSubtree && (scope === undefined || isDeclared(scope, namespaces))) {
    return element.attributes;
  }
  return missingDeclarations(element, (prefix) => namespaces.uriOf(prefix))
    .concat(element.attributes);
}

export function asWriteError(error: unknown): unknown {
  return error instanceof Fault ? error.toError("write XML") : error;
}

/** Shared, since a record is written all at once and an idle connection should hold no buffer. */
const byteOutput = new ByteOutput();

/** Writes nodes one after another, and knows which namespaces an open stream has declared. */
export class Serializer {
  #namespaces = new Namespaces();

  /** Writes them all, or throws and still knows the stream as it was. */
  chunks(roots: readonly Element[]): Uint8Array[] {
    let namespaces = this.#namespaces;
    try {
      const chunks: Uint8Array[] = new Array(roots.length);
      for (let index = 0; index < roots.length; index++) {
        byteOutput.begin();
        namespaces = writeNode(byteOutput, roots[index], namespaces);
        chunks[index] = byteOutput.take();
      }
      this.#namespaces = namespaces;
      return chunks;
    } catch (error) {
      byteOutput.discard();
      this.#namespaces.leave(1);
      throw asWriteError(error);
    }
  }
}

/** One node as text, outside any stream. */
export function nodeText(root: Element): string {
  const output = new TextOutput();
  try {
    writeNode(output, root, new Namespaces());
  } catch (error) {
    throw asWriteError(error);
  }
  return output.written;
}

/** Returns the namespaces that are in force after the node. */
function writeNode(output: XmlOutput, root: Element, namespaces: Namespaces): Namespaces {
  const kind = root[KIND];
  if (kind === "element") writeTree(output, root, namespaces, 1);
  else if (kind === "keepAlive") output.raw(" ");
  else if (kind === "streamStart") writeTree(output, root, namespaces = new Namespaces(), 0);
  else {
    checkQualifiedName(root.name);
    output.endTag(root.name);
    return new Namespaces();
  }
  return namespaces;
}

interface Frame {
  readonly name: string;
  readonly content: readonly Item[];
  index: number;
  readonly outer: Frame | undefined;
}

/** Depth 0 is the start tag of a stream, which is not closed, and whose declarations stay. */
function writeTree(output: XmlOutput, root: Element, namespaces: Namespaces, depth: number): void {
  let open: Frame | undefined;
  let item: Item | undefined = root;
  for (;;) {
    if (typeof item === "string") output.text(item);
    else if (item === undefined) {
      if (--depth === 0) return;
      output.endTag(open!.name);
      if (namespaces.depth >= depth) namespaces.leave(depth);
      open = open!.outer;
    } else if (item instanceof Markup) output.raw(markupText(item));
    else {
      const { name } = item;
      const attributes = attributesToWrite(item, item === root, namespaces);
      let concernsNamespaces = output.startTag(name);
      for (let index = 0; index < attributes.length; index += 2) {
        const key = attributes[index];
        if (output.attribute(key, attributes[index + 1]) || key === "xmlns") {
          concernsNamespaces = true;
        }
      }
      if (concernsNamespaces) namespaces.enter(name, attributes, depth);
      const content = contentOf(item);
      const isEmpty = depth > 0 && content.length === 0;
      output.closeStartTag(isEmpty);
      if (!isEmpty) {
        open = { name, content, index: 0, outer: open };
        depth++;
      } else if (namespaces.depth >= depth) namespaces.leave(depth);
    }
    if (!open) return;
    item = open.index < open.content.length ? open.content[open.index++] : undefined;
  }
}

/** A shortcut for relaying between like streams. It is not tried on a scope too big to be cheap. */
function isDeclared(scope: Scope, namespaces: Namespaces): boolean {
  if (scope.size > 8) return false;
  for (const [prefix, uri] of scope) if (uri !== (namespaces.uriOf(prefix) ?? "")) return false;
  return true;
}

/** An indented view for people. It never throws, and is not meant to be parsed. */
export function display(root: Element): string {
  if (root[KIND] === "streamEnd") return `</${root.name}>`;
  if (root[KIND] === "keepAlive") return "(keep-alive)";
  const show = (text: string) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  const indents: (string | undefined)[] = [];
  let text = "";
  walk(root, (item) => {
    if (typeof item === "string") return text += show(item);
    const outer = indents.length === 0 ? "\n" : indents.at(-1);
    text += `${indents.at(-1) ?? ""}<${item.name}`;
    for (let index = 0; index < item.attributes.length; index += 2) {
      const value = show(item.attributes[index + 1]).replaceAll('"', "&quot;");
      text += ` ${item.attributes[index]}="${value}"`;
    }
    text += item.children.length > 0 || item[KIND] === "streamStart" ? ">" : "/>";
    const hasText = item.children.some((child) => typeof child === "string");
    indents.push(hasText || outer === undefined ? undefined : `${outer}  `);
  }, (element) => {
    const indent = indents.pop()?.slice(0, -2) ?? "";
    if (element.children.length > 0 && element[KIND] === "element") {
      text += `${indent}</${element.name}>`;
    }
  });
  return text;
}
