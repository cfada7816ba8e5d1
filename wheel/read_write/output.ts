/** The writing half of a wheel: chunks and jobs, in the order given. */
import type { Driver, Handle } from "../../driver/driver.ts";
import { Queue } from "../../filter/_queue.ts";
import type { WheelError, WheelOperation } from "../_error.ts";

/** Work that needs the handle to itself: sending a file, starting TLS, ending output. */
export interface Job {
  readonly operation: WheelOperation;
  /** The octets that it has yet to write or to give to the driver. */
  readonly remaining: number;
  run(output: Output): Promise<void>;
  /** Called once, when it has finished or never will. */
  settle(error?: WheelError): void;
}

export interface OutputHost {
  readonly driver: Driver;
  /** Output has started, or some of it has been written. */
  onWrite(): void;
  onMark(isHigh: boolean): void;
  /** The queue is empty. `hasWritten` is false if it held only jobs that send nothing. */
  onFlushed(hasWritten: boolean): void;
  fail(operation: WheelOperation, cause: unknown): void;
}

const FILES_AT_HIGH_MARK = 16;
const RESOLVED = Promise.resolve();
const NO_CHUNKS: Uint8Array[] = [];
/** How long to wait for a write on a handle that does not cancel it when it is closed. */
const LAST_WRITE_MS = 100;

export class Output {
  isHigh = false;
  isStopped = false;
  hasWritten = false;
  #inDriver = 0;
  /** The first job that is not done, and all that was queued behind it. */
  #later: Queue<Uint8Array | Job> | undefined;
  #laterOctets = 0;
  #files = 0;
  /** The driver's flush that is under way. */
  #flush: Promise<number> | undefined;
  #isInJob = false;
  #isRunning = false;
  #isCorked = false;
  #hasData = false;
  #whenLow: PromiseWithResolvers<void> | undefined;
  #whenFlushed: PromiseWithResolvers<void> | undefined;

  constructor(
    readonly host: OutputHost,
    public handle: Handle | undefined,
    readonly highMark: number,
    readonly lowMark: number,
  ) {}

  /** The octets of records that wait in memory. */
  get octets(): number {
    return this.isStopped ? 0 : this.#laterOctets + (this.#isInJob ? 0 : this.#inDriver);
  }

