/**
 * The reading half of a wheel. Records go to a consumer, or to those who pull, and it reads only
 * while one of them is waiting for a record that the filter does not have.
 */
import { systemError } from "../../internal/errors.ts";
import { isThenable } from "../../internal/promises.ts";
import type { Device } from "../../driver/device/device.ts";
import type { Driver } from "../../driver/driver.ts";
import { Queue } from "../../internal/queue.ts";
import type { Filter } from "../../filter/filter.ts";
import { StreamFilter } from "../../filter/stream.ts";
import type { WheelError } from "../_error.ts";
import { claim, release } from "./claim.ts";
import type { Life } from "./life.ts";
import type { Output } from "./output.ts";

export interface InputHost {
  readonly wheel: unknown;
  readonly life: Life;
  readonly driver: Driver;
  readonly output: Output;
  onRead(): void;
  /** Every record has been consumed, and no more will come. */
  onInputEnd(): void;
  /** Input cannot go on, but output can. */
  onInputFault(operation: "read" | "filter" | "handler", cause: unknown): void;
  fail(operation: "read", cause: unknown): void;
}

export type Consumer = (record: unknown, wheel: unknown) => unknown;
type Next = IteratorResult<unknown, undefined>;
interface Pull {
  resolve(next: Next): void;
  reject(fault: WheelError): void;
  onEnd(fault: WheelError | undefined): void;
}

const DONE = { done: true, value: undefined } as const;

export class Input {
  /** Takes each record. Without it, records go to those who `pull`. */
  consumer: Consumer | undefined;
  /** The switch of `pauseInput`. */
  isPaused = false;
  /** Where the device stands. It is `cut` once it has ended with no proof that it was complete. */
  source: "idle" | "reading" | "exhausted" | "cut" = "idle";
  /** What cut it. */
  error: unknown;
  /** What records wait for: a handler that is running, and each promise given to `hold`. */
  #holds = 0;
  #pulls: Queue<Pull> | undefined;
  /** What a pull gets once the records that are already buffered have gone. */
  #fault: WheelError | undefined;
  #retired: WeakSet<object> | undefined;
  #ring: (() => void) | undefined;
  #onDiscard: (() => void) | undefined;

  constructor(
    readonly host: InputHost,
    public device: Device | undefined,
    public filter: Filter<unknown, never>,
    readonly pausesAtHighMark: boolean,
  ) {
    if (device) claim(filter, host.life);
    this.#setAlarm();
  }

  get isAtEof(): boolean {
    return this.source === "exhausted" || this.source === "cut";
  }

  /** Gets the next record for a loop. If there is none, `onEnd` hears that first. */
  pull(onEnd: Pull["onEnd"]): Promise<Next> {
    if (!this.#pulls?.length && this.#isFree && this.#isFlowing) {
      const record = this.#next();
      if (record !== undefined) {
        this.host.output.gather(true);
        return Promise.resolve({ done: false, value: record });
      }
    }
    return new Promise((resolve, reject) => {
      (this.#pulls ??= new Queue()).push({ resolve, reject, onEnd });
      this.#pump();
    });
  }

  /** Looks for records again, soon but not inside the call that made it worthwhile. */
  wake(): void {
    if (this.#ring === undefined || this.#holds > 0 || !this.#isWanted) return;
    this.#ring();
    this.#ring = undefined;
  }

  /** Holds records back until `work` has settled. If it rejects, a handler has failed. */
  hold(work: PromiseLike<unknown>): void {
    this.#holdUntil(work, () => this.wake());
  }

  setFilter(filter: Filter<unknown, never>): void {
    if (filter === this.filter) return;
    claim(filter, this.host.life);
    release(this.filter);
    // The old filter may still be writing, so what it handed over is cleared only if it returns.
    if (this.#retired?.delete(filter)) filter.reset();
    (this.#retired ??= new WeakSet()).add(this.filter);
    filter.getOneStart(this.filter.getPending());
    if (this.source === "exhausted") filter.end();
    this.filter = filter;
    this.wake();
  }

  /** Follows a move of the wheel's life. Pulls get `fault` after any records that are still due. */
  settle(fault?: WheelError): void {
    this.#fault ??= fault;
    this.isPaused = false;
    if (this.host.life.input !== "ended") this.wake();
    else if (this.host.life.wheel !== "halting") this.#endPulls();
  }

  /** Reads on to the end of file, and throws the bytes away. `onDiscard` hears of each read. */
  discard(onDiscard: () => void): void {
    this.#onDiscard = onDiscard;
    if (this.source === "idle") this.#read();
  }

  get #isWanted(): boolean {
    return this.consumer ? this.host.life.input !== "ended" : Boolean(this.#pulls?.length);
  }

  get #isFree(): boolean {
    // A pause ends with the wheel, or a loop that has records left would wait for ever.
    return this.#holds === 0 && (!this.isPaused || this.host.life.isReleased);
  }

  get #isFlowing(): boolean {
    const { life } = this.host;
    return life.input === "open" || (life.input === "draining" && life.wheel !== "halting");
  }

  /**
   * A wake can come from any code, such as another connection's handler. The reaction to it is set
   * beforehand, so that a consumer always runs in the async context in which the wheel was made.
   */
  #setAlarm(): void {
    new Promise<void>((ring) => this.#ring = ring).then(() => {
      this.#setAlarm();
      this.#pump();
    });
  }

