/** What the parser, the serializer and XPath know of a node, beyond its public methods. */
import { prefixOf } from "./namespaces.ts";

/** The namespaces that a node brings along from where it was read, by prefix. */
export type Scope = ReadonlyMap<string, string>;

export interface Element {
  name: string;
  /** Names and values, alternating. */
  attributes: string[];
  children: (Element | string)[];
  readonly parent: Element | undefined;
  readonly streamStart: boolean;
  readonly streamEnd: boolean;
  lookupNamespace(prefix: string): string | undefined;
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
