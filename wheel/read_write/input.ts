/** The reading half of a wheel. It reads only while a consumer waits for a record. */
import type { Driver, Handle } from "../../driver/driver.ts";
import { Queue } from "../../filter/_queue.ts";
import type { Filter } from "../../filter/filter.ts";
import type { WheelError } from "../_error.ts";
import { isThenable } from "../../driver/_promises.ts";
import type { Output } from "./output.ts";

export interface InputHost {
  readonly driver: Driver;
  readonly output: Output;
  onRead(): void;
  /** Every record has been consumed, and no more will come. */
  onInputEnd(): void;
  onInputFault(operation: "read" | "filter" | "handler", cause: unknown): void;
}

type Pull = PromiseWithResolvers<IteratorResult<unknown, undefined>>;
const DONE = { done: true, value: undefined } as const;

export class Input {
  /** Takes each record. Without it, records go to those who `pull`. */
  consumer: ((record: unknown) => unknown) | undefined;
  isPaused = false;
  /** TLS is being started, so the handle must be left alone. */
  isHeld = false;
  isReading = false;
  isAtEof = false;
  /** Nothing more is delivered. */
  isStopped = false;
  /** Hears each read whose bytes are thrown away, while the wheel closes. */
  #onDiscard: (() => void) | undefined;
  #isDraining = false;
  #isHalted = false;
  #isClosed = false;
  #isBusy = false;
  #isWakeQueued = false;
  #pulls: Queue<Pull> | undefined;
  /** What a pull gets once the records that are already buffered have gone. */
  #fault: WheelError | undefined;
  #retired: WeakSet<object> | undefined;

  constructor(
    readonly host: InputHost,
    public handle: Handle | undefined,
    public filter: Filter<unknown, never>,
  ) {}

  pull(): Promise<IteratorResult<unknown, undefined>> {
    const pull: Pull = Promise.withResolvers();
    (this.#pulls ??= new Queue()).push(pull);
    this.#pump();
    return pull.promise;
  }

  /** Looks for records again, soon but not inside the call that made it worthwhile. */
  wake(): void {
    if (this.#isWakeQueued || this.#isBusy || !this.#isWanted) return;
    this.#isWakeQueued = true;
    queueMicrotask(() => {
      this.#isWakeQueued = false;
      this.#pump();
    });
  }

  /** Calls a handler before the first record, which waits for it. */
  waitFor(handler: () => unknown): void {
    this.#isBusy = true;
    this.#carryOnAfter(Promise.try(handler));
  }

  setFilter(filter: Filter<unknown, never>): void {
    if (filter === this.filter) return;
    // The old filter may still be writing, so what it handed over is cleared only if it returns.
    if (this.#retired?.delete(filter)) filter.reset();
    (this.#retired ??= new WeakSet()).add(this.filter);
    filter.getOneStart(this.filter.getPending());
    if (this.isAtEof) filter.end();
    this.filter = filter;
    this.wake();
  }

  /** Delivers the whole records that have been read, then ends as if the peer had. */
  drain(): void {
    this.#isDraining = true;
    this.isPaused = false;
    this.wake();
  }

  /** The handle is closed. Until `stop` says why, nothing is read or delivered. */
  halt(dropsRecords: boolean): void {
    this.#isClosed = this.#isHalted = true;
    this.isStopped ||= dropsRecords;
  }

  /** Stops reading. With a fault, pulls get the records that were read and then that fault. */
  stop(fault?: WheelError): void {
    this.#fault ??= fault;
    this.#isHalted = false;
    this.#isDraining = true;
    this.isPaused = this.isHeld = false;
    if (this.consumer || !fault || fault.operation === "filter") this.isStopped = true;
    if (!this.consumer) this.#pump();
  }

  /** Reads on to the end of file, and throws the bytes away. */
  discard(onDiscard: () => void): void {
    this.#onDiscard = onDiscard;
    if (!this.isReading && !this.isAtEof) this.#read();
  }

  get #isWanted(): boolean {
    if (this.#isHalted) return false;
    return this.consumer ? !this.isStopped : this.#pulls !== undefined && this.#pulls.length > 0;
  }

  #pump(): void {
    if (this.#isBusy) return;
    const { output } = this.host;
    this.#isBusy = true;
    // The replies to all the records of one read leave in one write.
    output.cork();
    let waiting: PromiseLike<unknown> | undefined;
    while (!waiting && this.#isWanted && (this.isStopped || !(this.isPaused || this.isHeld))) {
      const record = this.isStopped ? undefined : this.#next();
      if (record !== undefined) waiting = this.#deliver(record);
      else if (this.isStopped) this.#settlePulls();
      else if (this.isAtEof || this.#isDraining || !this.handle) {
        this.isStopped = true;
        if (!this.#fault) this.host.onInputEnd();
      } else {
        if (!this.isReading) this.#read();
        break;
      }
    }
    this.#isBusy = waiting !== undefined;
    output.uncork();
    if (waiting) this.#carryOnAfter(waiting);
  }

  #carryOnAfter(handled: PromiseLike<unknown>): void {
    handled.then(() => this.#carryOn(), (error) => {
      this.host.onInputFault("handler", error);
      this.#carryOn();
    });
  }

  #carryOn(): void {
    this.#isBusy = false;
    this.#pump();
  }

  #next(): unknown {
    try {
      return this.filter.getOne();
    } catch (error) {
      this.host.onInputFault("filter", error);
      this.isStopped = true;
      return undefined;
    }
  }

  #deliver(record: unknown): PromiseLike<unknown> | undefined {
    if (!this.consumer) return void this.#pulls!.shift()!.resolve({ done: false, value: record });
    try {
      const result = this.consumer(record);
      return isThenable(result) ? Promise.resolve(result) : undefined;
    } catch (error) {
      return void this.host.onInputFault("handler", error);
    }
  }

  #settlePulls(): void {
    for (let pull; (pull = this.#pulls?.shift());) {
      if (this.#fault) pull.reject(this.#fault);
      else pull.resolve(DONE);
    }
  }

  #read(): void {
    this.isReading = true;
    try {
      this.host.driver.get(this.handle!).then(this.#onChunks, this.#onReadError);
    } catch (error) {
      queueMicrotask(() => this.#onReadError(error));
    }
  }

  readonly #onChunks = (chunks: Uint8Array[] | null): void => {
    this.isReading = false;
    this.isAtEof = chunks === null;
    if (this.#isClosed) return;
    if (this.#onDiscard) {
      if (chunks) this.#read();
      return this.#onDiscard();
    }
    this.host.onRead();
    try {
      if (chunks) this.filter.getOneStart(chunks);
      else this.filter.end();
    } catch (error) {
      this.host.onInputFault("filter", error);
    }
    this.#pump();
  };

  readonly #onReadError = (error: unknown): void => {
    this.isReading = false;
    this.isAtEof = true;
    // While the wheel closes, only a failure to write loses anything.
    if (this.#onDiscard) this.#onDiscard();
    else this.host.onInputFault("read", error);
  };
}
