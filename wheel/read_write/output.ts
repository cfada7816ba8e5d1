/** The writing half of a wheel: chunks and jobs, in the order given. */
import { type Deferred, deferred } from "../../internal/promises.ts";
import type { Device } from "../../driver/device/device.ts";
import type { Driver } from "../../driver/driver.ts";
import { Queue } from "../../internal/queue.ts";
import type { WheelError, WheelOperation } from "../_error.ts";
import type { Life } from "./life.ts";

/** Work that needs the device to itself: sending a file, starting TLS, ending output. */
export interface Job {
  readonly operation: WheelOperation;
  /** The octets that it has yet to write or to give to the driver. */
  readonly remaining: number;
  run(output: Output): Promise<void>;
  /** Called once, when it has finished or never will. */
  settle(error?: WheelError): void;
}

export interface OutputHost {
  readonly life: Life;
  readonly driver: Driver;
  /** Output has started, or has moved. */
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
/** The turns of the microtask queue that a loop body or an async handler takes if it does no I/O. */
const TURNS_OF_AN_AWAIT = 5;
/** What is supposed of a peer: its kernel takes one window at once, and it reads 16 KB a second. */
const FIRST_WINDOW = 65536;
const SLOWEST_OCTETS_A_MS = 16;
const LONGEST_BACKLOG_MS = 60_000;

export class Output {
  isHigh = false;
  /** The octets that the device has taken in all. */
  written = 0;
  /** When the slowest reader would be done with what has been written. */
  #readBy = 0;
  #activity: "resting" | "writing" | "in a job" = "resting";
  #inDriver = 0;
  /** The first job that is not done, and all that was queued behind it. */
  #later: Queue<Uint8Array | Job> | undefined;
  #laterOctets = 0;
  #files = 0;
  /** The driver's flush that is under way. */
  #flush: Promise<number> | undefined;
  /** The turns of the microtask queue for which more replies are awaited before a write starts. */
  #turnsToGather = 0;
  #writtenAtRest = 0;
  #heldAtLastLook: number | undefined;
  #whenLow: Deferred<void> | undefined;
  #whenFlushed: Deferred<void> | undefined;

  constructor(
    readonly host: OutputHost,
    public device: Device | undefined,
    readonly highMark: number,
    readonly lowMark: number,
  ) {}

  get isStopped(): boolean {
    return this.host.life.isReleased;
  }

  /** The octets of records that wait in memory. */
  get octets(): number {
    if (this.isStopped) return 0;
    return this.#laterOctets + (this.#activity === "in a job" ? 0 : this.#inDriver);
  }

