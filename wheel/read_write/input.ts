/**
 * The reading half of a wheel.
 *
 * ```text
 * device ──▶ driver ──▶ decoder (the filter) ──▶ the consumer, or the first request
 * ```
 *
 * A record goes to the consumer, which is the `onInput` callback, if there is one. Otherwise it
 * goes to a request, which a loop over the wheel or a call of `receive` makes for each record.
 *
 * Back-pressure comes from reading on demand: the device is read only when somebody wants a record
 * and the filter has none. `#pump` is the one loop that does this, and every event ends by calling it.
 *
 * The states of `life` are explained in life.ts. While the wheel is "halting", its final error is not
 * known yet, so requests wait.
 */
import { systemError } from "../../internal/errors.ts";
import { isThenable } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import { totalLength } from "../../internal/slab.ts";
import type { Device } from "../../driver/device/device.ts";
import type { Driver } from "../../driver/driver.ts";
import { filterError, type WheelError, wheelError } from "../_error.ts";
import { claim, release } from "./claim.ts";
import type { WheelDeadlines } from "./deadlines.ts";
import { type InputFilter, MessageDecoder, StreamDecoder } from "./decoder.ts";
import type { Life } from "./life.ts";
import type { Output } from "./output.ts";
import type { Reporter } from "./reporter.ts";
import type { Tracer } from "./trace.ts";

export interface InputHost {
  readonly wheel: unknown;
  readonly life: Life;
  readonly driver: Driver;
  readonly output: Output;
  readonly deadlines: WheelDeadlines;
  readonly reporter: Reporter;
  readonly trace: Tracer | undefined;
  /** It is set once a write has failed. See salvage.ts. */
  readonly salvage: { wantsMoreInput: boolean; endReading(): void; finish(): void } | undefined;
  /** Called when every record has been delivered, and no more will come. */
  onInputEnd(): void;
  /** Called when input cannot go on, though output can. */
  onInputError(error: WheelError): void;
  /** Called when user code has thrown or rejected. */
  onHandlerError(cause: unknown): void;
  fail(operation: "read", cause: unknown): void;
}

export type Consumer = (record: unknown, wheel: unknown) => unknown;
type Next = IteratorResult<unknown, undefined>;

/** Somebody's wish for one record. */
export interface RecordRequest {
  resolve(next: Next): void;
  reject(error: WheelError): void;
  /** Called before `resolve` or `reject`, if input is over and there is no record. */
  onEnd(error: WheelError | undefined): void;
}

const DONE = { done: true, value: undefined } as const;

export class Input {
  device: Device | undefined;
  consumer: Consumer | undefined;
  isPaused = false;
  /** The state of the device. It has "ended" at an end of file, and "failed" at a read error. */
  source: "idle" | "reading" | "ended" | "failed" = "idle";
  readError: unknown;
  bytesRead = 0;
  recordsRead = 0;
  readonly #host: InputHost;
  readonly #decoder: StreamDecoder;
  readonly #pauseAtHighMark: boolean;
  /** Records wait while this is above 0. It counts a running handler, and each `hold`. */
  #holds = 0;
  #requests: Queue<RecordRequest> | undefined;
  /** What requests reject with, once the records that are buffered have been delivered. */
  #finalError: WheelError | undefined;
  /** Schedules `#pump`. It is `undefined` while a call is scheduled already. */
  #schedulePump: (() => void) | undefined;
  #onDiscard: (() => void) | undefined;

  constructor(
    host: InputHost,
    device: Device | undefined,
    filter: InputFilter,
    pauseAtHighMark: boolean,
  ) {
    this.#host = host;
    this.device = device;
    this.#pauseAtHighMark = pauseAtHighMark;
    this.#decoder = host.driver.keepsBoundaries
      ? new MessageDecoder(filter)
      : new StreamDecoder(filter);
    if (device) claim(filter, host.life);
    this.#prepareWake();
  }

  get filter(): InputFilter {
    return this.#decoder.filter;
  }

  get isSourceOver(): boolean {
    return this.source === "ended" || this.source === "failed";
  }

  /** Whether the filter holds bytes that are in no record yet. */
  get hasPending(): boolean {
    return this.#decoder.hasPending;
  }

  /** It is false only if the filter is known to have no more records. */
  get mayHaveRecords(): boolean {
    return this.#decoder.mayHavePending;
  }

  /** Returns the next record for a loop. */
  next(onEnd: RecordRequest["onEnd"]): Promise<Next> {
    if (!this.#requests?.length && !this.#isHeld()) {
      const record = this.#nextRecord();
      if (record !== undefined) {
        this.#corkForAsyncCode();
        return Promise.resolve({ done: false, value: record });
      }
    }
    return this.#waitForRecord(onEnd);
  }

