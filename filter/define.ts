/**
 * A filter from two functions. The decoder is a generator that reads one record as if all of it
 * were there, and is suspended wherever the input runs out.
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
import { checkedDecoder, misuseError, resume } from "./define/decoder.ts";
import { type DecoderBody, type DecoderInput, Reads } from "./define/reads.ts";
import { type Bytes, Filter } from "./filter.ts";

export { encodeUint, encodeVarint } from "./define/integers.ts";
export type { DecoderBody, DecoderInput };

/**
 * The two functions that {@linkcode defineFilter} makes a filter from. Its clones share them.
 *
 * @category Filters
 */
export interface FilterDefinition<In, Out = In> {
  /**
   * Reads one record, with `yield*` before each read, and returns it. It returns `undefined` for
   * input that is not a record, such as a comment, and throws for input that is wrong. For nested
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

/**
 * Makes a filter from a function that reads one record and a function that writes one. The filter
 * does the buffering, enforces the size limit, reports truncated input, resets and clones.
 *
 * @example
 * ```ts
 * import { defineFilter, encodeUint } from "@wheelhouse/poe";
 *
 * // A two-byte length, and inside it a four-byte id and a payload.
 * const filter = defineFilter<{ id: number; payload: Uint8Array }>({
 *   *decode(input) {
 *     const length = yield* input.uint(2);
 *     return yield* input.within(length, function* (body) {
 *       const id = yield* body.uint(4);
 *       const payload = yield* body.rest();
 *       return { id, payload };
 *     });
 *   },
 *   encode: ({ id, payload }) => [encodeUint(4 + payload.length, 2), encodeUint(id, 4), payload],
 * });
 *
 * const wire = filter.put([{ id: 7, payload: Uint8Array.of(1, 2) }]);
 * console.log(filter.get(wire)); // [ { id: 7, payload: Uint8Array(2) [ 1, 2 ] } ]
 * ```
 *
 * @typeParam In The records that it reads.
 * @typeParam Out The records that it writes.
 * @category Filters
 */
export function defineFilter<In, Out = In>(definition: FilterDefinition<In, Out>): Filter<In, Out> {
  return new DefinedFilter(definition);
}

/**
 * Runs one `decode` generator for each record. Each `yield*` in it runs a read (`define/reads.ts`),
 * which asks the cursor (`define/cursor.ts`) for a field of the input (`define/record_buffer.ts`).
 * If the field has not arrived, the read yields, and the generator is kept until it has.
 */
class DefinedFilter<In, Out> extends Filter<In, Out> {
  readonly #definition: FilterDefinition<In, Out>;
  #reads: Reads;
  /** The decoder of a record that has only partly arrived. */
  #suspended: Iterator<unknown, In | undefined> | undefined;
  #hasFailed = false;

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
    if (this.#hasFailed) return undefined;
    try {
      const record = this.#decode();
      if (this.#suspended && this.#reads.cursor.isEnded) throw truncated(this.getPending());
      return record;
    } catch (error) {
      this.#hasFailed = true;
      throw error;
    }
  }

  put(records: Iterable<Out>): Bytes[] {
    return encodeAll(records, this);
  }

  /** Called by `encodeAll` for each record. */
  encode(record: Out): Bytes | Bytes[] {
    return chunksOf(this.#definition.encode(record));
  }

  getPending(): Bytes[] {
    return this.#reads.cursor.input.pending();
  }

  override end(): void {
    this.#reads.cursor.isEnded = true;
  }

  override reset(): void {
    super.reset();
    this.#reads = new Reads(new Cursor(this.#reads.cursor.maxRecordBytes));
    this.#suspended = undefined;
    this.#hasFailed = false;
  }

  #decode(): In | undefined {
    const { cursor } = this.#reads;
    // Resuming a decoder costs a step for each level of its nesting, so it is resumed only when the
    // read that suspended it can succeed.
    while (this.#suspended ? cursor.wake() : cursor.input.hasInput) {
      const decoder = this.#suspended ?? checkedDecoder(this.#definition.decode(this.#reads));
      const step = resume(decoder);
      if (!step.done) {
        if (!cursor.isWaiting) throw misuseError("used yield where it must use yield*");
        this.#suspended = decoder;
        break;
      }
      this.#suspended = undefined;
      if (cursor.unstartedReads > 0) throw misuseError("left a read undone. Is a yield* missing?");
      if (cursor.input.commit() === 0) throw misuseError("read no input. Is a yield* missing?");
      if (step.value !== undefined) return step.value;
    }
    return undefined;
  }
}

/** Makes chunks of what `encode` returned. Adjacent strings are joined. Bytes are not copied. */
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
    `Cannot write a piece of type ${typeof piece}: "encode" must return strings and Uint8Arrays`,
  );
}
