/** No failure may end the process as an unhandled rejection, and none may pass unseen. */

/** `await` calls `then` on a subclass of Promise, which tells that somebody is listening. */
class Watched<T> extends Promise<T> {
  isWatched = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isWatched = true;
    return super.then(onFulfilled, onRejected);
  }
}

/** Returns a promise that is safe to ignore. `onRejected` learns whether anyone was awaiting it. */
export function ignorable<T>(
  promise: Promise<T>,
  onRejected: (error: unknown, wasHeard: boolean) => void,
): Promise<T> {
  const watched = new Watched<T>((resolve, reject) => promise.then(resolve, reject));
  Promise.prototype.then.call(watched, undefined, (error) => onRejected(error, watched.isWatched));
  return watched;
}

export function isAwaited(promise: Promise<unknown>): boolean {
  return promise instanceof Watched && promise.isWatched;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** Calls users' code, and hands what it throws, or rejects with, to `onError`. */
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
