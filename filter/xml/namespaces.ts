/** The constraints of Namespaces in XML 1.0, for reading and for writing. */
import { quote } from "../_bytes.ts";
import { IS_QUALIFIED_NAME } from "./chars.ts";
import { Fault } from "./error.ts";

export const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
const XMLNS_NAMESPACE = "http://www.w3.org/2000/xmlns/";

/** The prefix of a name, or "" for none. */
export function prefixOf(name: string): string {
  const colon = name.indexOf(":");
  return colon < 0 ? "" : name.slice(0, colon);
}

/** The prefix that an attribute declares, with "" for the default namespace. */
export function declaredPrefix(attribute: string): string | undefined {
  return attribute === "xmlns"
    ? ""
    : attribute.startsWith("xmlns:")
    ? attribute.slice(6)
    : undefined;
}

export function declarationOf(prefix: string): string {
  return prefix === "" ? "xmlns" : `xmlns:${prefix}`;
}

/** §3: two namespaces are reserved, and a prefix cannot be undeclared. */
export function checkDeclaration(prefix: string, uri: string): void {
  if (
    prefix === "xmlns" || uri === XMLNS_NAMESPACE ||
    (prefix === "xml") !== (uri === XML_NAMESPACE) ||
    (uri === "" && prefix !== "")
  ) {
    throw new Fault("BAD_NAMESPACE", `${declarationOf(prefix)} cannot be ${quote(uri)}`);
  }
}

export function checkQualifiedName(name: string): void {
  if (typeof name === "string" && IS_QUALIFIED_NAME.test(name)) return;
  throw new Fault("BAD_NAME", `${quote(String(name))} is not a name for an element or attribute`);
}

/** A namespace in scope. Equal names share one, so that a long name is never compared twice. */
interface Binding {
  readonly uri: string;
  readonly id: number;
  uses: number;
}

/** The prefixes in scope. */
export class Namespaces {
  /** The depth of the innermost element that declares a prefix, or -1. */
  depth = -1;
  #byPrefix = new Map<string, Binding | undefined>();
  #byUri = new Map<string, Binding>();
  #released = 0;
  readonly #undo: { depth: number; prefix: string; previous: Binding | undefined }[] = [];
  #nextId = 0;

  constructor(implied: Readonly<Record<string, string>> = {}) {
    this.#bind("xml", XML_NAMESPACE, -1);
    for (const prefix in implied) this.#bind(prefix, implied[prefix], -1);
  }

  uriOf(prefix: string): string | undefined {
    return this.#byPrefix.get(prefix)?.uri;
  }

  /** Takes in the declarations of an element, and checks the prefixes that it uses. */
  enter(name: string, attributes: readonly string[], depth: number): void {
    let qualified = 0;
    for (let index = 0; index < attributes.length; index += 2) {
      const prefix = declaredPrefix(attributes[index]);
      if (prefix === undefined) {
        if (attributes[index].includes(":")) qualified++;
        continue;
      }
      if (attributes[index] !== "xmlns") checkQualifiedName(attributes[index]);
      checkDeclaration(prefix, attributes[index + 1]);
      this.#bind(prefix, attributes[index + 1], depth);
    }
    if (name.includes(":")) this.#resolve(name);
    if (qualified > 0) this.#checkAttributes(attributes, qualified > 1 ? new Set() : undefined);
  }

  /** Drops the declarations of the elements at `depth` and below it. */
  leave(depth: number): void {
    while (this.depth >= depth) {
      const { prefix, previous } = this.#undo.pop()!;
      this.#byPrefix.get(prefix)!.uses--;
      this.#byPrefix.set(prefix, previous);
      this.#released++;
      this.depth = this.#undo.at(-1)!.depth;
    }
    // Deleting and adding one key over and over is quadratic in a large Map, so unused entries are
    // swept out in batches.
    if (this.#released < 64 + this.#undo.length) return;
    this.#byPrefix = new Map([...this.#byPrefix].filter(([, binding]) => binding));
    this.#byUri = new Map([...this.#byUri].filter(([, binding]) => binding.uses > 0));
    this.#released = 0;
  }

  #bind(prefix: string, uri: string, depth: number): void {
    let binding = this.#byUri.get(uri);
    if (!binding) this.#byUri.set(uri, binding = { uri, id: this.#nextId++, uses: 0 });
    binding.uses++;
    this.#undo.push({ depth, prefix, previous: this.#byPrefix.get(prefix) });
    this.#byPrefix.set(prefix, binding);
    this.depth = depth;
  }

  #resolve(name: string): Binding {
    checkQualifiedName(name);
    const binding = this.#byPrefix.get(prefixOf(name));
    if (binding) return binding;
    const reason = `${quote(name)} has no ${quote(declarationOf(prefixOf(name)))} in scope`;
    throw new Fault("BAD_NAMESPACE", reason).mendedBy("namespaces");
  }

  /** §6.3: no two attributes have both the same local name and the same namespace. */
  #checkAttributes(attributes: readonly string[], seen: Set<string> | undefined): void {
    for (let index = 0; index < attributes.length; index += 2) {
      const name = attributes[index];
      if (!name.includes(":") || name.startsWith("xmlns:")) continue;
      const { id } = this.#resolve(name);
      if (!seen) continue;
      const expanded = id + name.slice(name.indexOf(":"));
      if (seen.has(expanded)) {
        const reason = `${quote(name)} repeats an attribute under another prefix`;
        throw new Fault("DUPLICATE_ATTRIBUTE", reason);
      }
      seen.add(expanded);
    }
  }
}