  request(request: RecordRequest): void {
    (this.#requests ??= new Queue()).push(request);
    this.#pump();
  }

  withdraw(request: RecordRequest): void {
    this.#requests?.remove(request);
  }

  /** Looks for records again: soon, but never inside the caller's own code. */
  wake(): void {
    if (this.#schedulePump === undefined || this.#holds > 0 || !this.#isWanted()) return;
    this.#schedulePump();
    this.#schedulePump = undefined;
  }

  /** Writing a record can free input that the filter held back, as when HTTP declines an upgrade. */
  wakeAfterPut(): void {
    if (this.#holds === 0 && this.#isWanted() && this.mayHaveRecords) this.wake();
  }

  pause(): void {
    this.isPaused = true;
    this.#host.deadlines.pauseRead();
  }

  resume(): void {
    if (!this.isPaused) return;
    this.isPaused = false;
    this.wake();
  }

  /** Holds records back until `work` has settled. If it rejects, a handler has failed. */
  hold(work: PromiseLike<unknown>): void {
    this.#host.deadlines.pauseRead();
    this.#holdUntil(work, this.wake);
  }

  setFilter(filter: InputFilter): void {
    if (filter === this.filter) return;
    claim(filter, this.#host.life);
    release(this.filter);
    this.#decoder.setFilter(filter);
    this.wake();
  }

  /** Called when the wheel's life has moved on. Requests get `error` after any records still due. */
  settle(error?: WheelError): void {
    const { life, deadlines } = this.#host;
    this.#finalError ??= error;
    this.isPaused = false;
    deadlines.pauseRead();
    if (life.input !== "ended") this.wake();
    else if (life.wheel !== "halting") this.#endRequests();
  }

  /** Reads on to the end of file, and throws the bytes away. `onDiscard` is called after each read. */
  discard(onDiscard: () => void): void {
    this.#onDiscard = onDiscard;
    if (this.source === "idle") this.#read();
  }

  /** Starts to read for `host.salvage`, whether or not anybody wants a record. */
  readOn(): void {
    if (this.source === "idle") this.#read();
  }

  /** Stops reading, and goes on to deliver the records that are buffered. */
  drain(): void {
    this.#host.life.move("drainInput");
    this.wake();
  }

  #waitForRecord(onEnd: RecordRequest["onEnd"]): Promise<Next> {
    return new Promise((resolve, reject) => this.request({ resolve, reject, onEnd }));
  }

  #isWanted(): boolean {
    return this.consumer ? this.#host.life.input !== "ended" : Boolean(this.#requests?.length);
  }

  #isHeld(): boolean {
    // A pause ends with the wheel, or a loop that has records left would wait for ever.
    return this.#holds > 0 || (this.isPaused && !this.#host.life.isReleased);
  }

  /** Whether the state of the wheel lets records be delivered. */
  #isFlowing(): boolean {
    const { life } = this.#host;
    return life.input === "open" || (life.input === "draining" && life.wheel !== "halting");
  }

