/**
 * Feeds a wheel's input filter, and takes records from it.
 *
 * On a byte stream, all chunks together are one input, which ends when the peer does. On a driver
 * that keeps boundaries, each chunk is a message, and a whole input of its own.
 */
import { Queue } from "../../internal/queue.ts";
import { concat, totalLength } from "../../internal/slab.ts";
import { badInputOf } from "../../filter/_bad_input.ts";
import { truncated } from "../../filter/_chunks.ts";
import type { Filter } from "../../filter/filter.ts";
import { StreamFilter } from "../../filter/stream.ts";
import type { FaultLocation } from "../_error.ts";

export type InputFilter = Filter<unknown, never>;

const MAX_QUOTED_BYTES = 16;

export class StreamDecoder {
  filter: InputFilter;
  #fedBytes = 0;
  #hasEnded = false;
  /** Whether the filter held no input when last asked, or `undefined` if it has been fed since. */
  #wasEmpty: boolean | undefined = true;
  /** Filters that have been replaced. They still hold the input that they handed over. */
  #replaced: WeakSet<InputFilter> | undefined;

  constructor(filter: InputFilter) {
    this.filter = filter;
  }

  /** Whether the filter holds bytes that are in no record yet. */
  get hasPending(): boolean {
    return this.filter.getPending().some((chunk) => chunk.length > 0);
  }

  /** Like `hasPending`, but it asks the filter only once for each read, and so may err toward true. */
  get mayHavePending(): boolean {
    this.#wasEmpty ??= this.#tryGetPending()?.length === 0;
    return !this.#wasEmpty;
  }

  push(chunks: Uint8Array[]): void {
    this.#fedBytes += totalLength(chunks);
    this.#wasEmpty = undefined;
    this.filter.getOneStart(chunks);
  }

  end(): void {
    this.#hasEnded = true;
    this.filter.end();
  }

  /** Returns the next record, or `undefined` if more input is needed. It throws for bad input. */
  next(): unknown {
    return this.filter.getOne();
  }

  /** Hands the unused input to another filter. */
  setFilter(filter: InputFilter): void {
    // The old filter may still be the output filter, so it is reset only if it is used here again.
    if (this.#replaced?.delete(filter)) filter.reset();
    (this.#replaced ??= new WeakSet()).add(this.filter);
    filter.getOneStart(this.filter.getPending());
    if (this.#hasEnded) filter.end();
    this.filter = filter;
    this.#wasEmpty = undefined;
  }

  /**
   * After `next` has thrown, returns where the bad record starts, and its first bytes. If the filter
   * has consumed that record, it returns where the record ends, and no bytes.
   */
  locateFault(): FaultLocation | undefined {
    const pending = this.#tryGetPending();
    if (!pending) return undefined;
    const badInput = badInputOf(this.filter);
    const starts = (badInput ?? []).slice(0, MAX_QUOTED_BYTES).map((chunk) =>
      chunk.subarray(0, MAX_QUOTED_BYTES)
    );
    return {
      offset: Math.max(0, this.#fedBytes - totalLength(badInput ?? pending)),
      bytes: concat(starts).subarray(0, MAX_QUOTED_BYTES),
    };
  }

  /**
   * Whether the end of input would complete a record, as it does a line with no terminator. This
   * ends the filter's input, so ask only when no more can come.
   */
  dependsOnEnd(): boolean {
    if (this.hasPending || this.filter instanceof StreamFilter) return true;
    try {
      this.filter.end();
      return this.filter.getOne() !== undefined;
    } catch {
      return true;
    }
  }

  /** Makes the filter ready for a new input. */
  protected restart(): void {
    this.#hasEnded = false;
    this.filter.reset();
  }

  /** A stack of filters rebuilds its pending input by encoding it again, and that can throw. */
  #tryGetPending(): Uint8Array[] | undefined {
    try {
      return this.filter.getPending();
    } catch {
      return undefined;
    }
  }
}

export class MessageDecoder extends StreamDecoder {
  readonly #messages = new Queue<Uint8Array>();
  #isInMessage = false;

  override push(messages: Uint8Array[]): void {
    for (const message of messages) this.#messages.push(message);
  }

  override get mayHavePending(): boolean {
    return this.#messages.length > 0 || super.mayHavePending;
  }

  /** Each message has had its own end. */
  override end(): void {}

  override next(): unknown {
    for (;;) {
      if (!this.#isInMessage && !this.#beginMessage()) return undefined;
      const record = super.next();
      if (record !== undefined) return record;
      // A user's filter need not report input that was cut short.
      if (this.hasPending) throw truncated(this.filter.getPending());
      this.leaveMessage();
    }
  }

  /** Drops whatever is left of the present message. */
  leaveMessage(): void {
    this.#isInMessage = false;
    this.restart();
  }

  override dependsOnEnd(): boolean {
    return false;
  }

  #beginMessage(): boolean {
    const message = this.#messages.shift();
    if (message === undefined) return false;
    this.#isInMessage = true;
    super.push([message]);
    super.end();
    return true;
  }
}
