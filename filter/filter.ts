/**
 * A filter turns raw input into records, and records into raw output. It does no I/O.
 *
 * ```ts
 * import { LineFilter } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter();
 * const bytes = (text: string) => new TextEncoder().encode(text);
 * console.log(filter.get([bytes("one\r\ntw")])); // [ "one" ]
 * console.log(filter.get([bytes("o\r\n")])); // [ "two" ]
 * ```
 *
 * @module
 */
import { Cloner } from "./filter/cloner.ts";

/**
 * A `Uint8Array`, as filters return it. The type of its buffer is left open, so it can be passed to
 * `Blob` or `crypto.subtle` with no cast, and any `Uint8Array` can be assigned to it.
 *
 * @category Filters
 */
// deno-lint-ignore no-explicit-any -- No other type argument is assignable both ways.
export type Bytes = Uint8Array<any>;

/**
 * Input that a filter cannot read, or a record that it cannot write.
 *
 * @example
 * ```ts
 * import { BlockFilter, FilterError } from "@wheelhouse/poe";
 *
 * try {
 *   new BlockFilter({ maxBlockBytes: 100 }).get([Uint8Array.of(0, 0, 1, 0)]);
 * } catch (error) {
 *   if (error instanceof FilterError) console.log(error.code); // LIMIT_EXCEEDED
 * }
 * ```
 *
 * @category Filters
 */
export class FilterError extends Error {
  /** The name of the class. */
  override name = "FilterError";
  /** The kind of error, such as `"LIMIT_EXCEEDED"`, `"TRUNCATED"` or `"UNWRITABLE"`. */
  readonly code: string;

  /** Makes an error from its code and a message that names the cause. */
  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/**
 * The base of all filters. A filter turns raw input into records, and records into raw output. To
 * write one over bytes, call `defineFilter` or extend `ByteFilter`.
 *
 * Every filter keeps this contract:
 *
 * - Where the input is split never changes the records, and time is linear in the input.
 * - Input after a record may belong to another protocol. It is not checked or altered until a
 *   record is asked of it.
 * - The good records before an error are returned first. After the error, `getPending` starts at
 *   the bad record, unless the filter has consumed it in order to carry on, as `MapFilter` does.
 * - Chunks are shared, not copied, in both directions. Nobody changes one after passing it on, and
 *   a chunk may be a view of a larger `ArrayBuffer`.
 * - `undefined` is not a record.
 *
 * @example
 * ```ts
 * import { type Filter, LineFilter } from "@wheelhouse/poe";
 *
 * const filter: Filter<string> = new LineFilter();
 * filter.getOneStart([new TextEncoder().encode("one\ntwo")]);
 * console.log(filter.getOne()); // one
 * console.log(filter.getOne()); // undefined
 * filter.end();
 * console.log(filter.getOne()); // two
 * ```
 *
 * @typeParam In The records that it reads.
 * @typeParam Out The records that it writes.
 * @typeParam Raw What it reads them from and writes them to.
 * @category Filters
 */
export abstract class Filter<In, Out = In, Raw = Bytes> {
  readonly #constructorArguments: unknown[];
  #cloner: Cloner<this> | undefined;
  /** An error that `get` met after some good records, and has not thrown yet. */
  #deferred: { error: unknown } | undefined;

  /** Keeps the arguments of the subclass's constructor, for {@linkcode Filter.clone}. */
  constructor(...options: unknown[]) {
    this.#constructorArguments = options;
  }

  /**
   * Buffers input without parsing it. The chunks are kept, not copied, and records may be views of
   * them: never write to one again. To read into one buffer again and again, pass a `slice()`.
   */
  abstract getOneStart(chunks: Iterable<Raw>): void;
  // This is an overload because, with an optional parameter, TypeScript would refuse an override
  // that accepts more kinds of chunk.
  /** Buffers nothing. */
  abstract getOneStart(...none: never[]): void;

  /** Parses one record and no further. Returns `undefined` when there is not enough input. */
  abstract getOne(): In | undefined;

  /** Turns records into raw output. */
  abstract put(records: Iterable<Out>): Raw[];

  /** Returns exactly the input that is not yet in a record, and keeps it. */
  abstract getPending(): Raw[];

  /**
   * Buffers input and returns every complete record. An error after them is thrown by the next
   * call. The chunks are kept, not copied: never write to one again, or else pass a `slice()`.
   */
  get(chunks: Iterable<Raw>): In[] {
    this.getOneStart(chunks);
    this.throwDeferred();
    const records: In[] = [];
    try {
      for (let record; (record = this.getOne()) !== undefined;) records.push(record);
    } catch (error) {
      if (records.length === 0) throw error;
      this.#deferred = { error };
    }
    return records;
  }

  /** Marks the end of the input. `getOne` then returns what is left, or throws `TRUNCATED`. */
  end(): void {}

  /** Forgets all input and state, and keeps the options. An override calls `super.reset()`. */
  reset(): void {
    this.#deferred = undefined;
  }

  /**
   * Makes a filter with the same options and no state, by calling the constructor again. An
   * argument is carried over if the constructor passes it to `super(…)` as it is, or has a default
   * for it and stores it as it is in a public field. For any other, this warns once.
   *
   * @throws {TypeError} If an argument would be lost.
   */
  clone(): this {
    this.#cloner ??= new Cloner(this, Filter);
    return this.#cloner.clone(this.#constructorArguments, (copy) => copy.#constructorArguments);
  }

  /** Throws the error that `get` deferred, if there is one. `getOne` calls this first. */
  protected throwDeferred(): void {
    const deferred = this.#deferred;
    if (deferred === undefined) return;
    this.#deferred = undefined;
    throw deferred.error;
  }
}