  get messages(): number {
    if (this.isStopped) return 0;
    const inDriver = this.#activity === "in a job" ? 0 : this.host.driver.getOutMessagesBuffered();
    return inDriver + (this.#later?.length ?? 0);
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

  /** Whether written output may be short of the peer still, for where the kernel cannot be asked. */
  get mayHaveBacklog(): boolean {
    return (this.#readBy - Date.now()) * SLOWEST_OCTETS_A_MS > FIRST_WINDOW;
  }

  put(chunks: Uint8Array[]): void {
    if (this.#later === undefined) this.#inDriver = this.host.driver.put(chunks);
    else {
      for (const chunk of chunks) {
        this.#later.push(chunk);
        this.#laterOctets += chunk.length;
      }
    }
    this.#onQueued();
  }

  enqueue(job: Job): void {
    (this.#later ??= new Queue()).push(job);
    if (job.operation === "sendfile") this.#files++;
    this.#onQueued();
  }

  /**
   * A record is being handed out, so the replies to it and to those behind it are gathered for one
   * write. That starts when input runs dry, or when the taker has not come back for another record.
   *
   * Even then it waits for the microtasks that are queued. Under load those parse the input of
   * other connections, and all the parsing then all the writing is faster than taking turns.
   */
  gather(isTakerAsync: boolean): void {
    if (this.#turnsToGather === 0) RESOLVED.then(this.#countTurn);
    this.#turnsToGather = isTakerAsync ? TURNS_OF_AN_AWAIT : 1;
  }

  /** Input has run dry. */
  flushSoon(): void {
    if (this.#turnsToGather > 1) this.#turnsToGather = 1;
  }

  /** Starts to write what is queued, unless it is writing already. */
  start(): void {
    if (this.#activity !== "resting" || this.isIdle || this.isStopped) return;
    this.host.onWrite();
    this.#step();
  }

  whenLow(): Promise<void> {
    return (this.#whenLow ??= deferred()).promise;
  }

  whenFlushed(): Promise<void> {
    return this.isIdle ? RESOLVED : (this.#whenFlushed ??= deferred()).promise;
  }

  /**
   * Looks for progress that nobody has announced: that of a driver which gives no word, and that of
   * a peer which reads too slowly for the kernel to have asked for more.
   */
  findProgress(): void {
    if (this.#activity === "resting") return;
    const left = this.host.driver.put(NO_CHUNKS);
    if (left < this.#inDriver) return this.#onProgress(left);
    const [before, held] = [this.#heldAtLastLook, this.device!.heldOctets()];
    this.#heldAtLastLook = held;
    if (before !== undefined && held !== before) this.host.onWrite();
  }

  /** Writes for the running job, ahead of what is queued behind it. */
  async write(bytes: Uint8Array): Promise<void> {
    this.#inDriver = this.host.driver.put([bytes]);
    while (this.#inDriver > 0 && !this.isStopped) {
      await (this.#flush = this.host.driver.flush(this.device!.handle, this.#onProgress));
      this.#flush = undefined;
      this.#onProgress(this.host.driver.put(NO_CHUNKS));
    }
  }

  /** Notes octets that have left, by the driver or past it. */
  count(octets: number): void {
    const now = Date.now();
    const readBy = Math.max(this.#readBy, now) + octets / SLOWEST_OCTETS_A_MS;
    this.#readBy = Math.min(readBy, now + LONGEST_BACKLOG_MS);
    this.written += octets;
    this.#heldAtLastLook = undefined;
    this.host.onWrite();
  }

  /**
   * Calls back when `unsent` is final. The write in flight may have succeeded already, or be about
   * to fail because its handle was closed.
   */
  afterLastWrite(call: () => void): void {
    if (!this.#flush) return call();
    const { promise, resolve } = deferred<unknown>();
    const timer = setTimeout(resolve, LAST_WRITE_MS);
    this.#flush.then(resolve, resolve);
    promise.then(() => {
      clearTimeout(timer);
      call();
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

  #onQueued(): void {
    if (!this.isHigh && this.#load >= this.highMark && this.highMark < Infinity) {
      this.host.onMark(this.isHigh = true);
    }
    if (this.#turnsToGather === 0) this.start();
  }

  #checkLow(): void {
    if (!this.isHigh || this.#load > this.lowMark) return;
    this.#whenLow?.resolve();
    this.#whenLow = undefined;
    this.host.onMark(this.isHigh = false);
  }

  // Callbacks and not an async loop: this runs for every reply, and each promise shows in a profile.
  #step(): void {
    if (this.isStopped) return;
    if (this.#inDriver > 0) {
      this.#activity = "writing";
      try {
        this.#flush = this.host.driver.flush(this.device!.handle, this.#onProgress);
        this.#flush.then(this.#onFlush, this.#onWriteError);
      } catch (error) {
        this.#onWriteError(error);
      }
    } else if (this.#later) this.#runJob(this.#later);
    else {
      const hasWritten = this.written > this.#writtenAtRest;
      this.#writtenAtRest = this.written;
      this.#activity = "resting";
      this.#whenFlushed?.resolve();
      this.#whenFlushed = undefined;
      this.host.onFlushed(hasWritten);
    }
  }

  async #runJob(later: Queue<Uint8Array | Job>): Promise<void> {
    const job = later.peek() as Job;
    this.#activity = "in a job";
    try {
      await job.run(this);
    } catch (error) {
      return this.host.fail(job.operation, error);
    }
    if (this.isStopped) return;
    this.#activity = "writing";
    later.shift();
    if (job.operation === "sendfile") {
      this.#files--;
      // A file that was empty has been sent as well.
      this.#writtenAtRest = -1;
    }
    job.settle();
    const chunks: Uint8Array[] = [];
    while (later.peek() instanceof Uint8Array) chunks.push(later.shift() as Uint8Array);
    if (later.length === 0) this.#later = undefined;
    this.#inDriver = this.host.driver.put(chunks);
    this.#laterOctets -= this.#inDriver;
    this.#checkLow();
    this.#step();
  }

  readonly #countTurn = (): void => {
    if (--this.#turnsToGather > 0) RESOLVED.then(this.#countTurn);
    else this.start();
  };

  readonly #onProgress = (octetsLeft: number): void => {
    // Throwing ends the driver's flush, which would else go on writing to a handle that allows it.
    if (this.isStopped && octetsLeft > 0) throw new Error("the wheel is closed");
    if (this.isStopped || octetsLeft === this.#inDriver) return;
    const octets = this.#inDriver - octetsLeft;
    this.#inDriver = octetsLeft;
    this.count(octets);
    this.#checkLow();
  };

  readonly #onFlush = (): void => {
    this.#flush = undefined;
    if (!this.isStopped) this.#onProgress(this.host.driver.put(NO_CHUNKS));
    this.#step();
  };

  readonly #onWriteError = (error: unknown): void => this.host.fail("write", error);
}
