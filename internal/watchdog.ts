import { IdTable } from "./id_table.ts";

/** The longest delay that `setTimeout` takes. It treats a longer one as 1 ms. */
const LONGEST_DELAY = 2 ** 31 - 1;
const TICKS = 8;

/** One interval for all the watchdogs that tick at its period. It stops with the last of them. */
interface Clock {
  readonly period: number;
  readonly timer: ReturnType<typeof setInterval>;
  readonly watchdogs: IdTable<Watchdog>;
}

/**
 * A deadline that is cheap to set and to move. It counts the ticks of a shared clock, with no timer
 * of its own and no look at the time, so it expires up to an eighth late and never early.
 */
export class Watchdog {
  static readonly #clocks = new Map<number, Clock>();
  static #lastId = 0;
  readonly #id = ++Watchdog.#lastId;
  #clock: Clock | undefined;
  #timeout = Infinity;
  #remaining = 0;
  #isRunning = false;

  /** `onTick` may look for signs of life, and start it again. */
  constructor(readonly onExpire: () => void, readonly onTick?: () => void) {}

  start(timeout: number): void {
    if (this.#clock === undefined || timeout !== this.#timeout) {
      this.stop();
      if (timeout === Infinity) return;
      this.#timeout = timeout;
      this.#clock = Watchdog.#clockOf(periodOf(timeout));
      this.#clock.watchdogs.add(this.#id, this);
    }
    this.#isRunning = true;
    // Part of the present tick has passed already.
    this.#remaining = timeout + this.#clock.period;
  }

  /** Leaves it to lapse at the next tick, since another start is likely before then. */
  pause(): void {
    this.#isRunning = false;
  }

  stop(): void {
    const clock = this.#clock;
    if (clock === undefined) return;
    this.#clock = undefined;
    clock.watchdogs.delete(this.#id);
    if (clock.watchdogs.size > 0) return;
    clearInterval(clock.timer);
    Watchdog.#clocks.delete(clock.period);
  }

  static #clockOf(period: number): Clock {
    let clock = Watchdog.#clocks.get(period);
    if (clock) return clock;
    const watchdogs = new IdTable<Watchdog>();
    const timer = setInterval(
      () => watchdogs.values().forEach((watchdog) => watchdog.#tick(period)),
      period,
    );
    Watchdog.#clocks.set(period, clock = { period, timer, watchdogs });
    return clock;
  }

  #tick(period: number): void {
    // An earlier one of this tick may have stopped it, or set it anew.
    if (this.#clock?.period !== period) return;
    if (this.#isRunning) this.onTick?.();
    if (!this.#clock || (this.#isRunning && (this.#remaining -= period) > 0)) return;
    this.stop();
    if (this.#isRunning) this.onExpire();
  }
}

function periodOf(timeout: number): number {
  return Math.min(Math.ceil(timeout / TICKS), LONGEST_DELAY);
}

/** Resolves after `delay`, or as soon as `signal` aborts. */
export function sleep(delay: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer);
      signal.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, signal.aborted ? 0 : delay);
    signal.addEventListener("abort", wake);
  });
}
