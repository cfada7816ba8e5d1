/**
 * Puts off the failure of a wheel whose write has failed, so that the peer's last words are not lost.
 *
 * A peer that refuses what it is sent often says why and closes, as in "552 too big". The write then
 * fails while that reply is still readable. A salvage has two steps:
 *
 * 1. The rest of the input is read into the filter, whether or not anybody wants a record yet.
 * 2. The consumer, if there is one, is given the records. A loop needs no such step, since it can
 *    take them after the wheel has closed.
 *
 * Each step has a time limit, since the error must be reported in the end. A broken socket gives up
 * its input at once, but a child's pipe may stay open, and a consumer may be waiting for the close.
 */
import { Watchdog } from "../../internal/watchdog.ts";
import type { WheelError } from "../_error.ts";
import type { Input } from "./input.ts";
import type { Output } from "./output.ts";

const MAX_READING_MS = 250;
const MAX_MS_PER_RECORD = 1000;
/** More than Linux holds for one socket, unless it has been tuned to. */
const MAX_BYTES = 8 * 1024 * 1024;

export class Salvage {
  /** The error of the write. */
  readonly error: WheelError;
  readonly #input: Input;
  readonly #output: Output;
  readonly #onDone: () => void;
  readonly #timer = new Watchdog(() => this.#onTimeout());
  readonly #byteLimit: number;
  /** How many records had been delivered when the timer last started, once step 2 has begun. */
  #recordsAtStart: number | undefined;

  /** `onDone` closes the wheel with the error. */
  constructor(error: WheelError, input: Input, output: Output, onDone: () => void) {
    this.error = error;
    this.#input = input;
    this.#output = output;
    this.#onDone = onDone;
    this.#byteLimit = input.bytesRead + MAX_BYTES;
    this.#timer.start(MAX_READING_MS);
  }

  get wantsMoreInput(): boolean {
    return this.#recordsAtStart === undefined && this.#input.bytesRead < this.#byteLimit;
  }

  /** Ends step 1. */
  endReading(): void {
    if (this.#recordsAtStart !== undefined) return;
    const input = this.#input;
    if (!input.consumer || input.isPaused || !input.mayHaveRecords) return this.finish();
    this.#startRecordTimer();
    // The consumer may be waiting for a `send`, which can never succeed.
    this.#output.rejectWaiters(this.error);
    input.drain();
  }

  finish(): void {
    this.#onDone();
  }

  stop(): void {
    this.#timer.stop();
  }

  #startRecordTimer(): void {
    this.#recordsAtStart = this.#input.recordsRead;
    this.#timer.start(MAX_MS_PER_RECORD);
  }

  #onTimeout(): void {
    if (this.#recordsAtStart === undefined) this.endReading();
    else if (this.#input.recordsRead > this.#recordsAtStart) this.#startRecordTimer();
    else this.finish();
  }
}