  /**
   * A consumer must run in the async context in which its wheel was made, but `wake` can be called
   * from any other, such as another connection's handler. A `then` callback keeps the context in
   * which it was attached. So it is attached in advance, and `wake` only resolves the promise.
   */
  #prepareWake(): void {
    new Promise<void>((resolve) => this.#schedulePump = resolve).then(() => {
      this.#prepareWake();
      this.#pump();
    });
  }

  /** Delivers records for as long as they are wanted, and reads if the filter runs out. */
  #pump(): void {
    const { life, output } = this.#host;
    while (this.#isFlowing() && !this.#isHeld() && this.#isWanted()) {
      const record = this.#nextRecord();
      if (record !== undefined) {
        this.#deliver(record);
      } else if (life.input === "draining") {
        this.#end();
      } else if (life.input === "open") {
        output.cork.release();
        if (this.source === "idle") this.#read();
        else if (this.source === "reading") this.#host.deadlines.resumeRead();
        return;
      }
    }
    output.cork.releaseUnlessTimed();
    if (life.input === "ended" && life.wheel !== "halting") this.#endRequests();
  }

  /** Returns `undefined` if the filter needs more input, or if records have stopped flowing. */
  #nextRecord(): unknown {
    while (this.#isFlowing()) {
      try {
        const record = this.#decoder.next();
        if (record !== undefined) this.recordsRead++;
        return record;
      } catch (cause) {
        this.#onBadInput(cause);
      }
    }
    return undefined;
  }

  /** Bad input ends a stream, since the next record cannot be found. A bad message is only dropped. */
  #onBadInput(cause: unknown): void {
    const decoder = this.#decoder;
    const error = filterError(cause, decoder.locateFault());
    if (!(decoder instanceof MessageDecoder)) return this.#host.onInputError(error);
    decoder.leaveMessage();
    this.#host.reporter.reportDropped(error);
  }

  #deliver(record: unknown): void {
    const { consumer } = this;
    const host = this.#host;
    if (!consumer) {
      this.#requests!.shift()!.resolve({ done: false, value: record });
      return this.#corkForAsyncCode();
    }
    host.output.cork.hold();
    this.#holds++;
    try {
      const result = consumer(record, host.wheel);
      if (isThenable(result)) {
        this.#corkForAsyncCode();
        this.#holdUntil(result, this.#afterAsyncHandler);
      } else {
        this.#holdAtHighMark();
      }
    } catch (error) {
      host.onHandlerError(error);
    }
    this.#holds--;
  }

  /** Called when async code has been given a record. It waits only if more records may follow. */
  #corkForAsyncCode(): void {
    const { cork } = this.#host.output;
    if (this.mayHaveRecords) cork.holdForTick();
    else cork.holdWhileGrowing();
  }

  #afterAsyncHandler(): void {
    this.#holdAtHighMark();
    this.#pump();
  }

  #holdAtHighMark(): void {
    const { output } = this.#host;
    if (!output.isHigh || !this.#pauseAtHighMark || output.isStopped || !this.consumer) return;
    // If output fails, the wheel has closed and has reported that.
    this.#holdUntil(output.whenLow().catch(() => {}), this.#pump);
  }

  /** Holds records back until `work` has settled, and then calls the method `next`. */
  #holdUntil(work: PromiseLike<unknown>, next: (this: Input) => void): void {
    this.#holds++;
    const endHold = (): void => {
      this.#holds--;
      next.call(this);
    };
    Promise.resolve(work).then(endHold, (error) => {
      this.#host.onHandlerError(error);
      endHold();
    });
  }

  /** Called when the last whole record has been delivered. */
  #end(): void {
    const host = this.#host;
    if (host.salvage && !host.life.isReleased) return host.salvage.finish();
    // The only read error that leads here is TLS that ended with no close_notify.
    // RFC 8446 §6.1: anybody on the path can end TCP, so under TLS that end may complete no record.
    if (!this.#finalError && this.source === "failed" && this.#decoder.dependsOnEnd()) {
      const reason = "the peer ended TLS with no close_notify, so the last record may be cut short";
      return host.onInputError(wheelError("read", systemError("ECONNRESET", reason)));
    }
    host.life.move("stopInput");
    if (!this.#finalError) host.onInputEnd();
  }

  #endRequests(): void {
    for (let request; (request = this.#requests?.shift());) {
      request.onEnd(this.#finalError);
      if (this.#finalError) request.reject(this.#finalError);
      else request.resolve(DONE);
    }
  }

  #read(): void {
    const { driver, deadlines } = this.#host;
    this.source = "reading";
    if (!this.#onDiscard) deadlines.startRead();
    try {
      driver.get(this.device!.handle).then(this.#onChunks, this.#onReadError);
    } catch (error) {
      queueMicrotask(() => this.#onReadError(error));
    }
  }

  readonly #onChunks = (chunks: Uint8Array[] | null): void => {
    const { life, deadlines, trace, salvage } = this.#host;
    this.source = chunks ? "idle" : "ended";
    if (life.isReleased) return;
    deadlines.pauseRead();
    if (chunks) {
      this.bytesRead += totalLength(chunks);
      trace?.("in", chunks);
    }
    if (this.#onDiscard) {
      if (chunks) this.#read();
      return this.#onDiscard();
    }
    if (life.wheel === "open") deadlines.restartIdle();
    // The filter is not told of the end of a broken connection, which could complete a cut record.
    if (!chunks && salvage) return salvage.endReading();
    try {
      if (chunks) this.#decoder.push(chunks);
      else this.#decoder.end();
    } catch (cause) {
      this.#onBadInput(cause);
    }
    if (!chunks) this.#onEndOfFile();
    else if (salvage?.wantsMoreInput) this.#read();
    this.#pump();
  };

  readonly #onReadError = (error: unknown): void => {
    const host = this.#host;
    this.source = "failed";
    this.readError = error;
    if (host.life.isReleased) return;
    host.deadlines.pauseRead();
    // While the wheel closes, its host decides whether this has lost anything.
    if (this.#onDiscard) return this.#onDiscard();
    if (host.salvage) return host.salvage.endReading();
    if (!this.device!.isCutShort(error)) return host.fail("read", error);
    this.#onEndOfFile();
    this.#pump();
  };

  #onEndOfFile(): void {
    // An end of file during `startTls` is left for the handshake to meet.
    if (this.#host.life.input === "open") this.#host.life.move("drainInput");
  }
}
