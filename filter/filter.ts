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
 * A `Uint8Array`, as filters give it out. Its kind of buffer is left open, so that it passes to
 * `Blob`, `crypto.subtle` and the like, and a plain `Uint8Array` can still stand in for it.
 */
// deno-lint-ignore no-explicit-any -- No other type argument is assignable both ways.
export type Bytes = Uint8Array<any>;

/** Input that a filter cannot read, or a record that it cannot write. */
export class FilterError extends Error {
  /** The name of the class. */
  override name = "FilterError";
  /** The kind of fault, such as `"LIMIT_EXCEEDED"`, `"TRUNCATED"` or `"UNWRITABLE"`. */
  readonly code: string;

  /** Makes an error from its code and a message that names the cause. */
  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/**
 * The contract of every filter:
 *
 * - Where the input is split never changes the records, and time is linear in the input.
 * - Input after a record may belong to another protocol. It is not judged or altered until a
 *   record is asked of it.
 * - Good records before a fault come first.
 * - Chunks are shared, not copied, in both directions. Nobody changes one after passing it on, and
 *   a chunk may be a view of a larger `ArrayBuffer`.
 * - `undefined` is not a record.
 *
 * To write a filter over bytes, call `defineFilter` or extend `ByteFilter`.
 *
 * @typeParam In The records that it reads.
 * @typeParam Out The records that it writes.
 * @typeParam Raw What it reads them from and writes them to.
 */
export abstract class Filter<In, Out = In, Raw = Bytes> {
  readonly #options: unknown[];
  #cloner: Cloner<this> | undefined;
  #deferred: { error: unknown } | undefined;

  /** Keeps the arguments of the subclass's constructor, for {@linkcode Filter.clone}. */
  constructor(...options: unknown[]) {
    this.#options = options;
  }

  /**
   * Buffers input without parsing it. The chunks are kept, not copied, and records may be views of
   * them: never write to one again. To read into one buffer again and again, pass a `slice()`.
   */
  abstract getOneStart(chunks: Iterable<Raw>): void;
  // An optional parameter would refuse an override that takes more kinds of chunk.
  /** Buffers nothing. */
  abstract getOneStart(...none: never[]): void;

  /** Parses one record and no further. Returns `undefined` when there is not enough input. */
  abstract getOne(): In | undefined;

  /** Turns records into raw output. */
  abstract put(records: Iterable<Out>): Raw[];

  /** Returns exactly the input that is not yet in a record, and keeps it. */
  abstract getPending(): Raw[];

  /**
   * Buffers input and returns every complete record. A fault after them is thrown next time. The
   * chunks are kept, not copied: never write to one again, or else pass a `slice()`.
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

  /** Says that no more input will come: `getOne` gives the rest, or reports it cut short. */
  end(): void {}

  /** Forgets all input and state, and keeps the options. An override calls `super.reset()`. */
  reset(): void {
    this.#deferred = undefined;
  }

  /**
   * Makes a filter with the same options and no state, by calling the constructor again. It gets
   * the arguments that it passed to `super(…)`, and optional ones that it kept in public fields.
   * If another would be lost this throws, or warns where it cannot tell.
   */
  clone(): this {
    this.#cloner ??= new Cloner(this, Filter);
    return this.#cloner.clone(this.#options, (copy) => copy.#options);
  }

  /** Throws the fault that `get` held back, if there is one. `getOne` calls this first. */
  protected throwDeferred(): void {
    const deferred = this.#deferred;
    if (deferred === undefined) return;
    this.#deferred = undefined;
    throw deferred.error;
  }
}
