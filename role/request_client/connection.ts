/**
 * One connection of a `RequestClient`, and the requests that were made on it. It goes through these
 * phases in order, skipping those that the options do not ask for:
 *
 * ```text
 * opening    The handle is being opened.
 * greeting   The peer's first record is awaited.
 * login      `onConnect` is running, and only its requests are written.
 * ready      The client's requests, which have waited until now, are written.
 * ```
 *
 * It can end in any phase, which fails every request that it has. It is never used again.
 */
import { guarded } from "../../internal/promises.ts";
import type { Filter } from "../../filter/filter.ts";
import { StreamFilter } from "../../filter/stream.ts";
import {
  ReadWriteWheel,
  type TlsClientOptions,
  WheelError,
  type WheelOptions,
} from "../../wheel/read_write.ts";
import { handlerError, logError } from "../_handler_error.ts";
import { wheelSettingsOf } from "../_options.ts";
import { IdMatcher, type Matcher, OrderMatcher } from "./matchers.ts";
import { openHandle } from "./open_handle.ts";
import { hasOpenHandle, type RequestClientOptions } from "./options.ts";
import type { Failure, PendingRequest } from "./pending_request.ts";
import { TlsGate } from "./tls_gate.ts";
import { RequestWriter } from "./writer.ts";

type Handles = Pick<WheelOptions<never, never, never>, "handle" | "inputHandle" | "outputHandle">;

/** What a connection gets from its client, besides the options. */
export interface ConnectionSetup<In, Out> {
  readonly filter: Filter<In, Out>;
  /** How long opening the handle may take. */
  readonly timeout: number;
  /** Runs `onConnect`, if there is one. */
  readonly logIn?: (connection: ClientConnection<In, Out>, greeting: In | undefined) => unknown;
}

const PEER_ENDED: Failure = { code: "ECONNRESET", reason: "the peer ended the connection" };

export class ClientConnection<In, Out> {
  /** Why it has ended, once it has. */
  failure: Failure | undefined;
  readonly #options: RequestClientOptions<In, Out>;
  readonly #setup: ConnectionSetup<In, Out>;
  readonly #matcher: Matcher<In, Out>;
  /** The unsettled requests that have gone to the writer. */
  readonly #active = new Set<PendingRequest<In, Out>>();
  /** The unsettled requests that wait for the phase "ready". */
  readonly #waiting = new Set<PendingRequest<In, Out>>();
  #phase: "opening" | "greeting" | "login" | "ready" = "opening";
  #isReadTimeoutRunning = false;
  #opener: { close(): void } | undefined;
  #wheel: ReadWriteWheel<In, Uint8Array> | undefined;
  #writer: RequestWriter<In, Out> | undefined;
  #tlsGate: TlsGate<In> | undefined;

