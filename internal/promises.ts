/**
 * Promise helpers. The library's rule is that no failure may end the process as an unhandled
 * rejection, and that none may pass unseen.
 */

/** For code on a hot path, which would else make a new promise each time. */
export const RESOLVED: Promise<void> = /* @__PURE__ */ Promise.resolve();

/** Notes whether anybody waits for it. `await` calls `then` on a subclass of `Promise`. */
class WatchedPromise<T> extends Promise<T> {
  isAwaited = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isAwaited = true;
    return super.then(onFulfilled, onRejected);
  }
}

/**
 * Returns a promise that is safe to ignore. If it rejects, `onRejected` is called with whether
 * anybody was awaiting it, so that an error which nobody saw can be reported in another way.
 */
export function ignorable<T>(
  promise: Promise<T>,
  onRejected: (error: unknown, wasAwaited: boolean) => void,
): Promise<T> {
  const watched = new WatchedPromise<T>((resolve, reject) => promise.then(resolve, reject));
  // The inherited `then` handles the rejection without counting as somebody who awaits it.
  Promise.prototype.then.call(watched, undefined, (error) => onRejected(error, watched.isAwaited));
  return watched;
}

/** Whether anybody is awaiting a promise that `ignorable` returned. */
export function isAwaited(promise: Promise<unknown>): boolean {
  return promise instanceof WatchedPromise && promise.isAwaited;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** Calls user code, and passes what it throws, or rejects with, to `onError`. */
export function guarded(
  call: () => unknown,
  onError: (error: unknown) => void = console.error,
): void {
  try {
    const result = call();
    if (isThenable(result)) result.then(undefined, onError);
  } catch (error) {
    onError(error);
  }
}

export interface Deferred<T> {
  readonly promise: Promise<T>;
  resolve(value: T | PromiseLike<T>): void;
  reject(reason: unknown): void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<T = void>(): Deferred<T> {
  let resolve!: Deferred<T>["resolve"], reject!: Deferred<T>["reject"];
  const promise = new Promise<T>((onValue, onError) => {
    resolve = onValue;
    reject = onError;
  });
  return { promise, resolve, reject };
}

/** `Promise.try`, which Node 20 lacks. */
export function attempt<T>(call: () => T | PromiseLike<T>): Promise<T> {
  return new Promise((resolve) => resolve(call()));
}
