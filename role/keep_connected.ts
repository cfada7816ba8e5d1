/**
 * A client that stays connected. One function runs on each connection, as a server's handler does.
 *
 * ```ts
 * import { keepConnected, LineFilter, serveTcp } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using server = await serveTcp({ filter, port: 0 }, (wheel) => wheel.send("hello"));
 * await keepConnected({ filter, port: server.addr.port }, async (wheel) => {
 *   console.log(await wheel.receive()); // hello
 *   await wheel.close();
 * });
 * ```
 *
 * @module
 */
import { attempt, deferred, guarded } from "../internal/promises.ts";
import type { Filter } from "../filter/filter.ts";
import { WheelError, type WheelLimits, type WheelOptions } from "../wheel/read_write.ts";
import { SendfileWheel } from "../wheel/sendfile.ts";
import type { ConnectOptions } from "../wheel/socket_factory.ts";
import { connectWheel } from "./_connect.ts";
import { handlerError, logError } from "./_handler_error.ts";
import { wheelSettingsOf } from "./_options.ts";
import { type AttemptResult, ReconnectLoop, type ReconnectOptions } from "./_reconnect.ts";

/**
 * Options of {@linkcode keepConnected}. `timeout` and the limits are those of each connection.
 *
 * @category Clients
 */
export interface KeepConnectedOptions<In, Out>
  extends
    Omit<ConnectOptions, "transport">,
    WheelLimits,
    Pick<WheelOptions<In, Out, SendfileWheel<NoInfer<In>, NoInfer<Out>>>, "trace"> {
  /**
   * The filter, which is cloned for each connection, or a function that makes one for each. The
   * default is a `LineFilter`, so records other than strings must have it.
   */
  filter?: Filter<In, Out> | (() => Filter<In, Out>);
  /** The delays between attempts, and when to give up. By default it never does. */
  reconnect?: ReconnectOptions;
  /** When aborted, it closes the connection, which ends a loop over the wheel, and makes no other. */
  signal?: AbortSignal;
  /** Called for each failure, with its wheel if it has one. Without it, they go to the console. */
  onError?: (error: WheelError, wheel?: SendfileWheel<NoInfer<In>, NoInfer<Out>>) => unknown;
}

type Handler<In, Out> = (wheel: SendfileWheel<In, Out>) => unknown;

/**
 * Connects, and calls `handler` with the wheel. When the handler is done, the wheel is flushed and
 * closed, and after a delay all this happens again.
 *
 * An attempt has failed if it cannot connect, if the handler throws, or if the handler gets no
 * record. Any other connection resets the count of failures.
 *
 * @example Subscribe again after each loss
 * ```ts
 * import { keepConnected, LineFilter, serveTcp } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * let edition = 0;
 * await using server = await serveTcp({ port: 0, filter }, async (wheel) => {
 *   await wheel.send(`${await wheel.receive()} ${++edition}`);
 * });
 *
 * const reconnect = { minDelay: 10, maxAttempts: 5 };
 * await keepConnected({ port: server.addr.port, filter, reconnect }, async (wheel) => {
 *   await wheel.send("news");
 *   for await (const line of wheel) {
 *     console.log(line);
 *     // news 1
 *     // news 2
 *     if (line === "news 2") await wheel.close();
 *   }
 * });
 * ```
 *
 * @typeParam In The records that the wheel reads.
 * @typeParam Out The records that it writes.
 * @returns Resolves when the handler has closed its wheel and returned, or `signal` has aborted.
 * @throws {WheelError} The last failure, once `maxAttempts` attempts in a row have failed.
 * @throws {TypeError} If the options cannot work, as with a TLS option outside `tls`.
 *
 * @category Clients
 */
export async function keepConnected<In = string, Out = In>(
  options: KeepConnectedOptions<In, Out>,
  handler: (wheel: SendfileWheel<In, Out>) => unknown,
): Promise<void> {
  if (typeof options !== "object" || typeof handler !== "function") {
    throw new TypeError(
      "Cannot connect without options and a function: write keepConnected({ port }, handler)",
    );
  }
  if ("transport" in options && options.transport === "udp") {
    throw new TypeError('Cannot use transport: "udp" here: call connectUdp');
  }
  const { reconnect = {}, signal = new AbortController().signal } = options;
  const loop = new ReconnectLoop(reconnect);
  await loop.run(() => new ConnectionAttempt(options, handler, signal).run(), signal);
}

