/** The body of one request on its way to the handler: gathered whole, or as a stream. */
import { type Deferred, deferred } from "../../internal/promises.ts";
import { Watchdog } from "../../internal/watchdog.ts";
import { undoCodings } from "../../filter/http/codings.ts";
import type { Framing } from "../../filter/http/framing.ts";
import { Pieces } from "../../filter/http/pieces.ts";
import type { Bytes } from "../../filter/filter.ts";
import type { BodyBudget, Holder } from "./body_budget.ts";

/** This much of a streamed body is read ahead of its reader. */
const READ_AHEAD = 65536;
const BATCH_BYTES = 256 * 1024;
/** After the answer, a reader that has not asked for more in this time is taken to have stopped. */
const READER_PATIENCE = 1000;
const LEFT_UNREAD = "Cannot read a request's body that was left unread while it was answered";

export class RequestBody implements Holder {
  held = 0;
  /** Whether it ends up whole in memory, and so counts against the budget. */
  isKept: boolean;
  #state:
    | "arriving"
    | "answered" // The answer has gone, so a reader that falls behind is not waited for.
    | "complete"
    | "dropped" = "arriving";
  #fault: unknown;
  #size = 0;
  readonly #unread = new Pieces(BATCH_BYTES);
  #awaited: Promise<void> | undefined;
  #stream: ReadableStream<Uint8Array> | undefined;
  #controller: ReadableByteStreamController | undefined;
  /** The stream's reader waits for bytes. */
  #isReaderWaiting = false;
  #stalled = 0;
  /** The wait for a reader that goes on after the answer. */
  #lateReader: { watchdog: Watchdog; done: Deferred<void> } | undefined;

  /** @param wake Hears that there may be room for more. */
  constructor(
    readonly framing: Framing,
    readonly streams: boolean,
    readonly maxBodyBytes: number,
    readonly budget: BodyBudget,
    readonly wake: () => void,
  ) {
    this.isKept = !streams;
  }

  /**
   * Whether more may be pushed now. One that is not first on its connection stays small: what it
   * held could not be freed until those before it were done.
   */
  mayGrow(isFirst: boolean): boolean {
    if (this.#state !== "arriving") return true;
    if (!this.isKept) return this.#unread.size < READ_AHEAD;
    const { length, codings } = this.framing;
    // However small a compressed body is, it may decode to the limit.
    const isCoded = codings.length > 0;
    if (!isCoded && this.#size <= this.budget.small) return true;
    if (!isFirst) return false;
    const most = isCoded ? this.maxBodyBytes * 2 : this.maxBodyBytes;
    if (this.budget.admits(this, typeof length === "number" ? length : this.budget.guess(most))) {
      this.budget.charge(this, this.#size);
      return true;
    }
    const { freed } = this.budget;
    if (freed !== this.#awaited) (this.#awaited = freed).then(this.wake);
    return false;
  }

  push(data: Uint8Array): void {
    if (this.#state === "dropped") return;
    this.#size += data.length;
    if (this.held > 0) this.budget.charge(this, this.#size);
    this.#unread.add(data);
    this.#feed();
    this.#dropIfUnread();
  }

  /** Ends a body that is gathered, and returns it. Throws an `HttpError` if it cannot be decoded. */
  whole(): Bytes {
    const { codings } = this.framing;
    const body = undoCodings(this.#unread.take(), codings, this.maxBodyBytes);
    if (codings.length > 0 && body.length > this.budget.small) {
      this.budget.charge(this, body.length);
    }
    this.#state = "complete";
    return body;
  }

  /** Ends a body that is streamed. */
  end(): void {
    if (this.#state === "dropped") return;
    this.#state = "complete";
    this.#feed();
    this.#endWait();
  }

  /** The body for a handler that streams. `onRead` hears each time that its reader wants more. */
  body(onRead: () => void): ReadableStream<Uint8Array> | Bytes {
    // Bytes make a `Request` several times as fast as a stream does.
    if (this.#state === "complete") return this.#unread.take();
    return this.#stream = new ReadableStream({
      type: "bytes",
      start: (controller) => void (this.#controller = controller),
      pull: () => {
        this.#isReaderWaiting = true;
        this.#stalled = 0;
        this.#lateReader?.watchdog.start(READER_PATIENCE);
        this.#feed();
        onRead();
      },
      cancel: () => {
        this.#controller = undefined;
        this.#drop();
        this.wake();
      },
    });
  }

  /** The rest will never come. A reader is told why. */
  fail(error: unknown): void {
    if (this.#state === "complete" || this.#state === "dropped") return;
    this.#controller?.error(this.#fault = error);
    this.#drop();
  }

  /** Whether an error is the one that this gave its reader. */
  hasCaused(error: unknown): boolean {
    return error === this.#fault && error !== undefined;
  }

  /** If it is still being read, resolves when it has all come or its reader has stopped. */
  whenRead(): Promise<void> | undefined {
    if (this.#state !== "arriving" || !this.#stream?.locked) return undefined;
    this.#lateReader = { watchdog: new Watchdog(() => this.#endWait()), done: deferred() };
    this.#lateReader.watchdog.start(READER_PATIENCE);
    return this.#lateReader.done.promise;
  }

  /** Its exchange is over, and its memory is free for others. */
  release(): void {
    this.budget.charge(this, 0);
    if (this.#state === "arriving") this.#state = "answered";
    this.#dropIfUnread();
  }

  /** Counts time with no read. It gives up at once if there is no reader, else after `patience`. */
  stall(time: number, patience: number): void {
    if (this.isKept || !this.#stream) return;
    this.#stalled += time;
    if (!this.#stream.locked || this.#stalled >= patience) this.fail(new TypeError(LEFT_UNREAD));
  }

  #dropIfUnread(): void {
    if (this.#state === "answered" && this.#unread.size >= READ_AHEAD) {
      this.fail(new TypeError(LEFT_UNREAD));
    }
  }

  #drop(): void {
    this.#state = "dropped";
    this.#unread.clear();
    this.#endWait();
  }

  #endWait(): void {
    this.#lateReader?.watchdog.stop();
    this.#lateReader?.done.resolve();
    this.#lateReader = undefined;
  }

  #feed(): void {
    const controller = this.#controller;
    if (!this.#isReaderWaiting || !controller) return;
    if (this.#unread.size > 0) {
      this.#isReaderWaiting = false;
      // A copy, since the stream takes over its buffer, which other input may share.
      controller.enqueue(this.#unread.take().slice());
    } else if (this.#state === "complete") {
      this.#controller = undefined;
      controller.close();
      controller.byobRequest?.respond(0);
    }
  }
}
