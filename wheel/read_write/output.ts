/**
 * The writing half of a wheel.
 *
 * Output is a sequence of chunks and jobs, written in the order given. A chunk is part of an
 * encoded record. A job is work that needs the device to itself: sending a file, starting TLS or
 * ending output.
 *
 * ```text
 * put ──▶ [ #deferred: the first unfinished job, and all behind it ] ──▶ [ the driver's queue ] ──▶ device
 * ```
 *
 * While there is no job, which is the usual case, chunks go straight to the driver's queue.
 *
 * Back-pressure works by two marks. When the queued bytes reach the high mark, `put` returns true
 * and `send` waits, until they have fallen to the low mark.
 */
import { type Deferred, deferred } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import type { Device } from "../../driver/device/device.ts";
import type { Driver } from "../../driver/driver.ts";
import { countUnsent, type WheelError, type WheelOperation } from "../_error.ts";
import { BacklogEstimate } from "./backlog.ts";
import { Cork } from "./cork.ts";
import type { Life } from "./life.ts";
import type { Tracer } from "./trace.ts";
import { joinBurst, leaveBurst } from "./write_burst.ts";

export interface Job {
  readonly operation: WheelOperation;
  /** The bytes that it has yet to write or to give to the driver. */
  readonly remaining: number;
  run(output: Output): Promise<void>;
  /** Called once, when the job has finished or never will. */
  settle(error?: WheelError): void;
}

export interface OutputHost {
  readonly life: Life;
  readonly driver: Driver;
  readonly trace: Tracer | undefined;
  /** Called when writing starts, and whenever it makes progress. */
  onWrite(): void;
  /** Called when the queue rises to the high mark, and when it then falls to the low mark. */
  onMark(isHigh: boolean): void;
  /** Called when the queue is empty. `hasSent` is false if it held only jobs that send nothing. */
  onFlushed(hasSent: boolean): void;
  /** Called when a write or a job has failed. Nothing more is written. */
  onWriteError(operation: WheelOperation, cause: unknown): void;
}

/** A queued file takes no memory but holds a descriptor, so this many count as the high mark. */
const FILES_AT_HIGH_MARK = 16;
/** How long to wait for a write on a handle that does not cancel it when it is closed. */
const LAST_WRITE_MS = 100;
/** `driver.put(NO_CHUNKS)` is how a driver is asked for the bytes in its queue. */
const NO_CHUNKS: Uint8Array[] = [];

export class Output {
  readonly host: OutputHost;
  readonly cork: Cork = new Cork(this);
  readonly backlogEstimate: BacklogEstimate = new BacklogEstimate();
  device: Device | undefined;
  /** Whether the queue has reached the high mark, and has not yet fallen to the low mark. */
  isHigh = false;
  /** The bytes that the device has taken in all. */
  written = 0;
  readonly #highMark: number;
  readonly #lowMark: number;
  #activity: "idle" | "writing" | "running a job" = "idle";
  #driverBytes = 0;
  #deferred: Queue<Uint8Array | Job> | undefined;
  #deferredBytes = 0;
  #deferredFiles = 0;
  /** The driver's flush that is under way. */
  #flush: Promise<number> | undefined;
  /** Whether a record or a file has been sent since the queue was last empty. */
  #hasSent = false;
  /** What the kernel held when `findProgress` last asked, if nothing has been written since. */
  #lastKernelBytes: number | undefined;
  /** Set by `rejectWaiters`. */
  #error: WheelError | undefined;
  #whenLow: Deferred<void> | undefined;
  #whenFlushed: Deferred<void> | undefined;

  constructor(host: OutputHost, device: Device | undefined, highMark: number, lowMark: number) {
    this.host = host;
    this.device = device;
    this.#highMark = highMark;
    this.#lowMark = lowMark;
  }

  /** Whether a trace must see every byte, so that a file may not bypass the driver. */
  get isTraced(): boolean {
    return this.host.trace !== undefined;
  }

  /** Whether the device has been closed. */
  get isStopped(): boolean {
    return this.host.life.isReleased;
  }

  /** The bytes of records that wait to be written. */
  get queuedBytes(): number {
    return this.isStopped ? 0 : this.#recordBytes();
  }

