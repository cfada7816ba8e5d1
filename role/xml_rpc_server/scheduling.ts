import { yieldToEventLoop } from "../../internal/runtime.ts";

/** How long one request may keep the event loop before others get it. */
const TURN_MS = 10;

/** The time that a long piece of work has had. */
export class TimeSlice {
  #start = performance.now();

  /** Lets others run if the turn is over. Call it between the steps of the work. */
  readonly share = async (): Promise<void> => {
    if (performance.now() - this.#start < TURN_MS) return;
    await yieldToEventLoop();
    this.#start = performance.now();
  };
}

/**
 * The order of work on large calls, which keeps the values of only one in memory: each is read when
 * those before it have been read, and the results that are ready have been written.
 */
export class LargeCallQueue {
  #reads: Promise<unknown> = Promise.resolve();
  #writes: Promise<unknown> = Promise.resolve();

  read<Result>(work: () => Promise<Result>): Promise<Result> {
    // The turn lets the method of the call before run, and let go of its values.
    const result = this.#reads.then(yieldToEventLoop).then(() => this.#writes).then(work);
    this.#reads = ended(result);
    return result;
  }

  write<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = work();
    this.#writes = ended(Promise.all([this.#writes, ended(result)]));
    return result;
  }
}

function ended(work: Promise<unknown>): Promise<void> {
  return work.then(() => {}, () => {});
}