  get messages(): number {
    const inDriver = this.#isInJob ? 0 : this.host.driver.getOutMessagesBuffered();
    return this.isStopped ? 0 : inDriver + (this.#later?.length ?? 0);
  }

  get unsent(): number {
    let count = this.host.driver.put(NO_CHUNKS);
    for (const item of this.#later?.toArray() ?? []) {
      count += item instanceof Uint8Array ? item.length : item.remaining;
    }
    return count;
  }

  get hasJobs(): boolean {
    return this.#later !== undefined;
  }

  get isIdle(): boolean {
    return this.#inDriver === 0 && this.#later === undefined;
  }

  put(chunks: Uint8Array[]): void {
    this.#hasData ||= chunks.length > 0;
    if (this.#later === undefined) this.#inDriver = this.host.driver.put(chunks);
    else {
      for (const chunk of chunks) {
        this.#later.push(chunk);
        this.#laterOctets += chunk.length;
      }
    }
    this.#checkHigh();
    this.#start();
  }

  enqueue(job: Job): void {
    (this.#later ??= new Queue()).push(job);
    if (job.operation === "sendfile") {
      this.#hasData = true;
      this.#files++;
      this.#checkHigh();
    }
    this.#start();
  }

  cork(): void {
    this.#isCorked = true;
  }

  /**
   * Starts writing after the microtasks that are queued now. Under load those parse the input of
   * other connections, and all the parsing then all the writing is faster than taking turns.
   */
  uncork(): void {
    this.#isCorked = false;
    if (!this.#isRunning && !this.isIdle) RESOLVED.then(this.#startLater);
  }

  whenLow(): Promise<void> {
    return (this.#whenLow ??= Promise.withResolvers()).promise;
  }

  whenFlushed(): Promise<void> {
    return this.isIdle
      ? Promise.resolve()
      : (this.#whenFlushed ??= Promise.withResolvers()).promise;
  }

  /** Notices what a driver that gives no word of its progress has written, and says if it has. */
  findProgress(): boolean {
    const left = this.host.driver.put(NO_CHUNKS);
    if (left >= this.#inDriver) return false;
    this.#onProgress(left);
    return true;
  }

  /** Writes for the running job, ahead of what is queued behind it. */
  async write(bytes: Uint8Array): Promise<void> {
    this.#inDriver = this.host.driver.put([bytes]);
    while (this.#inDriver > 0 && !this.isStopped) {
      await (this.#flush = this.host.driver.flush(this.handle!, this.#onProgress));
      this.#flush = undefined;
      this.#onProgress(this.host.driver.put(NO_CHUNKS));
    }
  }

  /**
   * Starts no more writes, and calls back when `unsent` is final. The write in flight may have
   * succeeded already, or be about to fail because its handle was closed.
   */
  halt(onHalted: () => void): void {
    this.isStopped = true;
    if (!this.#flush) return onHalted();
    const halted = Promise.withResolvers<unknown>();
    const timer = setTimeout(halted.resolve, LAST_WRITE_MS);
    this.#flush.then(halted.resolve, halted.resolve);
    halted.promise.then(() => {
      clearTimeout(timer);
      onHalted();
    });
  }

  /** Gives up all that is queued. Without an error, nothing is. */
  settle(error: WheelError | undefined): void {
    for (const item of this.#later?.toArray() ?? []) {
      if (!(item instanceof Uint8Array)) item.settle(error);
    }
    for (const waiting of [this.#whenLow, this.#whenFlushed]) {
      if (error) waiting?.reject(error);
      else waiting?.resolve();
    }
    this.#later = this.#whenLow = this.#whenFlushed = undefined;
  }

  /** What the marks measure. A file takes no memory, but it does hold a descriptor. */
  get #load(): number {
    return this.#files === 0
      ? this.octets
      : this.octets + this.highMark * (this.#files / FILES_AT_HIGH_MARK);
  }

  #checkHigh(): void {
    if (!this.isHigh && this.#load >= this.highMark && this.highMark < Infinity) {
      this.host.onMark(this.isHigh = true);
    }
  }

  #checkLow(): void {
    if (!this.isHigh || this.#load > this.lowMark) return;
    this.#whenLow?.resolve();
    this.#whenLow = undefined;
    this.host.onMark(this.isHigh = false);
  }

  #start(): void {
    if (this.#isRunning || this.#isCorked || this.isStopped || this.isIdle) return;
    this.#isRunning = this.hasWritten = true;
    this.host.onWrite();
    this.#step();
  }

  // Callbacks and not an async loop: this runs for every reply, and each promise shows in a profile.
  #step(): void {
    if (this.isStopped) return;
    if (this.#inDriver > 0) {
      try {
        this.#flush = this.host.driver.flush(this.handle!, this.#onProgress);
        this.#flush.then(this.#onFlush, this.#onWriteError);
      } catch (error) {
        this.#onWriteError(error);
      }
    } else if (this.#later) this.#runJob(this.#later);
    else {
      this.#isRunning = false;
      this.#whenFlushed?.resolve();
      this.#whenFlushed = undefined;
      const hadData = this.#hasData;
      this.#hasData = false;
      this.host.onFlushed(hadData);
    }
  }

  async #runJob(later: Queue<Uint8Array | Job>): Promise<void> {
    const job = later.peek() as Job;
    this.#isInJob = true;
    try {
      await job.run(this);
    } catch (error) {
      return this.host.fail(job.operation, error);
    }
    if (this.isStopped) return;
    this.#isInJob = false;
    later.shift();
    if (job.operation === "sendfile") this.#files--;
    job.settle();
    const chunks: Uint8Array[] = [];
    while (later.peek() instanceof Uint8Array) chunks.push(later.shift() as Uint8Array);
    if (later.length === 0) this.#later = undefined;
    this.#inDriver = this.host.driver.put(chunks);
    this.#laterOctets -= this.#inDriver;
    this.#checkLow();
    this.#step();
  }

  readonly #startLater = (): void => this.#start();

  readonly #onProgress = (octetsLeft: number): void => {
    // Throwing ends the driver's flush, which would else go on writing to a handle that allows it.
    if (this.isStopped && octetsLeft > 0) throw new Error("the wheel is closed");
    if (this.isStopped) return;
    this.#inDriver = octetsLeft;
    this.host.onWrite();
    this.#checkLow();
  };

  readonly #onFlush = (): void => {
    this.#flush = undefined;
    if (!this.isStopped) this.#onProgress(this.host.driver.put(NO_CHUNKS));
    this.#step();
  };

  readonly #onWriteError = (error: unknown): void => this.host.fail("write", error);
}