  get queuedMessages(): number {
    if (this.isStopped) return 0;
    const { driver } = this.host;
    const inDriver = this.#activity === "running a job" ? 0 : driver.getOutMessagesBuffered();
    return inDriver + (this.#deferred?.length ?? 0);
  }

  /** All the bytes that are not written, those of files included. */
  get unsent(): number {
    let count = this.host.driver.put(NO_CHUNKS);
    for (const item of this.#deferred?.toArray() ?? []) {
      count += item instanceof Uint8Array ? item.length : item.remaining;
    }
    return count;
  }

  get hasJobs(): boolean {
    return this.#deferred !== undefined;
  }

  get isEmpty(): boolean {
    return !this.#driverHasOutput() && this.#deferred === undefined;
  }

  put(chunks: Uint8Array[]): void {
    if (this.#deferred === undefined) {
      this.#giveToDriver(chunks);
    } else {
      for (const chunk of chunks) {
        this.#deferred.push(chunk);
        this.#deferredBytes += chunk.length;
      }
    }
    this.#checkHighMark();
    if (!this.cork.isOn || this.isHigh) this.start();
  }

  enqueue(job: Job): void {
    if (this.#error) return job.settle(this.#error);
    (this.#deferred ??= new Queue()).push(job);
    if (job.operation === "sendfile") this.#deferredFiles++;
    this.#checkHighMark();
    this.start();
  }

  /**
   * Starts to write what is queued, corked or not, unless it is writing already. In a large burst
   * the write may wait for a later tick (see write_burst.ts), but its deadlines count from now.
   */
  start(): void {
    if (!this.#canStart()) return;
    this.host.onWrite();
    if (!this.device!.limitsWritesPerTick || joinBurst(this)) this.#step();
  }

  /** Like `start`, but it never waits. */
  startNow(): void {
    if (!this.#canStart()) return;
    this.host.onWrite();
    this.#step();
  }

  whenLow(): Promise<void> {
    if (this.#error) return Promise.reject(this.#error);
    return (this.#whenLow ??= deferred()).promise;
  }

  whenFlushed(): Promise<void> {
    if (this.#error) return Promise.reject(this.#error);
    if (this.isEmpty) return Promise.resolve();
    const { promise } = this.#whenFlushed ??= deferred();
    this.start();
    return promise;
  }

  /**
   * Looks for progress that nobody has announced: that of a driver which ignores `onProgress`, and
   * that of a peer which reads too slowly for the kernel to have asked for more.
   */
  findProgress(): void {
    if (this.#activity === "idle") return;
    const bytesLeft = this.host.driver.put(NO_CHUNKS);
    if (bytesLeft < this.#driverBytes) return this.#onProgress(bytesLeft);
    const before = this.#lastKernelBytes;
    this.#lastKernelBytes = this.device!.undeliveredBytes();
    if (before !== undefined && this.#lastKernelBytes !== before) this.host.onWrite();
  }

  /** Writes for the running job, ahead of what is queued behind it. */
  async write(bytes: Uint8Array): Promise<void> {
    const { driver } = this.host;
    this.#giveToDriver([bytes]);
    while (this.#driverBytes > 0 && !this.isStopped) {
      this.#flush = driver.flush(this.device!.handle, this.#onProgress);
      await this.#flush;
      this.#flush = undefined;
      this.#onProgress(driver.put(NO_CHUNKS));
    }
  }

  /** Counts bytes that have left, through the driver or by sendfile(2). */
  count(bytes: number): void {
    this.written += bytes;
    this.backlogEstimate.add(bytes);
    this.#lastKernelBytes = undefined;
    this.host.onWrite();
  }

  /**
   * Calls back when `unsent` is final, after the device has been closed. The write in flight may
   * have succeeded already, or be about to fail because of that close.
   */
  afterLastWrite(callback: () => void): void {
    if (!this.#flush) return callback();
    const { promise, resolve } = deferred<unknown>();
    const timer = setTimeout(resolve, LAST_WRITE_MS);
    this.#flush.then(resolve, resolve);
    promise.then(() => {
      clearTimeout(timer);
      callback();
    });
  }

  /** After a failed write, rejects whoever waits for output, now or later. The wheel is still open. */
  rejectWaiters(error: WheelError): void {
    countUnsent(error, this.unsent);
    this.#error = error;
    this.#settleWaiters(error);
  }

  /** Settles every job and promise, once the wheel has closed. With no error, nothing was queued. */
  settle(error: WheelError | undefined): void {
    this.written += this.#driverBytes - this.host.driver.put(NO_CHUNKS);
    if (!this.#error) this.#settleWaiters(error);
    this.#deferred = undefined;
    leaveBurst(this);
  }

  #settleWaiters(error: WheelError | undefined): void {
    for (const item of this.#deferred?.toArray() ?? []) {
      if (!(item instanceof Uint8Array)) item.settle(error);
    }
    for (const waiting of [this.#whenLow, this.#whenFlushed]) {
      if (error) waiting?.reject(error);
      else waiting?.resolve();
    }
    this.#whenLow = this.#whenFlushed = undefined;
  }

  #canStart(): boolean {
    return this.#activity === "idle" && !this.isEmpty && !this.isStopped;
  }

  /** An empty message has no bytes, but must be sent all the same. */
  #driverHasOutput(): boolean {
    const { driver } = this.host;
    return this.#driverBytes > 0 ||
      (driver.keepsBoundaries === true && driver.getOutMessagesBuffered() > 0);
  }

  /** The bytes of records in both queues. What a job has given the driver does not count. */
  #recordBytes(): number {
    return this.#deferredBytes + (this.#activity === "running a job" ? 0 : this.#driverBytes);
  }

  /** What the marks are compared with. */
  #load(): number {
    if (this.#deferredFiles === 0) return this.#recordBytes();
    return this.#recordBytes() + this.#highMark * (this.#deferredFiles / FILES_AT_HIGH_MARK);
  }

  #giveToDriver(chunks: Uint8Array[]): void {
    this.#driverBytes = this.host.driver.put(chunks);
    this.host.trace?.("out", chunks);
  }

  #checkHighMark(): void {
    if (this.isHigh || this.#load() < this.#highMark || this.#highMark === Infinity) return;
    this.isHigh = true;
    this.host.onMark(true);
  }

  #checkLowMark(): void {
    if (!this.isHigh || this.#load() > this.#lowMark) return;
    this.#whenLow?.resolve();
    this.#whenLow = undefined;
    this.isHigh = false;
    this.host.onMark(false);
  }

  /**
   * Does the next thing that is due. Each branch but the last calls this again when it is done.
   * It is not an async loop, since that would add a promise to every reply.
   */
  #step(): void {
    if (this.isStopped) return;
    if (this.#driverHasOutput()) this.#flushDriver();
    else if (this.#deferred) this.#runJob(this.#deferred);
    else this.#becomeIdle();
  }

  #flushDriver(): void {
    this.#activity = "writing";
    this.#hasSent = true;
    try {
      this.#flush = this.host.driver.flush(this.device!.handle, this.#onProgress);
      this.#flush.then(this.#onDriverFlushed, this.#onDriverError);
    } catch (error) {
      this.#onDriverError(error);
    }
  }

  async #runJob(queue: Queue<Uint8Array | Job>): Promise<void> {
    const job = queue.peek() as Job;
    this.#activity = "running a job";
    try {
      await job.run(this);
    } catch (error) {
      return this.host.onWriteError(job.operation, error);
    }
    if (this.isStopped) return;
    this.#activity = "writing";
    queue.shift();
    if (job.operation === "sendfile") {
      this.#deferredFiles--;
      this.#hasSent = true;
    }
    job.settle();

    // The chunks up to the next job are now free to go.
    const chunks: Uint8Array[] = [];
    while (queue.peek() instanceof Uint8Array) chunks.push(queue.shift() as Uint8Array);
    if (queue.length === 0) this.#deferred = undefined;
    this.#giveToDriver(chunks);
    this.#deferredBytes -= this.#driverBytes;
    this.#checkLowMark();
    this.#step();
  }

  #becomeIdle(): void {
    const hasSent = this.#hasSent;
    this.#hasSent = false;
    this.#activity = "idle";
    this.#whenFlushed?.resolve();
    this.#whenFlushed = undefined;
    this.host.onFlushed(hasSent);
  }

  readonly #onProgress = (bytesLeft: number): void => {
    if (this.isStopped) {
      // Throwing ends the driver's flush, which would else go on if the closed handle allowed it.
      if (bytesLeft > 0) throw new Error("the wheel is closed");
      return;
    }
    const bytes = this.#driverBytes - bytesLeft;
    if (bytes === 0) return;
    this.#driverBytes = bytesLeft;
    this.count(bytes);
    this.#checkLowMark();
  };

  readonly #onDriverFlushed = (): void => {
    this.#flush = undefined;
    if (!this.isStopped) this.#onProgress(this.host.driver.put(NO_CHUNKS));
    this.#step();
  };

  readonly #onDriverError = (error: unknown): void => this.host.onWriteError("write", error);
}
