import { limitOf } from "../../internal/options.ts";

/** How a client connects again. Each delay is drawn from the upper half of a bound that doubles. */
export interface ReconnectOptions {
  /**
   * The first bound, in milliseconds.
   *
   * @default {250}
   */
  minDelay?: number;
  /**
   * The largest bound. A connection that lasts this long starts the doubling afresh.
   *
   * @default {30000}
   */
  maxDelay?: number;
  /**
   * How many attempts in a row may fail before it gives up.
   *
   * @default {Infinity}
   */
  maxAttempts?: number;
}

export class Backoff {
  readonly #minDelay: number;
  readonly #maxDelay: number;
  readonly #maxAttempts: number;
  #bound = 0;
  #failures = 0;
  #connectedAt = 0;

  constructor({ minDelay, maxDelay, maxAttempts }: ReconnectOptions) {
    this.#minDelay = limitOf("minDelay", minDelay, 250);
    this.#maxDelay = Math.min(limitOf("maxDelay", maxDelay, 30_000), 2 ** 31 - 1);
    this.#maxAttempts = limitOf("maxAttempts", maxAttempts, Infinity);
  }

  connected(): void {
    this.#failures = 0;
    this.#connectedAt = performance.now();
  }

  /** The delay after a failed attempt, or `undefined` to give up. */
  afterFailure(): number | undefined {
    return ++this.#failures < this.#maxAttempts ? this.#next() : undefined;
  }

  afterLoss(): number {
    if (performance.now() - this.#connectedAt >= this.#maxDelay) this.#bound = 0;
    return this.#next();
  }

  #next(): number {
    this.#bound = Math.min(this.#bound * 2 || this.#minDelay, this.#maxDelay);
    return this.#bound * (1 + Math.random()) / 2;
  }
}
