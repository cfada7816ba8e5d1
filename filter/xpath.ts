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
 * Unlike XPath 1.0, it compares two nodes as text, so `price > cost` holds for 9 and 10. Write
 * `number(price) > number(cost)`.
 *
 * @module
 */
import fontoxpath from "npm:fontoxpath@^3.34.0";
import type { XmlNode } from "./xml/node.ts";
import type { DomNode } from "./xpath/dom.ts";
import { evaluate, type XPathOptions } from "./xpath/evaluate.ts";

export type { XPathOptions };

/**
 * Returns the elements that a path selects. For text and attributes, use {@linkcode findValues}.
 *
 * @example
 * ```ts
 * import { parseXml } from "@wheelhouse/poe";
 * import { findNodes } from "@wheelhouse/poe/filter/xpath";
 *
 * const list = parseXml('<list><item price="5"/><item price="70"/></list>');
 * for (const item of findNodes(list, "item[@price > 50]")) item.remove();
 * console.log(String(list)); // <list><item price="5"/></list>
 * ```
 *
 * @param node Where the path starts. A leading `/` goes to the document that the node is in.
 * @returns The tree's own nodes, not copies. A path gives them in document order.
 * @throws {TypeError} If the path selects text or an attribute.
 * @throws {Error} If the path is wrong. The message has the standard code, such as `XPST0003`.
 * @category XML
 */
export function findNodes(node: XmlNode, path: string, options: XPathOptions = {}): XmlNode[] {
  return evaluate(fontoxpath.evaluateXPathToNodes<DomNode>, node, path, options).map((found) => {
    if (found.element) return found.element;
    throw new TypeError(
      `Cannot return text or an attribute as a node: use findValue or findValues for "${path}"`,
    );
  });
}

/**
 * Returns everything that a path selects or computes, each as text.
 *
 * @example
 * ```ts
 * import { parseXml } from "@wheelhouse/poe";
 * import { findValues } from "@wheelhouse/poe/filter/xpath";
 *
 * const list = parseXml('<list><item id="a"/><item id="b"/></list>');
 * console.log(findValues(list, "item/@id")); // [ "a", "b" ]
 * ```
 *
 * @throws {Error} If the path is wrong. The message has the standard code, such as `XPST0003`.
 * @category XML
 */
export function findValues(node: XmlNode, path: string, options: XPathOptions = {}): string[] {
  return evaluate(fontoxpath.evaluateXPathToStrings, node, path, options);
}

/**
 * Returns the first thing that a path selects or computes, as text, or `""` if there is none.
 *
 * @example
 * ```ts
 * import { parseXml } from "@wheelhouse/poe";
 * import { findValue } from "@wheelhouse/poe/filter/xpath";
 *
 * const list = parseXml('<list><item id="a">1</item><item id="b">2</item></list>');
 * console.log(findValue(list, "item[@id = $id]", { variables: { id: "b" } })); // 2
 * console.log(findValue(list, "sum(item)")); // 3
 * ```
 *
 * @throws {Error} If the path is wrong. The message has the standard code, such as `XPST0003`.
 * @category XML
 */
export function findValue(node: XmlNode, path: string, options: XPathOptions = {}): string {
  return findValues(node, path, options)[0] ?? "";
}

/**
 * Returns whether a path selects anything, or whether a condition holds.
 *
 * @example
 * ```ts
 * import { parseXml } from "@wheelhouse/poe";
 * import { exists } from "@wheelhouse/poe/filter/xpath";
 *
 * const list = parseXml("<list><item/></list>");
 * console.log(exists(list, "item")); // true
 * console.log(exists(list, "count(item) > 1")); // false
 * ```
 *
 * @throws {Error} If the path is wrong. The message has the standard code, such as `XPST0003`.
 * @category XML
 */
export function exists(node: XmlNode, path: string, options: XPathOptions = {}): boolean {
  return evaluate(fontoxpath.evaluateXPathToBoolean, node, path, options);
}
