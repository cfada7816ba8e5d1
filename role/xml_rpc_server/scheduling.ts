/**
 * How a server works on large calls without holding up its other clients or filling its memory.
 *
 * Long work is done in steps, and a `TimeSlice` yields to the event loop every few milliseconds. If
 * many large calls took turns in that way, all their values would be in memory at once. So a
 * `LargeCallQueue` admits them one after another.
 */

/** How long one request may keep the event loop before others get it. */
const TIME_SLICE_MS = 10;

/**
 * Resolves once the sockets that are ready have been served. This takes a timer. With `setImmediate`,
 * which `yieldToEventLoop` uses, Deno can run fifty time slices in a row without polling a socket.
 */
export function yieldToSockets(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, 0));
}

/** Measures how long one piece of work has run since it last yielded. */
export class TimeSlice {
  #start = performance.now();

  /** Yields to the event loop if the slice is used up. Await it between the steps of the work. */
  readonly yieldIfDue = async (): Promise<void> => {
    if (performance.now() - this.#start < TIME_SLICE_MS) return;
    await yieldToSockets();
    this.#start = performance.now();
  };
}

/**
 * Orders the work on large calls. A call is read only when the calls before it have been read, and
 * the results that are ready have been written. It does not wait for a method that is still running,
 * since a slow method would then block every large call.
 */
export class LargeCallQueue {
  /** Resolves when the last read that was queued has ended. */
  #reads: Promise<void> = Promise.resolve();
  /** Resolves when every write that has started has ended. */
  #writes: Promise<void> = Promise.resolve();

  /** Runs `work`, which reads a call, when its turn comes. */
  read<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#readAfter(this.#reads, work);
    this.#reads = settled(result);
    return result;
  }

  /** Runs `work`, which writes a result, at once. Later reads wait for it. */
  write<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = work();
    this.#writes = settled(Promise.all([this.#writes, settled(result)]));
    return result;
  }

  async #readAfter<Result>(earlier: Promise<void>, work: () => Promise<Result>): Promise<Result> {
    await earlier;
    // One tick lets the previous call's method run, and start to write its result.
    await yieldToSockets();
    await this.#writes;
    return await work();
  }
}

/** Resolves when `work` ends in either way. It keeps no reference to the result. */
function settled(work: Promise<unknown>): Promise<void> {
  return work.then(() => {}, () => {});
}
