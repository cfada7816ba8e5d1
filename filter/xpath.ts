/**
 * XPath 3.1 over `XmlNode` trees. It is not in `mod.ts`, since it loads `fontoxpath`.
 *
 * ```ts
 * import { parseXml } from "@wheelhouse/poe";
 * import { exists, findNodes, findValue, findValues } from "@wheelhouse/poe/filter/xpath";
 *
 * const list = parseXml('<list><item id="a">1</item><item id="b">2</item></list>');
 * console.log(findNodes(list, "item").length); // 2
 * console.log(findValue(list, "item[@id = $id]", { variables: { id: "b" } })); // 2
 * console.log(findValues(list, "//@id")); // [ "a", "b" ]
 * console.log(exists(list, "/list/missing")); // false
 * ```
 *
 * @module
 */
import fontoxpath from "npm:fontoxpath@^3.34.0";
import type { XmlNode } from "./xml/node.ts";
import { withAdvice } from "./xpath/advice.ts";
import { type DomNode, domNodeOf, facade } from "./xpath/dom.ts";

/** Options of a query. */
export interface XPathOptions {
  /**
   * Namespaces by prefix, with `""` for names that have none. A prefix that is not here means what
   * it means at the node, so `body` finds the body of a stanza in `jabber:client`.
   */
  namespaces?: Readonly<Record<string, string>>;
  /**
   * The values of `$name`. Pass users' text this way, never inside the path. A number makes a
   * comparison numeric, so pass an identifier as a string.
   */
  variables?: Readonly<Record<string, string | number | boolean>>;
}

function evaluate<Result>(
  engine: (...details: Parameters<typeof fontoxpath.evaluateXPathToStrings>) => Result,
  node: XmlNode,
  path: string,
  { namespaces = {}, variables }: XPathOptions,
): Result {
  const namespaceResolver = (prefix: string) =>
    (Object.hasOwn(namespaces, prefix) ? namespaces[prefix] : node.lookupNamespace(prefix)) || null;
  try {
    return engine(path, domNodeOf(node), facade, variables, { namespaceResolver });
  } catch (error) {
    throw withAdvice(error, path);
  }
}

/** Returns the elements that a path selects. For text and attributes, use `findValues`. */
export function findNodes(node: XmlNode, path: string, options: XPathOptions = {}): XmlNode[] {
  return evaluate(fontoxpath.evaluateXPathToNodes<DomNode>, node, path, options).map((found) => {
    if (found.element) return found.element;
    throw new TypeError(
      `Cannot give text or an attribute as a node: use findValue or findValues for "${path}"`,
    );
  });
}

/** Returns everything that a path selects or computes, each as text. */
export function findValues(node: XmlNode, path: string, options: XPathOptions = {}): string[] {
  return evaluate(fontoxpath.evaluateXPathToStrings, node, path, options);
}

/** Returns the first thing that a path selects or computes, as text, or `""` if there is none. */
export function findValue(node: XmlNode, path: string, options: XPathOptions = {}): string {
  return findValues(node, path, options)[0] ?? "";
}

/** Says whether a path selects anything, or whether a condition holds. */
export function exists(node: XmlNode, path: string, options: XPathOptions = {}): boolean {
  return evaluate(fontoxpath.evaluateXPathToBoolean, node, path, options);
}
