/**
 * Batches the replies to one read into one write.
 *
 * One read often holds many requests, and a system call for each reply would cost far more than
 * the replies do. So output is corked, which means queued but not written, whenever a record is
 * handed to user code. The cork is released when the filter has no more records.
 *
 * An async handler or a loop body may go off to do I/O, and leave the next record waiting for a long
 * time. Its replies must not wait as long, so its cork also ends with this tick of the event loop.
 */
import { RESOLVED } from "../../internal/promises.ts";
import { onNextTick } from "../../internal/runtime.ts";

interface CorkedOutput {
  readonly queuedBytes: number;
  startNow(): void;
}

export class Cork {
  readonly #output: CorkedOutput;
  #state: "off" | "held" | "releasing" = "off";
  /** It is set while the cork is held until the next tick. */
  #cancelTick: (() => void) | undefined;
  /** While it is releasing, the size of the queue one microtask ago. */
  #lastQueuedBytes = 0;

  constructor(output: CorkedOutput) {
    this.#output = output;
  }

  get isOn(): boolean {
    return this.#state !== "off";
  }

  /** Corks output, for a caller that will release it before it returns. */
  hold(): void {
    this.#state = "held";
  }

  /** Corks output until `release`, or until the next tick. */
  holdForTick(): void {
    this.#state = "held";
    this.#cancelTick ??= this.#releaseOnNextTick();
  }

  /** Corks output only for as long as each microtask adds to it. */
  holdWhileGrowing(): void {
    this.hold();
    this.release();
  }

  /** Undoes `hold`, but not `holdForTick`. */
  releaseUnlessTimed(): void {
    if (this.#cancelTick === undefined) this.release();
  }

  /**
   * Lets the write start after the microtasks that are already queued. Under load those parse the
   * input of other connections, and doing all the parsing and then all the writing takes an eighth
   * less CPU time than alternating (`deno task bench:net hello`).
   */
  release(): void {
    if (this.#state !== "held") return;
    this.#cancelTick?.();
    this.#cancelTick = undefined;
    this.#state = "releasing";
    this.#lastQueuedBytes = this.#output.queuedBytes;
    RESOLVED.then(this.#finishRelease);
  }

  #releaseOnNextTick(): () => void {
    return onNextTick(() => this.release());
  }

  /** Waits for as long as the queue keeps growing, as it does over a run of `await send(…)`. */
  readonly #finishRelease = (): void => {
    if (this.#state === "releasing") {
      const { queuedBytes } = this.#output;
      if (queuedBytes > this.#lastQueuedBytes) {
        this.#lastQueuedBytes = queuedBytes;
        RESOLVED.then(this.#finishRelease);
        return;
      }
      this.#state = "off";
    }
    this.#output.startNow();
  };
}
