/**
 * Makes sure that each error of a wheel reaches somebody, and only once.
 *
 * With an `onError` callback, that is where every error goes. Without one, an error is logged to
 * the console unless user code observes it: by awaiting a promise that rejects with it, or by
 * meeting it in a loop over the wheel.
 */
import { logFailure, type LoggedWheel, nameOfWheel } from "../../internal/log.ts";
import { guarded, ignorable } from "../../internal/promises.ts";
import { onNextTick } from "../../internal/runtime.ts";
import type { WheelError } from "../_error.ts";

export class Reporter {
  readonly #onError: ((error: WheelError, wheel: unknown) => unknown) | undefined;
  readonly #wheel: LoggedWheel;
  /** The loops over the wheel, and the calls of `receive` that are waiting. */
  #readers = 0;
  #reported: WeakSet<object> | undefined;
  #observed: WeakSet<object> | undefined;
  /** The errors that will be logged on the next tick, each with the function that cancels that. */
  #pendingLogs: Map<unknown, () => void> | undefined;
  /** An error that a loop, now busy in its body, will meet when it asks for its next record. */
  #leftForLoop: WheelError | undefined;

  constructor(
    onError: ((error: WheelError, wheel: unknown) => unknown) | undefined,
    wheel: LoggedWheel,
  ) {
    this.#onError = onError;
    this.#wheel = wheel;
  }

  get hasReaders(): boolean {
    return this.#readers > 0;
  }

  /** `isDeliberate` says that the user caused the error, as by `destroy`, so it is not logged. */
  report(error: WheelError, isDeliberate = false): void {
    if (this.#reported?.has(error)) return;
    (this.#reported ??= new WeakSet()).add(error);
    const onError = this.#onError;
    if (onError) guarded(() => onError(error, this.#wheel));
    else if (isDeliberate) this.markObserved(error);
    else if (!this.#observed?.has(error)) this.#logSoon(error);
  }

  /** Reports an error that a handler observed, but only threw on. */
  reportRethrown(error: WheelError): void {
    if (this.#onError) this.report(error);
    else this.#log(error);
  }

  /** Reports a bad message that was dropped. Many may come, so the log gets one line for each. */
  reportDropped(error: WheelError): void {
    if (this.#onError) this.report(error);
    else this.#log(error.message);
  }

  markObserved(error: unknown): void {
    (this.#observed ??= new WeakSet()).add(error as object);
    this.#pendingLogs?.get(error)?.();
    this.#pendingLogs?.delete(error);
  }

  /** Wraps a promise for the user, who is free to ignore it. An ignored rejection is reported. */
  offer<T>(promise: Promise<T>): Promise<T> {
    return ignorable(promise, (error, wasAwaited) => {
      if (wasAwaited) this.markObserved(error);
      else this.report(error as WheelError);
    });
  }

  addReader(): void {
    this.#readers++;
  }

  removeReader(): void {
    if (--this.#readers === 0) this.logErrorLeftForLoop();
  }

  /** Called when no loop is going to meet the error that was left for it. */
  logErrorLeftForLoop(): void {
    const error = this.#leftForLoop;
    this.#leftForLoop = undefined;
    if (error && !this.#observed?.has(error)) this.#log(error);
  }

  #log(failure: WheelError | string): void {
    logFailure(nameOfWheel(this.#wheel), failure);
  }

  /** By the next tick, a rejection has reached whoever was awaiting it, and that cancels this. */
  #logSoon(error: WheelError): void {
    const cancel = onNextTick(() => {
      this.#pendingLogs!.delete(error);
      if (this.hasReaders) this.#leftForLoop = error;
      else this.#log(error);
    });
    (this.#pendingLogs ??= new Map()).set(error, cancel);
  }
}
