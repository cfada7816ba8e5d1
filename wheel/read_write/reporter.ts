import type { WheelError } from "../_error.ts";
import { guarded, ignorable } from "../../internal/promises.ts";

/** More turns of the microtask queue than a rejection needs to reach whoever awaits it. */
const SETTLING_TURNS = 8;

/**
 * Sees that each error of a wheel reaches somebody once: `onError`, else a promise that is awaited
 * or a loop over the wheel, else the console.
 */
export class Reporter {
  /** The loops over the wheel. One that is busy in its body meets an error at its next turn. */
  loops = 0;
  #reported: WeakSet<object> | undefined;
  #heard: WeakSet<object> | undefined;
  /** An error that is left for a loop to find. */
  #held: WheelError | undefined;

  constructor(readonly onError: ((error: WheelError) => unknown) | undefined) {}

  /** `isDeliberate`: the user brought it about, so the console need not hear of it. */
  report(error: WheelError, isDeliberate = false): void {
    if (this.#reported?.has(error)) return;
    (this.#reported ??= new WeakSet()).add(error);
    if (this.onError) guarded(() => this.onError!(error));
    else if (isDeliberate) this.hear(error);
    else this.#logIfUnheard(error);
  }

  /** For an error that was heard, but by a handler that only threw it on. */
  reportThrown(error: WheelError): void {
    if (this.onError) this.report(error);
    else console.error(error);
  }

  hear(error: unknown): void {
    (this.#heard ??= new WeakSet()).add(error as object);
  }

  /** Makes a promise for the user, who is free to ignore it. */
  offer<T>(promise: Promise<T>): Promise<T> {
    return ignorable(promise, (error, wasHeard) => {
      if (wasHeard) this.hear(error);
      else this.report(error as WheelError);
    });
  }

  endLoop(): void {
    if (--this.loops === 0) this.logHeld();
  }

  /** No loop is going to find the error that was left for it. */
  logHeld(): void {
    if (this.#held && !this.#heard?.has(this.#held)) console.error(this.#held);
    this.#held = undefined;
  }

  async #logIfUnheard(error: WheelError): Promise<void> {
    for (let turn = 0; turn < SETTLING_TURNS; turn++) await undefined;
    this.#held = this.loops > 0 ? error : undefined;
    if (!this.#held && !this.#heard?.has(error)) console.error(error);
  }
}
