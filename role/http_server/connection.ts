/**
 * One client of an `HttpServer`. A request passes through these parts:
 *
 * ```text
 * wheel → RequestReader → Dispatcher → the handler → ResponseWriter → wheel
 * ```
 *
 * None of them decides when it runs. They report events to a `ConnectionState`, and `advance` asks
 * that state machine what to do until it has no more to say. `Deadlines` then sets the one timer.
 *
 * The wheel delivers plain chunks, and the reader runs the parser of `HttpPartsFilter` on them. The
 * filter itself costs under a microsecond more for each request, but it would need six new public
 * abilities, which is more code than it would remove from here:
 *
 * - an event for the first byte of a head, which starts `headTimeout`;
 * - bodies with their transfer coding still on, so that `maxBufferedBytes` can count them;
 * - `maxBodyBytes` for bodies that it does not hold;
 * - request targets with bytes above ASCII;
 * - giving up on half a head, while remembering that it was a HEAD request;
 * - body bytes that bypass it, for sendfile.
 */
import { systemError } from "../../internal/errors.ts";
import { attempt, type Deferred, deferred, isThenable } from "../../internal/promises.ts";
import { SysRW } from "../../driver/sys_rw.ts";
import { Conversation } from "../../filter/http/conversation.ts";
import { StreamFilter } from "../../filter/stream.ts";
import type { WheelError } from "../../wheel/read_write.ts";
import { ConnectionState } from "./connection_state.ts";
import type { Context, HttpWheel, Settings } from "./context.ts";
import { Deadlines } from "./deadlines.ts";
import { Dispatcher } from "./dispatcher.ts";
import type { Exchange } from "./exchange.ts";
import { RequestReader } from "./request_reader.ts";
import { discardResponse } from "./response_kind.ts";
import { ResponseWriter } from "./response_writer.ts";
import { HttpUpgradeResponse } from "./upgrade_response.ts";

/** This much output leaves in one TCP segment, and fits the smallest window of any client. */
const ONE_SEGMENT_BYTES = 1024;

export class HttpConnection implements Context {
  readonly wheel: HttpWheel;
  readonly settings: Settings;
  readonly state: ConnectionState<Exchange>;
  readonly #reader: RequestReader;
  readonly #dispatcher: Dispatcher;
  readonly #writer: ResponseWriter;
  readonly #deadlines: Deadlines;
  #isAdvancing = false;
  #isShuttingDown = false;
  #whenFinished: Deferred<void> | undefined;
  /** The work of `onUpgrade`, once another protocol has taken the wheel over. */
  #upgrade: Promise<void> | undefined;
  /** The wheel's errors so far. `onUpgrade` may throw one of them, and it is reported only once. */
  #wheelErrors: unknown[] | undefined;

  constructor(wheel: HttpWheel, settings: Settings) {
    this.wheel = wheel;
    this.settings = settings;
    this.state = new ConnectionState(settings.maxPipelined);
    const conversation = new Conversation();
    this.#reader = new RequestReader(this, conversation);
    this.#dispatcher = new Dispatcher(this);
    this.#writer = new ResponseWriter(this, conversation);
    this.#deadlines = new Deadlines(this, this.#reader, this.#writer);
    // Heads are small and short-lived, so several reads may share one buffer. After an upgrade the
    // wheel decides this again, as it does for every new filter.
    if (wheel.driver instanceof SysRW) wheel.driver.shareBuffers = true;
    this.#deadlines.set(this.state.deadline);
  }

  /** Called with each chunk that the wheel reads. */
  onInput(chunk: Uint8Array): void {
    this.#reader.push(chunk);
    this.advance();
  }

