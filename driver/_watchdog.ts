/** The longest delay that `setTimeout` takes. It treats a longer one as 1 ms. */
const LONGEST_DELAY = 2 ** 31 - 1;
const TICKS = 8;

/** Returns an option in milliseconds, where `Infinity` and 0 both mean no limit. */
export function timeoutOf(option: string, value: number | undefined, fallback = Infinity): number {
  if (value === undefined) return fallback;
  if (typeof value === "number" && value >= 0) return value === 0 ? Infinity : value;
  throw new RangeError(`Cannot use ${value} as "${option}": it must be a number of milliseconds`);
}

/**
 * A deadline that is cheap to move. Starting it again only zeroes a count of ticks, with no timer
 * call and no look at the clock, so it expires up to an eighth late and never early.
 */
export class Watchdog {
  #timer: ReturnType<typeof setInterval> | undefined;
  #timeout = Infinity;
  #remaining = 0;
  #isRunning = false;

  /** `onTick` may look for signs of life, and start it again. */
  constructor(readonly onExpire: () => void, readonly onTick?: () => void) {}

  start(timeout: number): void {
    this.#isRunning = true;
    if (this.#timer !== undefined && timeout === this.#timeout) {
      // Part of the present tick has passed already.
      this.#remaining = timeout + periodOf(timeout);
      return;
    }
    if (this.#timer !== undefined) clearInterval(this.#timer);
    this.#timeout = this.#remaining = timeout;
    this.#timer = timeout === Infinity
      ? undefined
      : setInterval(() => this.#tick(), periodOf(timeout));
  }

  /** Leaves the timer to lapse at its next tick, since another start is likely before then. */
  pause(): void {
    this.#isRunning = false;
  }

  stop(): void {
    if (this.#timer !== undefined) clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #tick(): void {
    if (this.#isRunning) this.onTick?.();
    if (this.#isRunning && (this.#remaining -= periodOf(this.#timeout)) > 0) return;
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