  constructor(options: RequestClientOptions<In, Out>, setup: ConnectionSetup<In, Out>) {
    this.#options = options;
    this.#setup = setup;
    this.#matcher = options.idOf ? new IdMatcher<In, Out>(options.idOf) : new OrderMatcher();
    if (hasOpenHandle(options)) {
      const { handle, inputHandle, outputHandle } = options as Handles;
      this.#open({ handle, inputHandle, outputHandle });
    } else {
      this.#opener = openHandle(options, setup.timeout, {
        onSuccess: (handle) => this.#open({ handle }),
        onFailure: (error) => this.#fail(error),
      });
    }
  }

  /** Resolves when its handle has been closed. */
  get closed(): Promise<void> {
    return this.#wheel?.closed ?? Promise.resolve();
  }

  /** Takes a request. One that `onConnect` made goes ahead of those that wait. */
  add(request: PendingRequest<In, Out>, isFromLogin = false): void {
    if (this.failure) return request.fail(this.failure);
    if (this.#phase === "ready" || isFromLogin) {
      this.#active.add(request);
      this.#writer!.add(request);
    } else {
      this.#waiting.add(request);
    }
  }

  /** Must be called when a request has settled. */
  remove(request: PendingRequest<In, Out>): void {
    if (!this.#active.delete(request)) this.#waiting.delete(request);
    // The reply to a datagram may never come, so nothing is kept for one that was given up.
    if (this.#options.transport === "udp" && this.#matcher instanceof IdMatcher) {
      this.#matcher.delete(request);
      this.#updateReadTimeout();
    }
  }

  /** Starts TLS for `onConnect`. A failure ends the connection, so nothing goes out in the clear. */
  async startTls(options?: TlsClientOptions): Promise<void> {
    try {
      const refusal = this.#tlsGate!.refusal();
      if (refusal) throw refusal;
      this.#writer!.writeAll();
      await this.#wheel!.startTls({ ...options, side: "client" });
    } catch (error) {
      this.#fail(error instanceof WheelError ? error : handlerError(error));
      throw error;
    }
  }

  /** Fails every request, and closes. */
  end(failure: Failure): void {
    if (this.failure) return;
    this.failure = failure;
    this.#opener?.close();
    const [wheel, writer] = [this.#wheel, this.#writer];
    const isFlushed = wheel?.isWritable && wheel.queuedOctets === 0;
    if (isFlushed) writer?.finishBatch();
    this.#failRequests(failure);
    // An orderly close waits for the peer, which may be stuck on a request. That is worth it only if
    // a reset could destroy a record that `send` has reported as written.
    if (isFlushed && (this.#matcher.size === 0 || writer?.hasSent)) {
      wheel.close().catch((error) => this.#report(error, failure === PEER_ENDED));
    } else {
      wheel?.destroy();
    }
  }

  #failRequests(failure: Failure): void {
    // If a login is cut short, only its reply can tell the waiting requests why.
    const loginRecords = [...this.#active].find((request) => request.records)?.records;
    for (const request of this.#active) request.fail(failure);
    for (const request of this.#waiting) request.fail(failure, loginRecords);
  }

  #open(handles: Handles): void {
    const { driver, hasGreeting } = this.#options;
    const { filter } = this.#setup;
    const wheel = new ReadWriteWheel<In, Uint8Array>({
      ...wheelSettingsOf(this.#options),
      ...handles,
      trace: this.#options.trace,
      // It is set only while a reply is owed.
      readTimeout: undefined,
      driver: typeof driver === "function" ? driver() : driver,
      inputFilter: filter,
      outputFilter: new StreamFilter(),
      onInput: (record) => this.#onInput(record),
      onFlushed: () => this.#onFlushed(),
      onEnd: () => this.#lose(PEER_ENDED),
      onError: (error) => this.#onWheelError(error),
    });
    if (this.failure) return wheel.destroy();
    if (!wheel.isWritable || !wheel.hasReader) {
      wheel.destroy();
      throw new TypeError(
        'Cannot make a RequestClient that goes only one way: give "inputHandle" and "outputHandle"',
      );
    }
    this.#wheel = wheel;
    this.#writer = new RequestWriter(wheel, filter, this.#matcher);
    if (!hasGreeting) return void this.#logIn(undefined);
    this.#phase = "greeting";
    this.#updateReadTimeout();
  }

  async #logIn(greeting: In | undefined): Promise<void> {
    const { logIn } = this.#setup;
    if (logIn) {
      this.#phase = "login";
      this.#tlsGate = new TlsGate(this.#wheel!);
      this.#tlsGate.open();
      try {
        // With an open handle, the client's constructor has yet to return.
        await undefined;
        if (!this.failure) await logIn(this, greeting);
      } catch (cause) {
        this.#fail(handlerError(cause));
      }
    }
    this.#phase = "ready";
    for (const request of this.#waiting) this.add(request);
    this.#waiting.clear();
  }

  #onFlushed(): void {
    this.#writer!.finishBatch();
    this.#updateReadTimeout();
    this.#writer!.writeNextBatch();
  }

  #onInput(record: In): void {
    if (this.#phase === "greeting") {
      this.#logIn(record);
      this.#passOn(record);
    } else if (!this.#deliver(record)) {
      this.#passOn(record);
    } else if (this.#phase === "login" && this.#matcher.size === 0) {
      this.#tlsGate!.open();
    }
    this.#updateReadTimeout();
  }

  /** Gives a record to the request that it replies to. Returns false if there is none. */
  #deliver(record: In): boolean {
    const { isReply } = this.#options;
    try {
      return (!isReply || isReply(record)) && this.#matcher.deliver(record);
    } catch (cause) {
      if (!this.#canSkipInput) throw cause;
      this.#report(handlerError(cause), false);
      return true;
    }
  }

  #passOn(record: In): void {
    const { onRecord } = this.#options;
    if (onRecord) this.#call(() => onRecord(record));
  }

  /**
   * Whether bad input can be dropped without harm to other requests. That takes messages, so that
   * the next record can be found, and ids, so that a missing reply does not shift the later ones.
   */
  get #canSkipInput(): boolean {
    return Boolean(this.#wheel?.driver.keepsBoundaries && this.#options.idOf);
  }

  /** The peer owes a reply from when its request has been flushed. Silence is fine until then. */
  #updateReadTimeout(): void {
    const { readTimeout } = this.#options;
    if (!readTimeout || !this.#writer || this.failure) return;
    const isOwed = this.#phase === "greeting" ||
      this.#matcher.size > this.#writer.unflushedRequests;
    if (isOwed === this.#isReadTimeoutRunning) return;
    this.#isReadTimeoutRunning = isOwed;
    this.#wheel!.setTimeouts({ readTimeout: isOwed ? readTimeout : Infinity });
  }

  #onWheelError(error: WheelError): void {
    if (error.operation === "filter" && this.#canSkipInput) this.#report(error, false);
    else this.#fail(error);
  }

  #fail(error: WheelError): void {
    if (this.failure) return;
    const rejectsRequests = this.#active.size + this.#waiting.size > 0;
    this.#lose({ code: error.code, reason: error.message, cause: error });
    this.#report(error, rejectsRequests);
  }

  /** Ends the connection for a reason other than the client's `close`. */
  #lose(failure: Failure): void {
    if (this.failure) return;
    this.end(failure);
    const { onDisconnect } = this.#options;
    if (this.#wheel && onDisconnect) this.#call(onDisconnect);
  }

  /** Calls a user's callback, whose failure is reported and leaves the connection alone. */
  #call(callback: () => unknown): void {
    guarded(callback, (cause) => this.#report(handlerError(cause), false));
  }

  /** `isKnown` means that the user learns of the failure in another way, so it is not logged. */
  #report(error: WheelError, isKnown: boolean): void {
    const { onError } = this.#options;
    if (onError) guarded(() => onError(error));
    else if (!isKnown) logError("RequestClient", error, this.#wheel);
  }
}
