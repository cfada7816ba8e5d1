/**
 * The rules of Namespaces in XML 1.0, for both reading and writing. Section numbers are from there.
 *
 * `Namespaces` follows a walk through a document. `enter` adds the declarations of an element and
 * checks that its prefixes are declared, and `leave` undoes those declarations. Nodes do not use it
 * to look up a namespace: they ask their ancestors.
 */
import { quote } from "../_bytes.ts";
import { IS_QUALIFIED_NAME } from "./chars.ts";
import { Fault } from "./error.ts";

export const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
const XMLNS_NAMESPACE = "http://www.w3.org/2000/xmlns/";

/** Returns the prefix of a name, or "" for none. */
export function prefixOf(name: string): string {
  const colon = name.indexOf(":");
  return colon < 0 ? "" : name.slice(0, colon);
}

/** Returns the prefix that an attribute declares, if it does, with "" for the default namespace. */
export function declaredPrefix(attribute: string): string | undefined {
  if (attribute === "xmlns") return "";
  return attribute.startsWith("xmlns:") ? attribute.slice("xmlns:".length) : undefined;
}

/** Returns the name of the attribute that declares a prefix. */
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

/** Throws unless this is a name with at most one prefix. */
export function checkQualifiedName(name: string): void {
  if (typeof name === "string" && IS_QUALIFIED_NAME.test(name)) return;
  throw new Fault("BAD_NAME", `${quote(String(name))} is not a name for an element or attribute`);
}

/**
 * A namespace that is in scope. Prefixes with the same URI share one, so that attributes are
 * compared by its short `id` rather than by a URI of any length.
 */
interface Binding {
  readonly uri: string;
  readonly id: number;
  /** The number of declarations in scope that refer to it. */
  uses: number;
}

/** Unused entries are swept out only when they outnumber those in use by this many. */
const MIN_SWEPT_ENTRIES = 64;
const XML_BINDING: Binding = { uri: XML_NAMESPACE, id: -1, uses: 1 };

/** What undoes one declaration. These form a stack, linked by `outer`. */
interface Undo {
  readonly depth: number;
  readonly prefix: string;
  readonly previous: Binding | undefined;
  readonly previousDefault: string | undefined;
  readonly outer: Undo | undefined;
}

/**
 * The prefixes in scope. Most stanzas declare only a default namespace, so that has a field, and
 * the tables are made when a prefix first needs them.
 */
export class Namespaces {
  /** The depth of the innermost element that declares a prefix, or -1. */
  depth = -1;
  #default: string | undefined;
  #byPrefix: Map<string, Binding | undefined> | undefined;
  #byUri: Map<string, Binding> | undefined;
  #undo: Undo | undefined;
  /** The number of prefixes declared in scope, and the number released since the last sweep. */
  #bound = 0;
  #released = 0;
  #nextId = 0;

  /** @param implied Prefixes that need no declaration. */
  constructor(implied?: Readonly<Record<string, string>>) {
    for (const prefix in implied) this.#bind(prefix, implied[prefix], -1);
  }

  uriOf(prefix: string): string | undefined {
    return prefix === "" ? this.#default : this.#bindingOf(prefix)?.uri;
  }

  /** Adds the declarations of an element, and checks the prefixes that it uses. */
  enter(name: string, attributes: readonly string[], depth: number): void {
    let qualified = 0;
    for (let index = 0; index < attributes.length; index += 2) {
      const key = attributes[index];
      if (key !== "xmlns" && !key.includes(":")) continue;
      const prefix = declaredPrefix(key);
      if (prefix === undefined) {
        qualified++;
        continue;
      }
      if (key !== "xmlns") checkQualifiedName(key);
      checkDeclaration(prefix, attributes[index + 1]);
      this.#bind(prefix, attributes[index + 1], depth);
    }
    if (name.includes(":")) this.#resolve(name);
    if (qualified > 0) this.#checkAttributes(attributes, qualified > 1 ? new Set() : undefined);
  }

  /** Undoes the declarations of the elements at `depth` or deeper. */
  leave(depth: number): void {
    while (this.depth >= depth) {
      const { prefix, previous, previousDefault, outer } = this.#undo!;
      this.#default = previousDefault;
      this.#undo = outer;
      this.depth = outer?.depth ?? -1;
      if (prefix !== "") this.#release(prefix, previous);
    }
  }

  #release(prefix: string, previous: Binding | undefined): void {
    const byPrefix = this.#byPrefix!;
    byPrefix.get(prefix)!.uses--;
    byPrefix.set(prefix, previous);
    // Deleting and adding one key over and over is quadratic in a large Map, so unused entries are
    // swept out in batches.
    this.#released++;
    this.#bound--;
    if (this.#released < MIN_SWEPT_ENTRIES + this.#bound) return;
    this.#byPrefix = new Map([...byPrefix].filter(([, binding]) => binding));
    this.#byUri = new Map([...this.#byUri!].filter(([, binding]) => binding.uses > 0));
    this.#released = 0;
  }

  #bind(prefix: string, uri: string, depth: number): void {
    const previous = prefix === "" ? undefined : this.#byPrefix?.get(prefix);
    this.#undo = { depth, prefix, previous, previousDefault: this.#default, outer: this.#undo };
    this.depth = depth;
    if (prefix === "") {
      this.#default = uri;
      return;
    }
    let binding = (this.#byUri ??= new Map()).get(uri);
    if (!binding) this.#byUri.set(uri, binding = { uri, id: this.#nextId++, uses: 0 });
    binding.uses++;
    this.#bound++;
    (this.#byPrefix ??= new Map()).set(prefix, binding);
  }

  #bindingOf(prefix: string): Binding | undefined {
    return prefix === "xml" ? XML_BINDING : this.#byPrefix?.get(prefix);
  }

  #resolve(name: string): Binding {
    checkQualifiedName(name);
    const binding = this.#bindingOf(prefixOf(name));
    if (binding) return binding;
    const reason = `${quote(name)} has no ${quote(declarationOf(prefixOf(name)))} in scope`;
    throw new Fault("BAD_NAMESPACE", reason).withRemedy("namespaces");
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
