/**
 * Writes trees in normal form: double quotes, no added white space, and `<a/>` for an empty
 * element. It serves `put()` and `toString()`. Files with preserved formatting are written by
 * stringify.ts.
 *
 * The output is always well formed. Names, characters and prefixes are checked on the way out, and
 * a node gets a declaration for each namespace that it inherited and the output lacks.
 */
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

const MAX_COMPARED_PREFIXES = 8;

/** Returns markup in normal form, which does not depend on the entities of any document. */
export function markupText({ kind, text, source }: Markup): string {
  if (kind === "misc") return source!;
  const escaped = escapeText(text);
  if (kind === "text") return escaped;
  // A CDATA section can hold neither "]]>" nor a CR, so it is closed and reopened around each.
  const inside = text.replaceAll("]]>", "]]]]><![CDATA[>").replaceAll("\r", "]]>&#13;<![CDATA[");
  return `<![CDATA[${inside}]]>`;
}

/** Returns the attributes of an element, after any inherited declarations that the output lacks. */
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

/** Turns a `Fault` into an `XmlError`, and returns any other error as it is. */
export function asWriteError(error: unknown): unknown {
  return error instanceof Fault ? error.toError("write XML") : error;
}

/** Shared, since a record is written all at once and an idle connection should hold no buffer. */
const byteOutput = new ByteOutput();

/** Writes nodes one after another, and knows which namespaces an open stream has declared. */
export class Serializer {
  #namespaces = new Namespaces();

  /** Returns a chunk for each node. If one is refused, it throws and the stream is unchanged. */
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

/** Returns one node as text, outside any stream. */
export function nodeText(root: Element): string {
  const output = new TextOutput();
  try {
    writeNode(output, root, new Namespaces());
  } catch (error) {
    throw asWriteError(error);
  }
  return output.written;
}

/** Writes a node of any kind, and returns the namespaces that are in scope after it. */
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

/** An open element, and the index of its next item. These form a stack, linked by `outer`. */
interface Frame {
  readonly name: string;
  readonly content: readonly Item[];
  index: number;
  readonly outer: Frame | undefined;
}

/**
 * Writes an element and all inside it, without recursion.
 *
 * @param depth 1 for a document or a stanza. 0 for the start tag of a stream, which is left open
 * and whose declarations stay in scope.
 */
function writeTree(output: XmlOutput, root: Element, namespaces: Namespaces, depth: number): void {
  let open: Frame | undefined;
  let item: Item | undefined = root;
  for (;;) {
    if (typeof item === "string") output.text(item);
    else if (item === undefined) {
      // The content of the open element has ended.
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

/**
 * Whether the output declares all of `scope` already, as it does when a stanza is relayed between
 * like streams. That saves a walk through the tree. A large scope is not worth comparing.
 */
function isDeclared(scope: Scope, namespaces: Namespaces): boolean {
  if (scope.size > MAX_COMPARED_PREFIXES) return false;
  for (const [prefix, uri] of scope) if (uri !== (namespaces.uriOf(prefix) ?? "")) return false;
  return true;
}

/** Returns an indented view for `console.log`. It never throws, and is not meant to be parsed. */
export function display(root: Element): string {
  if (root[KIND] === "streamEnd") return `</${root.name}>`;
  if (root[KIND] === "keepAlive") return "(keep-alive)";
  const show = (text: string) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  // For each open element, what starts the line of a child, or `undefined` where there is text.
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
