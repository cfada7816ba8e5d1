/**
 * The body of one request, on its way from the parser to the handler. It goes one of two ways:
 *
 * - Gathered: it is collected, and the handler is called with all of it. It counts against the
 *   server's `BodyBudget` meanwhile.
 * - Streamed, for a `fetch` handler: it is read only a little ahead of the stream's reader. It
 *   counts against the budget only if the handler reads it whole, as `request.json()` does.
 *
 * Either way, the connection asks `mayGrow` before it parses more, which is the back-pressure.
 *
 * A handler may respond before it has read a streamed body. The rest must still be taken off the
 * connection, to reach the next request. It goes to the reader for as long as that keeps reading,
 * and is otherwise thrown away, which fails the stream.
 */
import { type Deferred, deferred } from "../../internal/promises.ts";
import { Watchdog } from "../../internal/watchdog.ts";
import type { Bytes } from "../../filter/filter.ts";
import { undoCodings } from "../../filter/http/codings.ts";
import type { Framing } from "../../filter/http/framing.ts";
import { Pieces } from "../../filter/http/pieces.ts";
import type { Account, BodyBudget } from "./body_budget.ts";

/** How much of a streamed body is read ahead of its reader. */
const READ_AHEAD_BYTES = 65536;
const BATCH_BYTES = 256 * 1024;
/** After the response, a reader that asks for nothing in this time is taken to have stopped. */
const LATE_READER_TIMEOUT_MS = 1000;

type State =
  | "arriving"
  | "released" // It is still arriving, but its exchange is over and no longer waits for a reader.
  | "complete"
  | "discarded"; // It has failed or was cancelled. Whatever still arrives is thrown away.

export class RequestBody implements Account {
  chargedBytes = 0;
  /** Whether it ends up whole in memory, and so counts against the budget. */
  isHeldWhole: boolean;
  #state: State = "arriving";
  /** The error that its stream was failed with. */
  #error: unknown;
  #receivedBytes = 0;
  /** The bytes that have arrived, and that the handler has not been given. */
  readonly #buffered = new Pieces(BATCH_BYTES);
  /** The budget's promise that it waits for, kept so that it subscribes only once. */
  #awaitedBudget: Promise<void> | undefined;
  #stream: ReadableStream<Uint8Array> | undefined;
  #controller: ReadableByteStreamController | undefined;
  #isReaderWaiting = false;
  /** How long it has blocked the connection since it was last read. */
  #unreadMs = 0;
  /** It is there while the exchange waits for a reader that goes on after the response. */
  #lateReader: { timer: Watchdog; done: Deferred<void> } | undefined;

  /** @param onMayGrow Called when `mayGrow` may have become true. */
  constructor(
    readonly framing: Framing,
    readonly isStreamed: boolean,
    readonly maxBodyBytes: number,
    readonly budget: BodyBudget,
    readonly onMayGrow: () => void,
  ) {
    this.isHeldWhole = !isStreamed;
  }

