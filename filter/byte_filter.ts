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
import { encodeAll, truncated } from "./_chunks.ts";
import { type Bytes, Filter } from "./filter.ts";
import { InputBuffer } from "./input_buffer.ts";

/**
 * A filter that buffers, reports input cut short, resets and clones, around a subclass's `decode`
 * and `encode`. A fault is thrown once, and nothing follows it until `reset()`.
 */
export abstract class ByteFilter<In, Out = In> extends Filter<In, Out> {
  readonly #input = new InputBuffer();
  #ended = false;
  #failed = false;

  /**
   * Removes one record from `input`, which is never empty. If the record is not all there, it
   * removes nothing of it and returns `undefined`. `ended` says that no more input will come.
   */
  protected abstract decode(input: InputBuffer, ended: boolean): In | undefined;

  /** Returns the bytes of one record, in one chunk or several. */
  protected abstract encode(record: Out): Uint8Array | Uint8Array[];

  /** Buffers input without parsing it. The chunks are not copied: never write to one again. */
  getOneStart(chunks: Iterable<Uint8Array>): void;
  /** Buffers nothing. */
  getOneStart(...none: never[]): void;
  getOneStart(chunks: Iterable<Uint8Array> = []): void {
    for (const chunk of chunks) this.#input.push(chunk);
  }

  /** Parses one record and no further. */
  getOne(): In | undefined {
    this.throwDeferred();
    const input = this.#input;
    if (this.#failed) return undefined;
    try {
      // A decoder may drop padding or a comment without giving a record, and is then asked again.
      for (let before = -1; input.length > 0 && input.length !== before;) {
        before = input.length;
        const record = this.decode(input, this.#ended);
        if (record === undefined) continue;
        if (input.length < before) return record;
        throw new TypeError(
          `Cannot go on: ${this.constructor.name}.decode gave a record but removed no input`,
        );
      }
      if (!this.#ended || input.length === 0) return undefined;
      throw truncated([input.peek()]);
    } catch (error) {
      this.#failed = true;
      throw error;
    }
  }

  /** Turns records into bytes. */
  put(records: Iterable<Out>): Bytes[] {
    return encodeAll(records, (record) => this.encode(record));
  }

  /** Returns the bytes that are not yet in a record. */
  getPending(): Bytes[] {
    return this.#input.length === 0 ? [] : [this.#input.peek()];
  }

  /** Says that no more input will come. */
  override end(): void {
    this.#ended = true;
  }

  /** Forgets all input and any fault. */
  override reset(): void {
    super.reset();
    this.#input.clear();
    this.#ended = this.#failed = false;
  }
}
