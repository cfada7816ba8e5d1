/**
 * A filter made of one function for each direction, to stack on another filter.
 *
 * ```ts
 * import { LineFilter, MapFilter, StackableFilter } from "@wheelhouse/poe";
 *
 * const numbers = new MapFilter({
 *   get: (line: string) => Number(line),
 *   put: (value: number) => String(value),
 * });
 * const filter = new StackableFilter(new LineFilter(), numbers);
 * console.log(filter.get(filter.put([1, 2.5]))); // [ 1, 2.5 ]
 * ```
 *
 * @module
 */
import { Queue } from "../internal/queue.ts";
import { type Bytes, Filter } from "./filter.ts";

/**
 * Options of {@linkcode MapFilter}.
 *
 * @category Filters
 */
export interface MapFilterOptions<In, Out, Raw> {
  /** Turns one raw item into a record, or into `undefined` to drop it. */
  get: (raw: Raw) => In | undefined;
  /** Turns one record into a raw item. */
  put: (record: Out) => Raw;
}

/**
 * Maps each item to one record, and back. If `get` throws, its item is consumed, and the next call
 * carries on with the item after it.
 *
 * @example
 * ```ts
 * import { MapFilter } from "@wheelhouse/poe";
 *
 * const json = new MapFilter({
 *   get: (line: string): unknown => JSON.parse(line),
 *   put: (value: unknown) => JSON.stringify(value),
 * });
 * console.log(json.get(['{"id":1}'])); // [ { id: 1 } ]
 * ```
 *
 * @category Filters
 */
export class MapFilter<In, Out = In, Raw = Bytes> extends Filter<In, Out, Raw> {
  readonly #functions: MapFilterOptions<In, Out, Raw>;
  readonly #pending = new Queue<Raw>();

  /** Makes a filter from its two functions, which its clones share. */
  constructor(options: MapFilterOptions<In, Out, Raw>) {
    super(options);
    if (typeof options?.get !== "function" || typeof options.put !== "function") {
      throw new TypeError('Cannot make a MapFilter without the functions "get" and "put"');
    }
    this.#functions = options;
  }

  /** Buffers items without mapping them. */
  getOneStart(chunks: Iterable<Raw>): void;
  /** Buffers nothing. */
  getOneStart(...none: never[]): void;
  getOneStart(chunks: Iterable<Raw> = []): void {
    for (const chunk of chunks) this.#pending.push(chunk);
  }

  /** Maps the next item. */
  getOne(): In | undefined {
    this.throwDeferred();
    while (this.#pending.length > 0) {
      const record = this.#functions.get(this.#pending.shift()!);
      if (record !== undefined) return record;
    }
    return undefined;
  }

  /** Maps records to raw items. */
  put(records: Iterable<Out>): Raw[] {
    return [...records].map((record) => this.#functions.put(record));
  }

  /** Returns the items that are not yet mapped. */
  getPending(): Raw[] {
    return this.#pending.toArray();
  }

  /** Forgets all input. */
  override reset(): void {
    super.reset();
    this.#pending.clear();
  }
}
