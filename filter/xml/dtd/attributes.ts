/**
 * The two ways in which `<!ATTLIST …>` changes a document: an attribute that is left out gets its
 * default value, and the spaces in one whose type is not CDATA are collapsed.
 */
import type { Entities } from "./entities.ts";

interface AttributeList {
  /** For each declared attribute, whether its type is other than CDATA. */
  readonly isTokenized: Map<string, boolean>;
  readonly defaults: [name: string, value: string][];
}

export class AttributeLists {
  readonly #lists = new Map<string, AttributeList>();

  constructor(readonly entities: Entities) {}

  /** §3.3: of two declarations of one attribute, the first counts. */
  declare(element: string, name: string, isTokenized: boolean, defaultValue?: string): void {
    let list = this.#lists.get(element);
    if (!list) this.#lists.set(element, list = { isTokenized: new Map(), defaults: [] });
    if (list.isTokenized.has(name)) return;
    list.isTokenized.set(name, isTokenized);
    if (defaultValue !== undefined) {
      list.defaults.push([name, isTokenized ? collapse(defaultValue) : defaultValue]);
    }
  }

  /** Returns the attributes as declared, or `undefined` if the element has no declarations. */
  apply(element: string, attributes: readonly string[]): string[] | undefined {
    const list = this.#lists.get(element);
    if (!list) return undefined;
    const result = attributes.slice();
    const given = new Set<string>();
    for (let index = 0; index < result.length; index += 2) {
      given.add(result[index]);
      if (list.isTokenized.get(result[index])) result[index + 1] = collapse(result[index + 1]);
    }
    for (const [name, value] of list.defaults) {
      if (given.has(name)) continue;
      // Many defaults on many elements can blow up a small document, just as entities can.
      this.entities.spend(name.length + value.length);
      result.push(name, value);
    }
    return result;
  }
}

/** §3.3.3: trims spaces, and reduces each run of them to one. */
function collapse(value: string): string {
  return value.split(" ").filter((token) => token !== "").join(" ");
}
