import { RequestError } from "./error.ts";

/** What ends a call, or all the calls on a connection. `reason` reads like "it was aborted". */
export interface Failure {
  readonly code: string;
  readonly reason: string;
  readonly cause?: unknown;
}

/**
 * One record on its way out. It is queued, then written, then settled; or settled while still
 * queued, and then never written. One that is settled early keeps its place among the replies.
 */
export class PendingRequest<In, Out> {
  state: "queued" | "written" | "settled" = "queued";
  readonly promise: Promise<In | void>;
  #record: Out | undefined;
  #resolve!: (reply: In | void) => void;
  #reject!: (error: unknown) => void;
  readonly #onSettled: () => void;

  constructor(record: Out, readonly wantsReply: boolean, onSettled: () => void) {
    this.#record = record;
    this.#onSettled = onSettled;
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  /** Hands the record over, so that a call that waits long does not keep it. */
  takeRecord(): Out {
    const record = this.#record!;
    this.#record = undefined;
    return record;
  }

  resolve(reply: In | void): void {
    if (this.#settle()) this.#resolve(reply);
  }

  reject(error: unknown): void {
    if (this.#settle()) this.#reject(error);
  }

  fail({ code, reason, cause }: Failure): void {
    if (this.state === "settled") return;
    const written = this.state === "written";
    const action = this.wantsReply ? "get a reply" : "send a record";
    const fate = `The ${this.wantsReply ? "request" : "record"} was ${
      written ? "" : "not "
    }written`;
    const message = `Cannot ${action}: ${reason}. ${fate}.`;
    this.reject(
      new RequestError(code, message, cause === undefined ? { written } : { written, cause }),
    );
  }

  #settle(): boolean {
    if (this.state === "settled") return false;
    this.state = "settled";
    this.#record = undefined;
    this.#onSettled();
    return true;
  }
}