/** Notes a call of `close`, which `isClosedByOwner` misses if the connection had just broken. */
class KeptWheel<In, Out> extends SendfileWheel<In, Out> {
  wasCloseCalled = false;

  override close(): Promise<void> {
    this.wasCloseCalled = true;
    return super.close();
  }
}

/** One attempt, from dialling until its wheel has closed. */
class ConnectionAttempt<In, Out> {
  readonly #options: KeepConnectedOptions<In, Out>;
  readonly #handler: Handler<In, Out>;
  readonly #signal: AbortSignal;
  #wheel: SendfileWheel<In, Out> | undefined;
  /** The failures that the wheel has reported. A handler is likely to let one through. */
  readonly #wheelErrors: WheelError[] = [];

  constructor(
    options: KeepConnectedOptions<In, Out>,
    handler: Handler<In, Out>,
    signal: AbortSignal,
  ) {
    this.#options = options;
    this.#handler = handler;
    this.#signal = signal;
  }

  async run(): Promise<AttemptResult> {
    let wheel: KeptWheel<In, Out>;
    try {
      wheel = this.#wheel = await this.#connect();
    } catch (error) {
      if (!(error instanceof WheelError)) throw error;
      return this.#signal.aborted ? { outcome: "done" } : this.#failure(error);
    }

    const openedAt = performance.now();
    const thrown = await this.#runHandler(wheel);
    const uptime = wheel.recordsRead > 0 ? performance.now() - openedAt : 0;
    wheel.closeWhenFlushed();
    await wheel.closed;

    if (this.#signal.aborted) {
      // An abort makes the handler's own I/O fail, which is no news. A bug in it is.
      const isBug = thrown?.operation === "handler" && thrown.cause !== this.#signal.reason;
      if (isBug) this.#report(thrown);
      return { outcome: "done" };
    }
    if (thrown) {
      // A connection that breaks after a long time is not held against the attempts that follow.
      return this.#failure(thrown, this.#wheelErrors.includes(thrown) ? uptime : 0);
    }
    if (wheel.wasCloseCalled || wheel.isClosedByOwner) return { outcome: "done" };
    if (wheel.recordsRead > 0) return { outcome: "lost", uptime };
    const message = "Cannot use the connection: it ended before its first record";
    return this.#failure(this.#wheelErrors[0] ?? new WheelError("read", "ECONNRESET", message));
  }

  #connect(): Promise<KeptWheel<In, Out>> {
    // The wheel does not get the signal, which would destroy it with its output unflushed.
    return connectWheel<In, Out, KeptWheel<In, Out>>(
      this.#options,
      ({ handle, filter }) =>
        new KeptWheel({
          ...wheelSettingsOf(this.#options),
          trace: this.#options.trace,
          handle,
          filter,
          onError: (error) => {
            this.#wheelErrors.push(error);
            this.#report(error);
          },
        }),
    );
  }

  /** Resolves to the handler's failure, if any. After an abort it does not wait for the handler. */
  async #runHandler(wheel: SendfileWheel<In, Out>): Promise<WheelError | undefined> {
    const signal = this.#signal;
    const { promise, resolve } = deferred<WheelError | undefined>();
    const stop = () => {
      wheel.close();
      wheel.closed.then(() => resolve(undefined));
    };
    if (signal.aborted) {
      stop();
    } else {
      signal.addEventListener("abort", stop);
      attempt(() => this.#handler.call(undefined, wheel)).then(
        () => resolve(undefined),
        (cause) => resolve(cause instanceof WheelError ? cause : handlerError(cause)),
      );
    }
    const thrown = await promise;
    // The listener stays while the wheel flushes, so that an abort limits that to `closeTimeout`.
    wheel.closed.then(() => signal.removeEventListener("abort", stop));
    return thrown;
  }

  #failure(error: WheelError, uptime = 0): AttemptResult {
    const report = (isLast: boolean) => {
      if (this.#wheelErrors.includes(error)) return;
      // The last failure is the rejection, so the console does not need it.
      if (!isLast || this.#options.onError) this.#report(error);
    };
    return { outcome: "failed", error, uptime, report };
  }

  #report(error: WheelError): void {
    const { onError } = this.#options;
    if (onError) guarded(() => onError(error, this.#wheel));
    else logError("keepConnected", error, this.#wheel);
  }
}