  #pump(): void {
    const { life, output } = this.host;
    while (this.#isFlowing && this.#isFree && this.#isWanted) {
      const record = this.#next();
      if (record !== undefined) this.#deliver(record);
      else if (life.input === "draining") this.#end();
      else if (life.input === "open") {
        output.flushSoon();
        if (this.source === "idle") this.#read();
        return;
      }
    }
    if (life.input === "ended" && life.wheel !== "halting") this.#endPulls();
  }

  #next(): unknown {
    try {
      return this.filter.getOne();
    } catch (error) {
      return void this.host.onInputFault("filter", error);
    }
  }

  #deliver(record: unknown): void {
    const { consumer, host } = this;
    host.output.gather(consumer === undefined);
    if (!consumer) return this.#pulls!.shift()!.resolve({ done: false, value: record });
    this.#holds++;
    try {
      const result = consumer(record, host.wheel);
      if (isThenable(result)) {
        host.output.gather(true);
        this.#holdUntil(result, this.#afterHandler);
      } else this.#holdAtHighMark();
    } catch (error) {
      host.onInputFault("handler", error);
    }
    this.#holds--;
  }

  readonly #afterHandler = (): void => {
    this.#holdAtHighMark();
    this.#pump();
  };

  #holdAtHighMark(): void {
    const { output } = this.host;
    if (!this.pausesAtHighMark || !output.isHigh || output.isStopped || !this.consumer) return;
    // A failure has closed the wheel, and has been reported.
    this.#holdUntil(output.whenLow().catch(() => {}), () => this.#pump());
  }

  #holdUntil(work: PromiseLike<unknown>, carryOn: () => void): void {
    this.#holds++;
    const letGo = () => {
      this.#holds--;
      carryOn();
    };
    Promise.resolve(work).then(letGo, (error) => {
      this.host.onInputFault("handler", error);
      letGo();
    });
  }

  /** The last whole record is out. */
  #end(): void {
    if (!this.#fault && this.source === "cut" && this.#runsToTheEnd()) {
      const reason = "the peer ended TLS with no close_notify, so the last record may be cut short";
      return this.host.onInputFault("read", systemError("ECONNRESET", reason));
    }
    this.host.life.move("stopInput");
    if (!this.#fault) this.host.onInputEnd();
  }

  /** RFC 8446 §6.1: anybody on the path can end TCP, so that end cannot be what ends a record. */
  #runsToTheEnd(): boolean {
    if (this.hasPending || this.filter instanceof StreamFilter) return true;
    try {
      this.filter.end();
      return this.filter.getOne() !== undefined;
    } catch {
      return true;
    }
  }

  /** Whether the filter holds bytes that are in no record yet. */
  get hasPending(): boolean {
    return this.filter.getPending().some((chunk) => chunk.length > 0);
  }

  #endPulls(): void {
    for (let pull; (pull = this.#pulls?.shift());) {
      pull.onEnd(this.#fault);
      if (this.#fault) pull.reject(this.#fault);
      else pull.resolve(DONE);
    }
  }

  #read(): void {
    this.source = "reading";
    try {
      this.host.driver.get(this.device!.handle).then(this.#onChunks, this.#onReadError);
    } catch (error) {
      queueMicrotask(() => this.#onReadError(error));
    }
  }

  readonly #onChunks = (chunks: Uint8Array[] | null): void => {
    const { host } = this;
    this.source = chunks ? "idle" : "exhausted";
    if (host.life.isReleased) return;
    if (this.#onDiscard) {
      if (chunks) this.#read();
      return this.#onDiscard();
    }
    host.onRead();
    try {
      if (chunks) this.filter.getOneStart(chunks);
      else this.filter.end();
    } catch (error) {
      host.onInputFault("filter", error);
    }
    if (!chunks) this.#drain();
    this.#pump();
  };

  readonly #onReadError = (error: unknown): void => {
    this.source = "cut";
    this.error = error;
    if (this.host.life.isReleased) return;
    // While the wheel closes, its host decides whether this has lost anything.
    if (this.#onDiscard) return this.#onDiscard();
    if (!this.device!.isCutShort(error)) return this.host.fail("read", error);
    this.#drain();
    this.#pump();
  };

  /** An end of file under a `startTls` is left for the handshake to meet. */
  #drain(): void {
    if (this.host.life.input === "open") this.host.life.move("drainInput");
  }
}
