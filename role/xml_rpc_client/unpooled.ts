/** Enough for an answer to reach a caller some async functions deep, and for its next call to start. */
const LINGER_MICROTASKS = 32;

/**
 * Deno's HTTP client with no pool. Making one adds a third to a small call, so calls that overlap or
 * follow each other share it. It must be closed when a user's test ends, or Deno reports a leak. A
 * timer comes too late for that, so it lingers only in microtasks.
 */
class Unpooled {
  #client: Deno.HttpClient | undefined;
  #borrowers = 0;

  /** Other runtimes have none. */
  borrow(): Deno.HttpClient | undefined {
    this.#client ??= globalThis.Deno?.createHttpClient?.({ poolMaxIdlePerHost: 0 });
    this.#borrowers++;
    return this.#client;
  }

  async giveBack(): Promise<void> {
    for (let count = 0; count < LINGER_MICROTASKS; count++) await undefined;
    if (--this.#borrowers > 0) return;
    this.#client?.close();
    this.#client = undefined;
  }
}

export const unpooled: Unpooled = new Unpooled();
