/**
 * Deadlines that are cheap to restart.
 *
 * An idle timeout restarts at every read, and replacing a timer that often would be costly. So a
 * watchdog has no timer of its own. All watchdogs with the same timeout share a clock, which is one
 * `setInterval` at an eighth of that timeout. Each tick takes one period off the time that a
 * watchdog has left, and a restart only sets that number again.
 *
 * A watchdog therefore expires up to an eighth late, and never early.
 */
import { IdTable } from "./id_table.ts";

/** The longest delay that `setTimeout` takes. It treats a longer one as 1 ms. */
export const MAX_TIMER_DELAY = 2 ** 31 - 1;
const TICKS_PER_TIMEOUT = 8;

/** It stops when its last watchdog does, so that it keeps no process alive. */
interface Clock {
  readonly period: number;
  readonly timer: ReturnType<typeof setInterval>;
  readonly watchdogs: IdTable<Watchdog>;
}

const clocksByPeriod = new Map<number, Clock>();
let lastWatchdogId = 0;

export interface WatchdogListener {
  onExpire(): void;
  /** Called on each tick while the watchdog runs. It may find progress, and restart it. */
  onTick?(): void;
}

export class Watchdog {
  readonly #id = ++lastWatchdogId;
  readonly #listener: WatchdogListener;
  #clock: Clock | undefined;
  #timeout = Infinity;
  #remaining = 0;
  #isRunning = false;

  /** A function stands for a listener that has only `onExpire`. */
  constructor(listener: WatchdogListener | (() => void)) {
    this.#listener = typeof listener === "function" ? { onExpire: listener } : listener;
  }

  /** Starts or restarts the countdown. With `Infinity` it stops. */
  start(timeout: number): void {
    if (this.#clock === undefined || timeout !== this.#timeout) {
      this.stop();
      if (timeout === Infinity) return;
      this.#timeout = timeout;
      this.#clock = Watchdog.#clockFor(timeout);
      this.#clock.watchdogs.add(this.#id, this);
    }
    this.#isRunning = true;
    // Part of the present period has passed already, so that one does not count.
    this.#remaining = timeout + this.#clock.period;
  }

  /** Like `stop`, but cheaper when a restart is likely: it leaves its clock only at the next tick. */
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
    clocksByPeriod.delete(clock.period);
  }

  static #clockFor(timeout: number): Clock {
    const period = Math.min(Math.ceil(timeout / TICKS_PER_TIMEOUT), MAX_TIMER_DELAY);
    let clock = clocksByPeriod.get(period);
    if (clock) return clock;
    const watchdogs = new IdTable<Watchdog>();
    const timer = setInterval(() => {
      for (const watchdog of watchdogs.values()) watchdog.#tick(period);
    }, period);
    clock = { period, timer, watchdogs };
    clocksByPeriod.set(period, clock);
    return clock;
  }

  #tick(period: number): void {
    // The callback of an earlier watchdog may have stopped this one, or moved it to another clock.
    if (this.#clock?.period !== period) return;
    if (this.#isRunning) this.#listener.onTick?.();
    if (!this.#clock || !this.#isRunning) return this.stop();
    this.#remaining -= period;
    if (this.#remaining > 0) return;
    this.stop();
    this.#listener.onExpire();
  }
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
