/** Trees to well-formed text. */
import { quote } from "../_bytes.ts";
import { codePointName, isXmlCharacter } from "./chars.ts";
import { type Element, type Scope, usedNamespaces, walk } from "./element.ts";
import { Fault, XmlError } from "./error.ts";
import { checkQualifiedName, declarationOf, declaredPrefix, Namespaces } from "./namespaces.ts";

// deno-lint-ignore no-control-regex
const NOT_PLAIN_TEXT = /[&<>\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]/;
// deno-lint-ignore no-control-regex
const NOT_PLAIN_VALUE = /[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]/;

/** Escapes character data. A parser would turn a bare CR into LF (§2.11). */
export function escapeText(text: string): string {
  return NOT_PLAIN_TEXT.test(text) ? escape(text, false) : text;
}

/** Escapes an attribute value. A parser would turn a bare tab or newline into a space (§3.3.3). */
function escapeValue(text: string): string {
  return NOT_PLAIN_VALUE.test(text) ? escape(text, true) : text;
}

function escape(text: string, inValue: boolean): string {
  let escaped = "";
  let start = 0;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code > 0x3e && code < 0xd800) continue;
    let reference: string;
    if (code === 0x26) reference = "&amp;";
    else if (code === 0x3c) reference = "&lt;";
    else if (code === 0x3e) reference = "&gt;";
    else if (code === 0x22 && inValue) reference = "&quot;";
    else if (code === 0x0d || (inValue && (code === 0x09 || code === 0x0a))) {
      reference = `&#${code};`;
    } else {
      if (text.codePointAt(index)! > 0xffff) index++;
      else if (!isXmlCharacter(code)) {
        throw new Fault(
          "BAD_CHARACTER",
          `XML cannot hold ${codePointName(code)}, in ${quote(text)}`,
        );
      }
      continue;
    }
    escaped += text.slice(start, index) + reference;
    start = index + 1;
  }
  return escaped + text.slice(start);
}

/** Writes nodes one after another, and knows which namespaces an open stream has declared. */
export class Serializer {
  #namespaces = new Namespaces();

  constructor(readonly scopeOf: (element: Element) => Scope | undefined) {}

  /** Writes them all, or throws and still knows the stream as it was. */
  writeAll(roots: readonly Element[]): string[] {
    const namespaces = this.#namespaces;
    try {
      return roots.map((root) => this.write(root));
    } catch (error) {
      this.#namespaces = namespaces;
      throw error;
    }
  }

  write(root: Element): string {
    try {
      if (root.streamEnd) {
        checkQualifiedName(root.name);
        this.#namespaces = new Namespaces();
        return `</${root.name}>`;
      }
      const namespaces = root.streamStart ? new Namespaces() : this.#namespaces;
      const text = this.#tree(root, namespaces);
      this.#namespaces = namespaces;
      return text;
    } catch (error) {
      this.#namespaces.leave(1);
      throw error instanceof Fault ? new XmlError(error.code, error.describe("write XML")) : error;
    }
  }

  #tree(root: Element, namespaces: Namespaces): string {
    let text = "";
    // The declarations of a stream's start tag are at depth 0, and stay.
    let depth = root.streamStart ? 0 : 1;
    walk(root, (item) => {
      if (typeof item === "string") return text += escapeText(item);
      const attributes = this.#attributesOf(item, item === root, namespaces);
      checkQualifiedName(item.name);
      namespaces.enter(item.name, attributes, depth++);
      text += `<${item.name}`;
      for (let index = 0; index < attributes.length; index += 2) {
        checkQualifiedName(attributes[index]);
        text += ` ${attributes[index]}="${escapeValue(attributes[index + 1])}"`;
      }
      text += item.children.length > 0 || item.streamStart ? ">" : "/>";
    }, (element) => {
      if (element.streamStart) return;
      namespaces.leave(--depth);
      if (element.children.length > 0) text += `</${element.name}>`;
    });
    return text;
  }

  /** Its own attributes, after any declarations that it inherited and the output lacks. */
  #attributesOf(element: Element, isRoot: boolean, namespaces: Namespaces): readonly string[] {
    const scope = this.scopeOf(element);
    const isCutOut = isRoot && element.parent !== undefined;
    if (!isCutOut && (scope === undefined || isInForce(scope, namespaces))) {
      return element.attributes;
    }
    const missing = usedNamespaces(element);
    for (let index = 0; index < element.attributes.length; index += 2) {
      const own = declaredPrefix(element.attributes[index]);
      if (own !== undefined) missing.delete(own);
    }
    const declarations: string[] = [];
    for (const [prefix, uri] of missing) {
      if (uri !== (namespaces.uriOf(prefix) ?? "")) declarations.push(declarationOf(prefix), uri);
    }
    return declarations.concat(element.attributes);
  }
}

/** A shortcut for relaying between like streams. It is not tried on a scope too big to be cheap. */
function isInForce(scope: Scope, namespaces: Namespaces): boolean {
  if (scope.size > 8) return false;
  for (const [prefix, uri] of scope) if (uri !== (namespaces.uriOf(prefix) ?? "")) return false;
  return true;
}

/** An indented view for people. It never throws, and is not meant to be parsed. */
export function display(root: Element): string {
  if (root.streamEnd) return `</${root.name}>`;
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
    text += item.children.length > 0 || item.streamStart ? ">" : "/>";
    const hasText = item.children.some((child) => typeof child === "string");
    indents.push(hasText || outer === undefined ? undefined : `${outer}  `);
  }, (element) => {
    const indent = indents.pop()?.slice(0, -2) ?? "";
    if (element.children.length > 0 && !element.streamStart) text += `${indent}</${element.name}>`;
  });
  return text;
}
