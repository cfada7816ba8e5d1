/**
 * A filter from two functions. The decoder is a generator that reads one record as if all of it
 * were there, and sleeps where input runs out.
 *
 * ```ts
 * import { defineFilter } from "@wheelhouse/poe/filter/define";
 *
 * // Netstrings, such as "5:hello,".
 * const filter = defineFilter({
 *   *decode(input) {
 *     const body = yield* input.bytes(Number(yield* input.until(":")));
 *     yield* input.expect(",");
 *     return body;
 *   },
 *   encode: (body: Uint8Array) => [`${body.length}:`, body, ","],
 * });
 * console.log(filter.get(filter.put([Uint8Array.of(7, 8)]))); // [ Uint8Array(2) [ 7, 8 ] ]
 * ```
 *
 * @module
 */
import { limitOf } from "../internal/options.ts";
import { encodeAll, truncated } from "./_chunks.ts";
import { MAX_MESSAGE_BYTES } from "./_limits.ts";
import { encodeText } from "./_text.ts";
import { Cursor } from "./define/cursor.ts";
import { type DecoderInput, Reads } from "./define/reads.ts";
import { type Bytes, Filter, FilterError } from "./filter.ts";

export type { DecoderInput };

/** What {@linkcode defineFilter} makes a filter of. All its clones share the two functions. */
export interface FilterDefinition<In, Out = In> {
  /**
   * Reads one record, with `yield*` before each read, and returns it. It returns `undefined` for
   * input that is no record, such as a comment, and throws for input that is wrong. For nested
   * values it calls itself, or another generator, with `yield*`.
   */
  decode(input: DecoderInput): Generator<unknown, In | undefined, undefined>;
  /** Returns the bytes of one record, in one piece or several. Strings go as UTF-8. */
  encode(record: Out): string | Uint8Array | Iterable<string | Uint8Array>;
  /**
   * The most bytes that one record may take up in the input. A length that would pass it is refused
   * before its bytes are buffered.
   *
   * @default {67108864}
   */
  maxRecordBytes?: number;
}

/** Makes a filter that buffers, limits, reports input cut short, resets and clones by itself. */
export function defineFilter<In, Out = In>(definition: FilterDefinition<In, Out>): Filter<In, Out> {
  return new DefinedFilter(definition);
}

class DefinedFilter<In, Out> extends Filter<In, Out> {
  readonly #definition: FilterDefinition<In, Out>;
  #reads: Reads;
  /** The decoder of a record that is not all there yet. */
  #sleeper: Iterator<unknown, In | undefined> | undefined;
  #state: "open" | "ended" | "failed" = "open";

  constructor(definition: FilterDefinition<In, Out>) {
    super(definition);
    if (typeof definition?.decode !== "function" || typeof definition.encode !== "function") {
      throw new TypeError('Cannot define a filter without the functions "decode" and "encode"');
    }
    this.#definition = definition;
    const limit = limitOf("maxRecordBytes", definition.maxRecordBytes, MAX_MESSAGE_BYTES);
    this.#reads = new Reads(new Cursor(limit));
  }

  getOneStart(chunks: Iterable<Uint8Array> = []): void {
    for (const chunk of chunks) this.#reads.cursor.input.push(chunk);
  }

  getOne(): In | undefined {
    this.throwDeferred();
    if (this.#state === "failed") return undefined;
    try {
      const record = this.#decode();
      if (this.#sleeper && this.#state === "ended") throw truncated(this.getPending());
      return record;
    } catch (error) {
      this.#state = "failed";
      throw error;
    }
  }

  put(records: Iterable<Out>): Bytes[] {
    return encodeAll(records, (record) => chunksOf(this.#definition.encode(record)));
  }

  getPending(): Bytes[] {
    return this.#reads.cursor.input.pending();
  }

  override end(): void {
    if (this.#state === "open") this.#state = "ended";
  }

  override reset(): void {
    super.reset();
    this.#reads = new Reads(new Cursor(this.#reads.cursor.maxRecordBytes));
    this.#sleeper = undefined;
    this.#state = "open";
  }

  #decode(): In | undefined {
    const { cursor } = this.#reads;
    // Waking a decoder costs a step for each level of its nesting, so it waits until it can go on.
    while (this.#sleeper ? cursor.wake() : cursor.input.hasInput) {
      const decoder = this.#sleeper ?? this.#start();
      const step = resume(decoder);
      if (!step.done) {
        if (!cursor.isWaiting) throw misused("used yield where it must use yield*");
        this.#sleeper = decoder;
        break;
      }
      this.#sleeper = undefined;
      if (cursor.unstartedReads > 0) throw misused("left a read undone. Is a yield* missing?");
      if (cursor.input.commit() === 0) throw misused("read no input. Is a yield* missing?");
      if (step.value !== undefined) return step.value;
    }
    return undefined;
  }

  #start(): Iterator<unknown, In | undefined> {
    const decoder = this.#definition.decode(this.#reads);
    if (typeof decoder?.[Symbol.iterator] === "function" && typeof decoder.next === "function") {
      return decoder;
    }
    throw misused("must be a generator, written *decode(input)");
  }
}

function misused(fault: string): TypeError {
  return new TypeError(`Cannot go on: "decode" ${fault}`);
}

function resume<T>(decoder: Iterator<unknown, T>): IteratorResult<unknown, T> {
  try {
    return decoder.next();
  } catch (cause) {
    if (!isStackOverflow(cause)) throw cause;
    const message = "Cannot read a record that is nested too deep for the stack";
    throw new FilterError("LIMIT_EXCEEDED", message, { cause });
  }
}

/** Firefox throws an InternalError, and the other engines a RangeError. */
function isStackOverflow(error: unknown): boolean {
  if (error instanceof RangeError) return error.message.includes("call stack");
  return error instanceof Error && error.name === "InternalError";
}

/** Strings in a row become one chunk, and bytes pass uncopied. */
function chunksOf(pieces: string | Uint8Array | Iterable<string | Uint8Array>): Bytes | Bytes[] {
  if (typeof pieces === "string") return encodeText(pieces);
  if (pieces instanceof Uint8Array) return pieces;
  if (typeof pieces?.[Symbol.iterator] !== "function") throw unwritable(pieces);
  const chunks: Bytes[] = [];
  let text = "";
  for (const piece of pieces) {
    if (typeof piece === "string") text += piece;
    else if (piece instanceof Uint8Array) {
      if (text !== "") chunks.push(encodeText(text));
      chunks.push(piece);
      text = "";
    } else throw unwritable(piece);
  }
  if (text !== "") chunks.push(encodeText(text));
  return chunks;
}

function unwritable(piece: unknown): TypeError {
  return new TypeError(
    `Cannot write a piece of type ${typeof piece}: "encode" must give strings and Uint8Arrays`,
  );
}
