/**
 * Headers to start with: an object, or pairs such as a web `Headers` or an `HttpHeaders`.
 *
 * @category HTTP
 */
export type HttpHeadersInit =
  | Readonly<Record<string, string | number | undefined>>
  | Iterable<readonly [string, string]>;

/** Returns the private list of names and values, so that the parser and the writer need no copy. */
export function fieldsOf(headers: HttpHeaders): string[] {
  return headers["fields"];
}

/**
 * Headers or trailers, in the order and the case that they have on the wire. Names match in any
 * case. Each character of a value stands for one byte. Names and values are checked when they are
 * written.
 *
 * @example Read a header that was given twice
 * ```ts
 * import { HttpHeaders } from "@wheelhouse/poe";
 *
 * const headers = new HttpHeaders({ Accept: "text/xml" }).append("accept", "text/plain");
 * console.log(headers.get("ACCEPT")); // text/xml, text/plain
 * ```
 *
 * @category HTTP
 */
export class HttpHeaders implements Iterable<[string, string]> {
  /** Names and values, alternating. Not `#private`, so that deep equality sees it. */
  private fields: string[] = [];

  /** Makes a list of headers. A value that is `undefined` is left out. */
  constructor(init?: HttpHeadersInit) {
    if (init !== undefined) appendAll(this, init);
  }

  /** The number of header lines. */
  get size(): number {
    return this.fields.length / 2;
  }

  /** Returns the values of a header, joined by commas, or `null`. Use `getAll` for Set-Cookie. */
  get(name: string): string | null {
    let index = this.#find(name, 0);
    if (index < 0) return null;
    let value = this.fields[index + 1];
    while ((index = this.#find(name, index + 2)) >= 0) value += `, ${this.fields[index + 1]}`;
    return value;
  }

  /** Returns the value of each line of a header. */
  getAll(name: string): string[] {
    const values: string[] = [];
    for (let index = this.#find(name, 0); index >= 0; index = this.#find(name, index + 2)) {
      values.push(this.fields[index + 1]);
    }
    return values;
  }

  /** Returns whether a header is present. */
  has(name: string): boolean {
    return this.#find(name, 0) >= 0;
  }

  /** Replaces all lines of a header with one, in the place of the first. */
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

  /** Removes all lines of a header, and returns whether there were any. */
  delete(name: string): boolean {
    if (!this.has(name)) return false;
    const { fields } = this;
    // A name is at an even index, and its value at the next one.
    this.fields = fields.filter((_, index) => !isSameName(fields[index - index % 2], name));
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

function appendAll(headers: HttpHeaders, init: HttpHeadersInit): void {
  if (Symbol.iterator in init) {
    for (const [name, value] of init) headers.append(name, value);
  } else {
    for (const name of Object.keys(init)) {
      if (init[name] !== undefined) headers.append(name, init[name]);
    }
  }
}

/** Adds `replacements` to `headers`, after removing any that have the same names. */
export function override(headers: HttpHeaders, replacements: HttpHeaders): void {
  for (const [name] of replacements) headers.delete(name);
  for (const [name, value] of replacements) headers.append(name, value);
}

/** Compares with ASCII case ignored. The two cases of a letter differ only in the bit 0x20. */
function isSameName(one: string, other: string): boolean {
  if (one.length !== other.length) return false;
  for (let index = 0; index < one.length; index++) {
    const code = one.charCodeAt(index);
    const difference = code ^ other.charCodeAt(index);
    if (difference === 0) continue;
    const isLetter = (code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a;
    if (difference !== 0x20 || !isLetter) return false;
  }
  return true;
}