  /**
   * Returns whether more may be pushed now, and if so charges the budget for what it holds.
   *
   * @param isFirst Whether its exchange is the oldest of the connection. Any other body must stay
   * small: what it took from the budget could not be freed until the exchanges before it were done.
   */
  mayGrow(isFirst: boolean): boolean {
    const { budget } = this;
    if (this.#state !== "arriving") return true;
    if (!this.isHeldWhole) return this.#buffered.size < READ_AHEAD_BYTES;
    // However small a compressed body is, it may decode to the limit.
    if (!this.#isCompressed && this.#receivedBytes <= budget.unchargedBytes) return true;
    if (!isFirst) return false;
    if (budget.admits(this, this.#expectedBytes)) {
      budget.charge(this, this.#receivedBytes);
      return true;
    }
    if (this.#awaitedBudget !== budget.whenFreed) {
      this.#awaitedBudget = budget.whenFreed;
      this.#awaitedBudget.then(this.onMayGrow);
    }
    return false;
  }

  push(data: Uint8Array): void {
    if (this.#state === "discarded") return;
    this.#receivedBytes += data.length;
    if (this.chargedBytes > 0) this.budget.charge(this, this.#receivedBytes);
    this.#buffered.add(data);
    this.#feedReader();
    this.#discardIfAbandoned();
  }

  /** Ends a gathered body, and returns it. Throws an `HttpError` if it cannot be decoded. */
  takeWhole(): Bytes {
    const body = undoCodings(this.#buffered.take(), this.framing.codings, this.maxBodyBytes);
    if (this.#isCompressed && body.length > this.budget.unchargedBytes) {
      this.budget.charge(this, body.length);
    }
    this.#state = "complete";
    return body;
  }

  /** Ends a streamed body. */
  endStream(): void {
    if (this.#state === "discarded") return;
    this.#state = "complete";
    this.#feedReader();
    this.#stopWaitingForReader();
  }

  /**
   * Returns a streamed body for a web `Request`. If all of it has arrived already, that is its
   * bytes, since a `Request` is made from those several times as fast as from a stream.
   *
   * @param onPull Called each time that the stream's reader asks for more.
   */
  openStream(onPull: () => void): ReadableStream<Uint8Array> | Bytes {
    if (this.#state === "complete") return this.#buffered.take();
    this.#stream = new ReadableStream({
      type: "bytes",
      start: (controller) => {
        this.#controller = controller;
      },
      pull: () => {
        this.#isReaderWaiting = true;
        this.#unreadMs = 0;
        this.#lateReader?.timer.start(LATE_READER_TIMEOUT_MS);
        this.#feedReader();
        onPull();
      },
      cancel: () => {
        this.#controller = undefined;
        this.#discard();
        this.onMayGrow();
      },
    });
    return this.#stream;
  }

  /** Gives up on the rest of the body, and fails its stream with `error`. */
  fail(error: unknown): void {
    if (this.#state === "complete" || this.#state === "discarded") return;
    if (this.#controller) {
      this.#error = error;
      this.#controller.error(error);
    }
    this.#discard();
  }

  /** Whether its stream was failed with this error. A handler that rethrows it has no bug. */
  hasFailedWith(error: unknown): boolean {
    return error === this.#error && error !== undefined;
  }

  /**
   * Called once the response is written. If the stream still has a reader, it returns a promise for
   * when the body has all arrived or that reader has stopped.
   */
  whenRead(): Promise<void> | undefined {
    if (this.#state !== "arriving" || !this.#stream?.locked) return undefined;
    const timer = new Watchdog(() => this.#stopWaitingForReader());
    timer.start(LATE_READER_TIMEOUT_MS);
    this.#lateReader = { timer, done: deferred() };
    return this.#lateReader.done.promise;
  }

  /** Returns its memory to the budget, and stops applying back-pressure. */
  release(): void {
    this.budget.charge(this, 0);
    if (this.#state === "arriving") this.#state = "released";
    this.#discardIfAbandoned();
  }

  /**
   * Adds to the time for which the stream has not been read. It fails at once if it has no reader,
   * and otherwise when that time reaches `maxMs`.
   */
  countUnreadTime(ms: number, maxMs: number): void {
    if (this.isHeldWhole || !this.#stream) return;
    this.#unreadMs += ms;
    if (!this.#stream.locked || this.#unreadMs >= maxMs) this.fail(leftUnread());
  }

  get #isCompressed(): boolean {
    return this.framing.codings.length > 0;
  }

  get #expectedBytes(): number {
    const { length } = this.framing;
    if (typeof length === "number") return length;
    // A compressed body is held twice while it is decoded.
    return this.budget.expectedSizeUpTo(this.maxBodyBytes * (this.#isCompressed ? 2 : 1));
  }

  #discardIfAbandoned(): void {
    if (this.#state === "released" && this.#buffered.size >= READ_AHEAD_BYTES) {
      this.fail(leftUnread());
    }
  }

  #discard(): void {
    this.#state = "discarded";
    this.#buffered.clear();
    this.#stopWaitingForReader();
  }

  #stopWaitingForReader(): void {
    this.#lateReader?.timer.stop();
    this.#lateReader?.done.resolve();
    this.#lateReader = undefined;
  }

  #feedReader(): void {
    const controller = this.#controller;
    if (!this.#isReaderWaiting || !controller) return;
    if (this.#buffered.size > 0) {
      this.#isReaderWaiting = false;
      // A byte stream takes over the buffer of its chunk, which other input may share. So copy it.
      controller.enqueue(this.#buffered.take().slice());
    } else if (this.#state === "complete") {
      this.#controller = undefined;
      controller.close();
      controller.byobRequest?.respond(0);
    }
  }
}

function leftUnread(): TypeError {
  return new TypeError("Cannot read a request body that was left unread during the response");
}
