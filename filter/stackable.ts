/**
 * Filters in layers: the records of one are the raw input of the next.
 *
 * ```ts
 * import { StackableFilter, XmlFilter, XmlRpcFilter, XmlRpcRequest } from "@wheelhouse/poe";
 *
 * const filter = new StackableFilter(new XmlFilter({ notStreaming: true }), new XmlRpcFilter());
 * const [message] = filter.get(filter.put([new XmlRpcRequest("add", [1, 2])]));
 * if (message instanceof XmlRpcRequest) console.log(message.methodName); // add
 * ```
 *
 * @module
 */
import { BAD_INPUT, badInputOf } from "./_bad_input.ts";
import { ByteFilter } from "./byte_filter.ts";
import { type Bytes, Filter } from "./filter.ts";
import { Cloner } from "./filter/cloner.ts";
import { MapFilter } from "./map.ts";

/**
 * Joins two or three filters into one, listed from the wire inward. A stack can be a layer too.
 *
 * @example
 * ```ts
 * import { LineFilter, MapFilter, StackableFilter } from "@wheelhouse/poe";
 *
 * const jsonLines = new StackableFilter(
 *   new LineFilter({ requireTerminator: true }),
 *   new MapFilter({
 *     get: (line: string): unknown => JSON.parse(line),
 *     put: (value: unknown) => JSON.stringify(value),
 *   }),
 * );
 * console.log(jsonLines.get([new TextEncoder().encode('{"id":1}\n')])); // [ { id: 1 } ]
 * ```
 *
 * @typeParam Lower The records of the first layer.
 * @typeParam Middle The records of the second layer of three.
 * @category Filters
 */
export class StackableFilter<In, Out = In, Raw = Bytes, Lower = unknown, Middle = unknown>
  extends Filter<In, Out, Raw> {
  readonly #layers: Filter<unknown, unknown, unknown>[];
  /** How many layers, from the wire inward, have been told that their input has ended. */
  #endedLayers = 0;
  /** The layer that was last asked for a record, which after an error is the one that threw. */
  #activeLayer: Filter<unknown, unknown, unknown> | undefined;
  /** Whether each record is made from one record of a `ByteFilter`, as with JSON in lines. */
  readonly #mapsFrames: boolean;
  /** If so, the input as it was before the latest of those. */
  #inputFromLastFrame: Raw[] | undefined;
  #cloner: Cloner<this> | undefined;

  /** Stacks two filters. */
  constructor(first: Filter<Lower, NoInfer<Lower>, Raw>, last: Filter<In, Out, NoInfer<Lower>>);
  /** Stacks three filters. */
  constructor(
    first: Filter<Lower, NoInfer<Lower>, Raw>,
    second: Filter<Middle, NoInfer<Middle>, NoInfer<Lower>>,
    last: Filter<In, Out, NoInfer<Middle>>,
  );
  constructor(...layers: Filter<unknown, unknown, unknown>[]) {
    super();
    if (layers.length === 0) throw new TypeError("Cannot make a StackableFilter of no filters");
    layers.forEach(checkLayer);
    this.#layers = layers;
    this.#mapsFrames = layers[0] instanceof ByteFilter &&
      layers.slice(1).every((layer) => layer instanceof MapFilter);
  }

  /** The layers, from the wire inward. Changing the list does not change the stack. */
  get filters(): Filter<unknown, never, unknown>[] {
    return [...this.#layers];
  }

  /** Buffers input in the first layer. */
  getOneStart(chunks: Iterable<Raw>): void;
  /** Buffers nothing. */
  getOneStart(...none: never[]): void;
  getOneStart(chunks: Iterable<Raw> = []): void {
    this.#layers[0].getOneStart(chunks);
  }

  /** Parses one record, and takes from each layer no more than the next one needs. */
  getOne(): In | undefined {
    this.throwDeferred();
    return this.#pull(this.#layers.length - 1) as In | undefined;
  }

  /** Writes records through every layer. */
  put(records: Iterable<Out>): Raw[] {
    return this.#layers.reduceRight<Iterable<unknown>>(
      (items, layer) => layer.put(items),
      records,
    ) as Raw[];
  }

  /**
   * Returns the input that is not yet in a record. Input that an inner layer holds has lost its
   * framing, so the layers below it encode it again.
   */
  getPending(): Raw[] {
    return this.#layers.reduceRight<unknown[]>((inner, layer) => {
      const own = layer.getPending();
      return inner.length === 0 ? own : layer.clone().put(inner).concat(own);
    }, []) as Raw[];
  }

  /** Marks the end of the input. Each layer is ended once the one below has no more records. */
  override end(): void {
    if (this.#endedLayers === 0) this.#layers[this.#endedLayers++].end();
  }

  /** Resets every layer. */
  override reset(): void {
    super.reset();
    this.#endedLayers = 0;
    this.#inputFromLastFrame = undefined;
    for (const layer of this.#layers) layer.reset();
  }

  /** Makes a stack of clones. */
  override clone(): this {
    this.#cloner ??= new Cloner(this, StackableFilter);
    const layers = this.#layers.map((layer) => layer.clone());
    return this.#cloner.clone(layers, (copy) => copy.#layers);
  }

  /**
   * See `badInputOf`.
   *
   * @internal
   * @ignore
   */
  [BAD_INPUT](): Raw[] | undefined {
    if (this.#mapsFrames) return this.#inputFromLastFrame;
    const isConsumed = this.#activeLayer && badInputOf(this.#activeLayer) === undefined;
    return isConsumed ? undefined : this.getPending();
  }

  /** Returns the next record of a layer, feeding it from the layer below as needed. */
  #pull(level: number): unknown {
    const layer = this.#layers[level];
    for (;;) {
      // Only a `ByteFilter` is sure to return its pending input in constant time.
      if (level === 0 && this.#mapsFrames) this.#inputFromLastFrame = layer.getPending() as Raw[];
      this.#activeLayer = layer;
      const record = layer.getOne();
      if (record !== undefined || level === 0) return record;
      const raw = this.#pull(level - 1);
      if (raw !== undefined) layer.getOneStart([raw]);
      else if (this.#endedLayers === level) this.#layers[this.#endedLayers++].end();
      else return undefined;
    }
  }
}

/** Checks methods, not the class, so that a filter from another copy of the package works. */
function checkLayer(layer: unknown, index: number): void {
  const missing = ["getOneStart", "getOne", "put"]
    .find((method) => typeof (layer as Record<string, unknown> | null)?.[method] !== "function");
  if (missing === undefined) return;
  const problem = typeof layer === "function"
    ? "it is a class or a function, not a filter"
    : `it is not a filter, since it has no method "${missing}"`;
  throw new TypeError(`Cannot stack argument ${index + 1}: ${problem}`);
}
