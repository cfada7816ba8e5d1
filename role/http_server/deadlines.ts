/**
 * The one timer of a connection, and what happens when it expires. Most deadlines end in a 408 or a
 * close. Two only make the connection look around at intervals, to find a client that has left:
 *
 * - "halfClosed": TCP shows no difference between a client that has left and one that has only
 *   finished sending. A `fetch` handler is told after a while that its client may have left, and a
 *   quiet response stream is probed (see body_streamer.ts).
 * - "bodyBlocked": the request body is not being read, so the end of input behind it is not seen.
 *   `bodyTimeout` does not run then, since it is the server that keeps the client waiting.
 */
import { systemError } from "../../internal/errors.ts";
import { Watchdog } from "../../internal/watchdog.ts";
import { CHECK_INTERVAL_MS, PRESUMED_GONE_MS } from "./body_streamer.ts";
import type { Deadline } from "./connection_state.ts";
import type { Context } from "./context.ts";
import type { RequestReader } from "./request_reader.ts";
import type { ResponseWriter } from "./response_writer.ts";

/**
 * How long an idle connection stays open in a shutdown. Its next request may be in the kernel's
 * buffer already, and no runtime can be asked about that, so the read that is under way must get
 * the chance to finish. A `Watchdog` counts several timer ticks, so the event loop polls for I/O
 * several times before it expires, even if the process is busy for longer than this.
 */
const SHUTDOWN_GRACE_MS = 20;

type Wait = Deadline | "bodyBlocked";

export class Deadlines {
  readonly #context: Context;
  readonly #reader: RequestReader;
  readonly #writer: ResponseWriter;
  readonly #watchdog = new Watchdog(() => this.#onExpired());
  #current: Wait | undefined;
  /** The connection's count of requests when the timer was last set. */
  #requestCount = 0;

  constructor(context: Context, reader: RequestReader, writer: ResponseWriter) {
    this.#context = context;
    this.#reader = reader;
    this.#writer = writer;
  }

  /** Starts the timer, unless it is running already for the same wait and the same request. */
  set(wait: Wait | undefined): void {
    const { requestCount } = this.#context.state;
    if (wait === this.#current && requestCount === this.#requestCount) return;
    this.#current = wait;
    this.#requestCount = requestCount;
    if (wait === undefined) this.#watchdog.pause();
    else this.#watchdog.start(this.#durationOf(wait));
  }

  stop(): void {
    this.#watchdog.stop();
  }

  #durationOf(wait: Wait): number {
    if (wait === "halfClosed") return CHECK_INTERVAL_MS;
    if (wait === "bodyBlocked") return PRESUMED_GONE_MS;
    if (wait === "shutdownGrace") return SHUTDOWN_GRACE_MS;
    return this.#context.settings[wait];
  }

  #onExpired(): void {
    const wait = this.#current!;
    this.#current = undefined;
    if (wait === "halfClosed") this.#checkHalfClosed();
    else if (wait === "bodyBlocked") this.#checkBlockedBody();
    else if (wait === "bodyTimeout" || this.#reader.hasBufferedInput) this.#rejectAsTooSlow(wait);
    else this.#context.close();
    this.#context.advance();
  }

  #rejectAsTooSlow(option: Wait): void {
    const message = `The request took over ${this.#durationOf(option)} ms ("${option}")`;
    this.#reader.reject(Object.assign(systemError("ETIMEDOUT", message), { status: 408 }));
  }

  #checkHalfClosed(): void {
    const [first] = this.#context.state.exchanges;
    if (first?.stage === "writing") {
      if (this.#writer.streamer?.checkClient() === "give up") this.#context.close();
    } else if (first?.stage === "handling") {
      first.halfClosedMs += CHECK_INTERVAL_MS;
      if (first.halfClosedMs >= PRESUMED_GONE_MS) first.fetchInfo?.abortSignal();
    }
  }

  /** An endless response to a request whose body is never read would else outlive its client. */
  #checkBlockedBody(): void {
    const { state, settings } = this.#context;
    const { stage, body } = state.receiving!;
    if (stage === "writing") body!.countUnreadTime(PRESUMED_GONE_MS, settings.bodyTimeout);
  }
}
