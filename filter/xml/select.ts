/**
 * The `select` option: a sink that passes on the events of the elements at one path, and drops the
 * rest.
 *
 * Outside a record it keeps only the namespaces of the open elements that are on the path, so that
 * each record inherits them. Memory therefore does not grow with the document.
 */
import { quote } from "../_bytes.ts";
import { IS_QUALIFIED_NAME } from "./chars.ts";
import type { Scope } from "./element.ts";
import type { Sink } from "./scanner.ts";
import { type NodeSink, scopeInside } from "./tree.ts";

export class SelectingSink implements Sink {
  /** The number of elements around the open record, or `Infinity` between records. */
  recordDepth = Infinity;
  readonly #steps: readonly string[];
  readonly #records: NodeSink & Sink;
  #depth = 0;
  /** The scope inside each open ancestor that is on the path. */
  readonly #scopes: (Scope | undefined)[] = [];

  constructor(path: string, records: NodeSink & Sink) {
    this.#steps = String(path).replace(/^\//, "").split("/");
    this.#records = records;
    if (this.#steps.every((step) => step === "*" || IS_QUALIFIED_NAME.test(step))) return;
    throw new RangeError(
      `Cannot use ${quote(String(path))} as "select": ` +
        'it must be element names or "*" from the root down, such as "rss/channel/item"',
    );
  }

  #isInRecord(): boolean {
    return this.#depth > this.recordDepth;
  }

  open(name: string, attributes: string[]): void {
    const depth = this.#depth++;
    if (!this.#isInRecord()) {
      const scopes = this.#scopes;
      // With fewer scopes than open elements, some ancestor is off the path.
      if (scopes.length < depth || !matches(this.#steps[depth], name)) return;
      const scope = depth === 0 ? this.#records.implied : scopes[depth - 1];
      if (depth < this.#steps.length - 1) {
        scopes.push(scopeInside(attributes, scope));
        return;
      }
      this.#records.scope = scope;
      this.recordDepth = depth;
    }
    this.#records.open(name, attributes);
  }

  close(name: string): void {
    if (this.#isInRecord()) this.#records.close(name);
    const depth = --this.#depth;
    if (depth === this.recordDepth) this.recordDepth = Infinity;
    if (depth < this.#scopes.length) this.#scopes.pop();
  }

  text(text: string): void {
    if (this.#isInRecord()) this.#records.text(text);
  }

  comment(text: string): void {
    if (this.#isInRecord()) this.#records.comment?.(text);
  }

  processingInstruction(target: string, data: string): void {
    if (this.#isInRecord()) this.#records.processingInstruction?.(target, data);
  }

  skippedEntity(name: string): void {
    if (this.#isInRecord()) this.#records.skippedEntity?.(name);
  }

  doctype(): void {
    this.#records.doctype();
  }

  reset(): void {
    this.recordDepth = Infinity;
    this.#depth = this.#scopes.length = 0;
    this.#records.reset();
  }
}

function matches(step: string, name: string): boolean {
  return step === name || step === "*" || step === name.slice(name.indexOf(":") + 1);
}