  /** Called when the client has stopped sending. Resolves when the wheel may close. */
  onEndOfInput(): Promise<void> | undefined {
    this.#reader.end();
    this.advance();
    // A shutdown also ends the input of an upgraded wheel, though its client is still there.
    if (this.#upgrade && !this.#isShuttingDown) this.#dispatcher.abortSignal();
    return this.#finished()?.then(() => this.#upgrade) ?? this.#upgrade;
  }

  /** Serves the requests that have begun, and then closes. Resolves when HTTP is over. */
  shutdown(): Promise<void> | undefined {
    this.#isShuttingDown = true;
    this.state.onShutdown();
    this.advance();
    return this.#finished();
  }

  onWheelError(error: WheelError): void {
    (this.#wheelErrors ??= []).push(error);
    // A probe is a few bytes of a quiet stream that are sent early, in order to fail if a client that
    // has half-closed is gone (see body_streamer.ts). None of the response is lost.
    if (this.#writer.output.isProbing) return;
    // A shutdown with a very short timeout cuts off idle connections, which loses nothing either.
    if (this.state.deadline === "shutdownGrace" && error.unsent === 0) return;
    this.report(error);
  }

  /** Called when the wheel has closed, for whatever reason. */
  onClosed(): void {
    // `#finish` empties the queue. If the first handler must run to its end, the abort waits for it.
    const [first] = this.state.exchanges;
    const hasWheelFailed = this.#wheelErrors !== undefined;
    this.#finish();
    this.#dispatcher.onClosed(first, hasWheelFailed);
  }

  advance(): void {
    const { state } = this;
    // Much of what this calls may call it again. The loop that is running sees those changes.
    if (this.#isAdvancing || state.isFinished) return;
    this.#isAdvancing = true;
    try {
      do this.#reader.parse(); while (this.#runActions() && this.#reader.hasBufferedInput);
    } catch (error) {
      // For example, there is no memory for a body. That must end only this connection.
      this.report(error, state.receiving);
      this.close();
    }
    this.#isAdvancing = false;
    if (!state.isFinished) this.#awaitNextEvent();
  }

  report(error: unknown, exchange?: Exchange): void {
    if (exchange?.body?.hasFailedWith(error)) return;
    this.settings.onError(error, exchange?.request, this.wheel);
  }

  close(): void {
    const { wheel } = this;
    this.#finish();
    if (this.#mustLinger) return wheel.closeWhenFlushed();
    wheel.pauseInput();
    wheel.flush().then(() => wheel.destroy(), () => {/* The wheel has reported it. */});
  }

  /**
   * RFC 9112 §9.6: input that reaches a closed socket resets the connection, which destroys any
   * response that is still on its way. So a wheel normally waits for its peer to close too. That
   * wait is skipped on a plain socket if no input is expected and the output leaves at once.
   */
  get #mustLinger(): boolean {
    const isPlainSocket = this.wheel.tls === undefined && this.wheel.remoteAddr !== undefined;
    return !isPlainSocket || this.#reader.mayReceiveMore ||
      this.#writer.output.totalBytes > ONE_SEGMENT_BYTES;
  }

  /** Does what the state machine asks for, and returns whether it asked for anything. */
  #runActions(): boolean {
    const { state } = this;
    let hasActed = false;
    // A wheel that has failed refuses output a little before it reports that it has closed.
    while (this.wheel.isWritable) {
      const action = state.nextAction();
      if (action === undefined) break;
      hasActed = true;
      if (action === "start") this.#dispatcher.start(state.actionTarget!);
      else if (action === "write") this.#write(state.actionTarget!);
      else if (action === "continue") this.#writer.writeContinue();
      else this.close();
    }
    return hasActed;
  }

  /** Applies back-pressure and sets the timer, now that nothing more can be done. */
  #awaitNextEvent(): void {
    const { state, wheel } = this;
    if (state.input === "ended") this.#dispatcher.onEndOfInput();
    const isBlocked = !state.ignoresInput && !this.#reader.mayParse;
    // The wheel reads on until unwanted bytes really arrive, so that it sees a client that leaves.
    if (isBlocked && this.#reader.hasBufferedInput) wheel.pauseInput();
    else wheel.resumeInput();
    // While the server is the one that does not read, it only checks whether the client has left.
    this.#deadlines.set(isBlocked && state.input === "body" ? "bodyBlocked" : state.deadline);
  }

  #write(exchange: Exchange): void {
    const streaming = this.#writer.write(exchange);
    // This is read after the write, which replaces a response that it cannot send by an error.
    const { response } = exchange;
    if (response instanceof HttpUpgradeResponse) this.#handOver(exchange, response);
    else if (streaming) this.#onceStreamed(exchange, streaming);
    else this.#onWritten(exchange);
  }

  async #onceStreamed(exchange: Exchange, streaming: Promise<void>): Promise<void> {
    await streaming;
    if (this.state.isFinished) return;
    this.#onWritten(exchange);
    this.advance();
  }

  /**
   * The whole response is on the wheel. The exchange still lasts while much of it is unsent, or
   * while a handler that responded early reads the request body. Meanwhile no new handler starts,
   * and the client does not count as idle.
   */
  #onWritten(exchange: Exchange): void {
    const bodyRead = exchange.body?.whenRead();
    if (!bodyRead && !this.#writer.output.isBackedUp) return this.#onSent(exchange);
    this.state.onFlushing();
    this.#onceFlushed(exchange, bodyRead);
  }

  #onceFlushed(exchange: Exchange, bodyRead: Promise<void> | undefined): void {
    Promise.all([bodyRead, this.wheel.flush()]).then(() => {
      if (this.state.isFinished) return;
      this.#onSent(exchange);
      this.advance();
    }, () => {/* The wheel has reported it, and closes. */});
  }

  #onSent(exchange: Exchange): void {
    this.state.onSent();
    exchange.body?.release();
    exchange.fetchInfo?.settle(true);
  }

  /** Gives the wheel to another protocol, with any bytes that followed the request. */
  #handOver(exchange: Exchange, { onUpgrade }: HttpUpgradeResponse): void {
    const filter = new StreamFilter();
    filter.getOneStart(this.#reader.takeBufferedInput());
    this.#onSent(exchange);
    this.#finish();
    const wheel = this.wheel.setFilter(filter);
    wheel.setInputHandler(undefined);
    wheel.resumeInput();
    this.#upgrade = attempt(() => {
      const work = onUpgrade(wheel);
      return isThenable(work) ? work.then(() => wheel.closeWhenFlushed()) : undefined;
    }).catch((error) => {
      if (!this.#wheelErrors?.includes(error)) this.report(error, exchange);
      wheel.closeWhenFlushed();
    });
    if (this.#reader.hasEnded) this.#dispatcher.abortSignal();
  }

  /** Returns a promise for the end of HTTP on this connection, unless that has come already. */
  #finished(): Promise<void> | undefined {
    return this.state.isFinished ? undefined : (this.#whenFinished ??= deferred()).promise;
  }

  /** Ends HTTP on this connection, and frees all that its unsent exchanges hold. */
  #finish(): void {
    const { state } = this;
    state.onFinished();
    this.#deadlines.stop();
    this.#writer.streamer?.cancel();
    state.receiving?.body?.fail(
      systemError("ECONNRESET", "Cannot read a body: the connection has closed"),
    );
    for (const exchange of state.exchanges.splice(0)) {
      discardResponse(this, exchange, exchange.response);
      // A handler that is still running holds the body. The dispatcher releases it afterwards.
      if (!exchange.isHandlerPending) exchange.body?.release();
      exchange.fetchInfo?.settle(false);
    }
    this.#whenFinished?.resolve();
  }
}
