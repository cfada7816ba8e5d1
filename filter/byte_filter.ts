/**
 * The base for a filter over bytes that keeps state between records, or must be as fast as it can
 * be: supply `decode` and `encode`. For others, `defineFilter` is less work.
 *
 * ```ts
 * import { ByteFilter, type InputBuffer } from "@wheelhouse/poe";
 *
 * // Each record is one length byte, then that many bytes.
 * class PascalFilter extends ByteFilter<Uint8Array> {
 *   protected decode(input: InputBuffer) {
 *     const size = input.at(0)!;
 *     if (input.length <= size) return undefined;
 *     return input.take(1 + size).subarray(1);
 *   }
 *   protected encode(record: Uint8Array) {
 *     if (record.length > 255) throw new RangeError("Cannot write over 255 bytes");
 *     return [Uint8Array.of(record.length), record];
 *   }
 * }
 * console.log(new PascalFilter().get([Uint8Array.of(2, 7, 8, 1)])); // [ Uint8Array(2) [ 7, 8 ] ]
 * ```
 *
 * @module
 */
import { BAD_INPUT } from "./_bad_input.ts";
import { encodeAll, type RecordEncoder, truncated } from "./_chunks.ts";
import { type Bytes, Filter } from "./filter.ts";
import { InputBuffer } from "./input_buffer.ts";

/**
 * The base for a filter over bytes. A subclass supplies `decode` and `encode`, and this class does
 * the buffering, reports truncated input, resets and clones. An error is thrown once, and no record
 * follows it until `reset()`.
 *
 * @example
 * ```ts
 * import { ByteFilter, type InputBuffer } from "@wheelhouse/poe";
 *
 * // Each record is the bytes before a zero.
 * class ZeroTerminatedFilter extends ByteFilter<Uint8Array> {
 *   protected decode(input: InputBuffer) {
 *     const end = input.indexOf(0);
 *     if (end > 1000 || (end < 0 && input.length > 1000)) throw new RangeError("Record too long");
 *     if (end < 0) return undefined;
 *     return input.take(end + 1).subarray(0, end);
 *   }
 *   protected encode(record: Uint8Array) {
 *     return [record, Uint8Array.of(0)];
 *   }
 * }
 * const filter = new ZeroTerminatedFilter();
 * console.log(filter.get([Uint8Array.of(7, 8, 0, 9)])); // [ Uint8Array(2) [ 7, 8 ] ]
 * ```
 *
 * @category Filters
 */
export abstract class ByteFilter<In, Out = In> extends Filter<In, Out> {
  readonly #input = new InputBuffer();
  /** A view of the input as it was after the last chunk came, so it has bytes that were removed. */
  #snapshot: Uint8Array | undefined;
  /** The input as it was before the call of `decode` that threw. */
  #badInput: Uint8Array | undefined;
  #isEnded = false;
  #hasFailed = false;

  /**
   * Removes one record from `input`, which is never empty. If the record is not all there, it
   * removes nothing of it and returns `undefined`. `ended` is true if no more input will come.
   */
  protected abstract decode(input: InputBuffer, ended: boolean): In | undefined;

  /** Returns the bytes of one record, in one chunk or several. */
  protected abstract encode(record: Out): Uint8Array | Uint8Array[];

  /** Buffers input without parsing it. The chunks are not copied: never write to one again. */
  getOneStart(chunks: Iterable<Uint8Array>): void;
  /** Buffers nothing. */
  getOneStart(...none: never[]): void;
  getOneStart(chunks: Iterable<Uint8Array> = []): void {
    this.#snapshot = undefined;
    for (const chunk of chunks) this.#input.push(chunk);
  }

  /** Parses one record and no further. */
  getOne(): In | undefined {
    this.throwDeferred();
    const input = this.#input;
    if (this.#hasFailed) return undefined;
    try {
      while (input.length > 0) {
        const lengthBefore = input.length;
        const record = this.#decodeOne();
        if (record !== undefined) {
          if (input.length < lengthBefore) return record;
          throw new TypeError(
            `Cannot go on: ${this.constructor.name}.decode returned a record but removed no input`,
          );
        }
        // If `decode` dropped padding or a comment, a record may follow. Otherwise it needs more.
        if (input.length === lengthBefore) break;
      }
      if (!this.#isEnded || input.length === 0) return undefined;
      throw truncated([input.peek()]);
    } catch (error) {
      this.#hasFailed = true;
      throw error;
    }
  }

  /** Turns records into bytes. */
  put(records: Iterable<Out>): Bytes[] {
    // The cast is needed only because `encode` is protected.
    return encodeAll(records, this as unknown as RecordEncoder<Out>);
  }

  /** Returns the bytes that are not yet in a record. */
  getPending(): Bytes[] {
    return this.#input.length === 0 ? [] : [this.#input.peek()];
  }

  /** Marks the end of the input. */
  override end(): void {
    this.#isEnded = true;
  }

  /** Forgets all input and any error. */
  override reset(): void {
    super.reset();
    this.#input.clear();
    this.#snapshot = undefined;
    this.#badInput = undefined;
    this.#isEnded = false;
    this.#hasFailed = false;
  }

  /**
   * See `badInputOf`.
   *
   * @internal
   * @ignore
   */
  [BAD_INPUT](): Bytes[] {
    return this.#badInput ? [this.#badInput] : this.getPending();
  }

  /** Calls `decode`, and if that throws, notes where the bad record started. */
  #decodeOne(): In | undefined {
    const input = this.#input;
    const lengthBefore = input.length;
    const snapshot = this.#snapshot ??= input.peek();
    try {
      return this.decode(input, this.#isEnded);
    } catch (error) {
      this.#badInput = snapshot.subarray(snapshot.length - lengthBefore);
      throw error;
    } finally {
      // An idle connection should not keep its last chunk in memory.
      if (input.length === 0) this.#snapshot = undefined;
    }
  }
}
