/** The two ways to tell which request a reply belongs to. Each serves one connection. */
import { Queue } from "../../internal/queue.ts";

export interface Matcher<In, Out, Waiter> {
  /** How many replies are still to come. */
  readonly size: number;
  /** Returns the key of a request for `add`, or throws if its reply could not be told apart. */
  keyOf(request: Out): unknown;
  add(key: unknown, waiter: Waiter): void;
  /** Removes and returns who waits for this reply. */
  take(reply: In): Waiter | undefined;
}

export class InOrder<Waiter> implements Matcher<unknown, unknown, Waiter> {
  readonly #waiters = new Queue<Waiter>();

  get size(): number {
    return this.#waiters.length;
  }

  keyOf(): undefined {}

  add(_key: unknown, waiter: Waiter): void {
    this.#waiters.push(waiter);
  }

  take(): Waiter | undefined {
    return this.#waiters.shift();
  }
}

export class ById<In, Out, Waiter> implements Matcher<In, Out, Waiter> {
  readonly #waiters = new Map<unknown, Waiter>();

  constructor(readonly idOf: (record: In | Out) => unknown) {}

  get size(): number {
    return this.#waiters.size;
  }

  keyOf(request: Out): unknown {
    const id = this.idOf(request);
    if (id === undefined || id === null) {
      throw new TypeError('Cannot match a request with no id: for one with no reply, use "send"');
    }
    if (typeof id === "object") {
      throw new TypeError('Cannot match by an object: "idOf" must give a number or a string');
    }
    if (this.#waiters.has(id)) {
      throw new TypeError(
        `Cannot use the id ${String(id)} again while a reply to it may still come`,
      );
    }
    return id;
  }

  add(id: unknown, waiter: Waiter): void {
    this.#waiters.set(id, waiter);
  }

  take(reply: In): Waiter | undefined {
    const id = this.idOf(reply);
    const waiter = this.#waiters.get(id);
    this.#waiters.delete(id);
    return waiter;
  }
}
