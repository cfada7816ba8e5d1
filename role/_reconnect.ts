/**
 * The loop that connects again, for `keepConnected` and `TcpClient`.
 *
 * The caller makes each attempt, from dialling to the end of the connection, and says how it ended.
 * The loop counts the failures in a row, and waits between attempts. Each delay is random, so that
 * the clients of a restarted server do not all come back at once.
 */
import { limitOf } from "../internal/options.ts";
import { MAX_TIMER_DELAY, sleep } from "../internal/watchdog.ts";
import type { WheelError } from "../wheel/read_write.ts";

/**
 * How a client connects again. Each delay is drawn from the upper half of a bound that doubles.
 *
 * @category Clients
 */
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

/** How an attempt ended. `uptime` is the milliseconds for which its connection worked. */
export type AttemptResult =
  /** The user wants no other connection. */
  | { readonly outcome: "done" }
  /** A good connection has ended. */
  | { readonly outcome: "lost"; readonly uptime: number }
  | {
    readonly outcome: "failed";
    readonly error: WheelError;
    readonly uptime?: number;
    /** Tells the user. If `isLast`, the loop then rejects with `error`. */
    report(isLast: boolean): void;
  };

export class ReconnectLoop {
  readonly #minDelay: number;
  readonly #maxDelay: number;
  readonly #maxAttempts: number;

  /** Throws a `RangeError` for a bad option. */
  constructor({ minDelay, maxDelay, maxAttempts }: ReconnectOptions) {
    this.#minDelay = limitOf("minDelay", minDelay, 250);
    this.#maxDelay = Math.min(limitOf("maxDelay", maxDelay, 30_000), MAX_TIMER_DELAY);
    this.#maxAttempts = limitOf("maxAttempts", maxAttempts, Infinity);
  }

  /** Makes attempts until one is done, or `signal` aborts between two. Rejects if it gives up. */
  async run(attempt: () => Promise<AttemptResult>, signal: AbortSignal): Promise<void> {
    let failures = 0;
    let delayBound = 0;
    do {
      const result = await attempt();
      if (result.outcome === "done") return;

      const wasStable = (result.uptime ?? 0) >= this.#maxDelay;
      if (wasStable) delayBound = 0;
      if (wasStable || result.outcome === "lost") failures = 0;
      if (result.outcome === "failed") {
        // A permission that is missing now will be missing on every attempt.
        const isHopeless = signal.aborted || result.error.code === "ENOTCAPABLE";
        const isLast = isHopeless || ++failures >= this.#maxAttempts;
        result.report(isLast);
        if (isLast) throw result.error;
      }

      if (signal.aborted) return;
      delayBound = Math.min(delayBound * 2 || this.#minDelay, this.#maxDelay);
      await sleep(delayBound * (1 + Math.random()) / 2, signal);
    } while (!signal.aborted);
  }
}
