/** Fields to start with: an object, or pairs such as a web `Headers` or an `HttpHeaders`. */
export type HttpHeadersInit =
  | Readonly<Record<string, string | number | undefined>>
  | Iterable<readonly [string, string]>;

/** The names and values of some headers, alternating. The parser and the writer use it directly. */
export function fieldsOf(headers: HttpHeaders): string[] {
  return headers["fields"];
}

/**
 * Header or trailer fields in wire order and case, one character a byte. Names match in any case.
 * Fields are checked when they are written.
 *
 * ```ts
 * import { HttpHeaders } from "@wheelhouse/poe";
 *
 * const headers = new HttpHeaders({ Accept: "text/xml" }).append("accept", "text/plain");
 * console.log(headers.get("ACCEPT")); // text/xml, text/plain
 * ```
 */
export class HttpHeaders implements Iterable<[string, string]> {
  /** Names and values, alternating. Not `#private`, so that deep equality sees it. */
  private fields: string[] = [];

  /** Makes a list of fields. A value that is `undefined` is left out. */
  constructor(init?: HttpHeadersInit) {
    if (init === undefined) return;
    if (Symbol.iterator in init) {
      for (const [name, value] of init) this.append(name, value);
    } else {
      for (const name of Object.keys(init)) {
        if (init[name] !== undefined) this.append(name, init[name]);
      }
    }
  }

  /** The number of field lines. */
  get size(): number {
    return this.fields.length / 2;
  }

  /** Returns the values of a field, joined by commas, or `null`. Use `getAll` for Set-Cookie. */
  get(name: string): string | null {
    let index = this.#find(name, 0);
    if (index < 0) return null;
    let value = this.fields[index + 1];
    while ((index = this.#find(name, index + 2)) >= 0) value += `, ${this.fields[index + 1]}`;
    return value;
  }

  /** Returns the value of each line of a field. */
  getAll(name: string): string[] {
    const values: string[] = [];
    for (let index = -2; (index = this.#find(name, index + 2)) >= 0;) {
      values.push(this.fields[index + 1]);
    }
    return values;
  }

  /** Says whether a field is present. */
  has(name: string): boolean {
    return this.#find(name, 0) >= 0;
  }

  /** Replaces all lines of a field with one, in the place of the first. */
  set(name: string, value: string | number): this {
    const index = this.#find(name, 0);
    if (index < 0) return this.append(name, value);
    this.delete(name);
    this.fields.splice(index, 0, name, String(value));
    return this;
  }

  /** Adds a line at the end. */
  append(name: string, value: string | number): this {
    this.fields.push(name, String(value));
    return this;
  }

  /** Removes all lines of a field, and says whether there were any. */
  delete(name: string): boolean {
    if (!this.has(name)) return false;
    this.fields = this.fields.filter((_, index, fields) => !isSameName(fields[index & ~1], name));
    return true;
  }

  /** Yields `[name, value]` for each line. */
  *[Symbol.iterator](): IterableIterator<[string, string]> {
    const { fields } = this;
    for (let index = 0; index < fields.length; index += 2) yield [fields[index], fields[index + 1]];
  }

  #find(name: string, from: number): number {
    const { fields } = this;
    for (let index = from; index < fields.length; index += 2) {
      if (isSameName(fields[index], name)) return index;
    }
    return -1;
  }
}

/** Gives each field of `over` the place of any of that name in `headers`. */
export function override(headers: HttpHeaders, over: HttpHeaders): void {
  for (const [name] of over) headers.delete(name);
  for (const [name, value] of over) headers.append(name, value);
}

function isSameName(one: string, other: string): boolean {
  if (one.length !== other.length) return false;
  for (let index = 0; index < one.length; index++) {
    const code = one.charCodeAt(index);
    const difference = code ^ other.charCodeAt(index);
    if (difference === 0) continue;
    if (difference !== 0x20 || (code | 0x20) < 0x61 || (code | 0x20) > 0x7a) return false;
  }
  return true;
}
