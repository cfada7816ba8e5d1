/**
 * One call of `request`, `requestAll` or `send`, from when it is made until its promise settles.
 *
 * It is queued, then written, then settled. One that is settled while still queued, by a timeout or
 * an abort, is never written. One that is settled after it was written still takes the records of
 * its reply and drops them, so that they are not mistaken for the reply to a later request.
 */
import { RequestError } from "./error.ts";

/** What ends a request, or all those of a connection. `reason` reads like "it was aborted". */
export interface Failure {
  readonly code: string;
  readonly reason: string;
  readonly cause?: unknown;
}

/** How to find the end of a reply of several records. */
export interface RecordSeries<In> {
  readonly until: (record: In) => boolean;
  readonly maxRecords: number;
}

/** What the peer replies with. */
export type ReplyShape<In> = "nothing" | "one record" | RecordSeries<In>;

export class PendingRequest<In, Out> {
  state: "queued" | "written" | "settled" = "queued";
  /** The id that it shares with its reply, if replies are matched by id. */
  id: unknown;
  /** The records of a series that have arrived so far. */
  records: In[] | undefined;
  readonly promise: Promise<unknown>;
  readonly #shape: ReplyShape<In>;
  readonly #onSettled: () => void;
  #record: Out | undefined;
  #resolve!: (reply: unknown) => void;
  #reject!: (error: unknown) => void;

  constructor(record: Out, shape: ReplyShape<In>, onSettled: () => void) {
    this.#record = record;
    this.#shape = shape;
    this.#onSettled = onSettled;
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  get wantsReply(): boolean {
    return this.#shape !== "nothing";
  }

  /** Hands the record over, so that a request that waits long does not keep it in memory. */
  takeRecord(): Out {
    const record = this.#record!;
    this.#record = undefined;
    return record;
  }

  /** Takes one record of the reply, and returns whether it was the last. */
  accept(record: In): boolean {
    if (typeof this.#shape === "object") return this.#acceptInSeries(record, this.#shape);
    this.resolve(record);
    return true;
  }

  resolve(reply?: In | In[]): void {
    if (this.#settle()) this.#resolve(reply);
  }

  reject(error: unknown): void {
    if (this.#settle()) this.#reject(error);
  }

  /** Rejects with a `RequestError`. */
  fail({ code, reason, cause }: Failure, records: In[] | undefined = this.records): void {
    if (this.state === "settled") return;
    const written = this.state === "written";
    const [action, subject] = this.wantsReply
      ? ["get a reply", "request"]
      : ["send a record", "record"];
    const fate = `The ${subject} was ${written ? "written" : "not written"}.`;
    const hint = records ? ` See "records" for what had arrived.` : "";
    const details = cause === undefined ? { written, records } : { written, records, cause };
    const message = `Cannot ${action}: ${reason.replace(/\.$/, "")}. ${fate}${hint}`;
    this.reject(new RequestError(code, message, details));
  }

  #acceptInSeries(record: In, { until, maxRecords }: RecordSeries<In>): boolean {
    if (this.records?.length === maxRecords) {
      const advice = 'raise "maxRecords" if that is expected';
      this.fail({ code: "LIMIT_EXCEEDED", reason: `it has over ${maxRecords} records: ${advice}` });
    }
    if (this.state !== "settled") (this.records ??= []).push(record);
    const isLast = until(record);
    if (isLast) this.resolve(this.records);
    return isLast;
  }

  #settle(): boolean {
    if (this.state === "settled") return false;
    this.state = "settled";
    this.#record = undefined;
    this.records = undefined;
    this.#onSettled();
    return true;
  }
}
