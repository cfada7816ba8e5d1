/**
 * Batches the replies to one read into one write.
 *
 * One read often holds many requests, and a system call for each reply would cost far more than
 * the replies do. So output is corked, which means queued but not written, whenever a record is
 * handed to user code. It is uncorked when the filter has no more records.
 *
 * An async handler or a loop body may go off to do I/O and not ask for the next record for a long
 * time. Its cork therefore also ends with the present tick of the event loop. All wheels share the
 * one callback that does this.
 */
import { onNextTick } from "../../internal/runtime.ts";

interface CorkedOutput {
  readonly isEmpty: boolean;
  start(): void;
}

const RESOLVED = /* @__PURE__ */ Promise.resolve();

/** The corks that were set to end with this tick. Some may have been released since. */
let timedCorks: Cork[] = [];
let timedCount = 0;
let cancelTick: (() => void) | undefined;

export class Cork {
  #state: "off" | "on" | "on for this tick" = "off";
  readonly #output: CorkedOutput;

  constructor(output: CorkedOutput) {
    this.#output = output;
  }

  get isOn(): boolean {
    return this.#state !== "off";
  }

  /** Corks output for a caller that will call `release` or `holdForTick` before it returns. */
  hold(): void {
    if (this.#state === "off") this.#state = "on";
  }

  /** Corks output until `release`, or until the end of this tick. */
  holdForTick(): void {
    if (this.#state === "on for this tick") return;
    this.#state = "on for this tick";
    timedCorks.push(this);
    if (timedCount++ === 0) cancelTick = onNextTick(releaseTimedCorks);
  }

  /** Undoes `hold`, but not `holdForTick`. */
  releaseUnlessTimed(): void {
    if (this.#state === "on") this.release();
  }

  /**
   * Uncorks output. The write starts after the microtasks that are already queued. Under load those
   * parse the input of other connections, and doing all the parsing and then all the writing takes
   * an eighth less CPU time than alternating (`deno task bench:net hello`).
   */
  release(): void {
    if (this.#state === "off") return;
    if (this.#state === "on for this tick" && --timedCount === 0) {
      cancelTick!();
      timedCorks = [];
    }
    this.#state = "off";
    if (!this.#output.isEmpty) RESOLVED.then(this.#startOutput);
  }

  readonly #startOutput = (): void => this.#output.start();
}

function releaseTimedCorks(): void {
  for (const cork of timedCorks) cork.release();
}
