/**
 * A client of any number of connections, as POEx::Role::TCPClient is.
 *
 * ```ts
 * import { LineFilter, serveTcp, TcpClient } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * class Printer extends TcpClient {
 *   handleInboundData(line: string) {
 *     console.log(line); // hello
 *   }
 * }
 * await using server = await serveTcp({ filter, port: 0 }, (wheel) => wheel.send("hello"));
 * const wheel = await new Printer({ filter }).connect({ port: server.addr.port });
 * await wheel.closed;
 * ```
 *
 * @module
 */
import { timeoutOf } from "../internal/options.ts";
import { codeOf, messageOf, systemError } from "../internal/errors.ts";
import { deferred, ignorable, isAwaited } from "../internal/promises.ts";
import { eitherSignal } from "../internal/signals.ts";
import { Watchdog } from "../internal/watchdog.ts";
import { WheelError } from "../wheel/read_write.ts";
import type { SendfileWheel } from "../wheel/sendfile.ts";
import { type ConnectOptions, SocketFactory } from "../wheel/socket_factory.ts";
import { CONNECTIONS, type Connections, type Wheel } from "./_connections.ts";
import { type AttemptResult, ReconnectLoop, type ReconnectOptions } from "./_reconnect.ts";
import { TcpRole, type TcpRoleArguments, type TcpRoleOptions } from "./tcp_role.ts";

export type { ReconnectOptions };

/**
 * Options of {@linkcode TcpClient.connect}.
 *
 * @category Clients
 */
export interface TcpConnectOptions<Tag = unknown> extends ConnectOptions {
  /** Anything that tells this connection from the others. See `tagOf`. */
  tag?: Tag;
  /**
   * Try again after a failed attempt, and after losing a connection that you did not close. Each
   * new connection has a new wheel and the same tag. `signal` and `shutdown` stop it.
   */
  reconnect?: boolean | ReconnectOptions;
}

/** What came of dialling once. */
type Dialled =
  | { factoryId: number; wheel: Wheel; error?: undefined }
  | { factoryId: number; wheel?: undefined; error: WheelError };

const SHUT_DOWN = systemError("ECANCELED", "the client was shut down");

/**
 * Connects out, any number of times, and calls a method for each event of each connection. See
 * {@linkcode TcpRole} for those methods. For one connection, `connectTcp` and `keepConnected` are
 * simpler.
 *
 * @example Tell connections apart by their tags
 * ```ts
 * import { LineFilter, serveTcp, TcpClient } from "@wheelhouse/poe";
 *
 * class Monitor extends TcpClient<string, string, string> {
 *   handleInboundData(line: string, wheelId: number) {
 *     console.log(`${this.tagOf(wheelId)}: ${line}`);
 *     // north: load 0.5
 *     // south: load 0.5
 *   }
 * }
 *
 * await using server = await serveTcp({ port: 0 }, (wheel) => wheel.send("load 0.5"));
 * await using monitor = new Monitor({ filter: new LineFilter({ requireTerminator: true }) });
 * for (const tag of ["north", "south"]) {
 *   const wheel = await monitor.connect({ port: server.addr.port, tag });
 *   await wheel.closed;
 * }
 * ```
 *
 * @typeParam In The records that it reads.
 * @typeParam Out The records that it writes.
 * @typeParam Tag What tells its connections apart.
 *
 * @category Clients
 */
export abstract class TcpClient<In = string, Out = In, Tag = unknown> extends TcpRole<In, Out> {
  /** The tags of attempts and connections, by the id of their factory. */
  readonly connectionTags: Map<number, Tag> = new Map();
  readonly #connections = this[CONNECTIONS] as Connections;
  /** The id of the factory that made each wheel, by the wheel's id. */
  readonly #factoryIds = new Map<number, number>();
  /** One for each `connect` that may yet make a connection. `shutdown` aborts them. */
  readonly #controllers = new Set<AbortController>();
  readonly #pendingDials = new Set<Promise<unknown>>();
  #runningShutdowns = 0;

  /** Makes a client with no connections. */
  constructor(...args: TcpRoleArguments<In, TcpRoleOptions<In, Out>>);
  constructor(options: TcpRoleOptions<In, Out> = {}) {
    super(options);
    this.#connections.onOpened = (wheel, factoryId) => this.#factoryIds.set(wheel.id, factoryId);
    this.#connections.onClosed = (wheel) => {
      this.connectionTags.delete(this.#factoryIds.get(wheel.id)!);
      this.#factoryIds.delete(wheel.id);
    };
  }

  /**
   * Connects, and resolves to the wheel. A failure goes to `handleConnectError` and rejects the
   * promise, which is safe to leave unawaited.
   *
   * @throws {TypeError} At once, if the options cannot work.
   */
  connect(options: TcpConnectOptions<Tag>): Promise<SendfileWheel<In, Out>> {
    // This is not reported, since a handler that connects again after each failure would never stop.
    if (this.#runningShutdowns > 0) {
      return ignorable(Promise.reject(connectError(SHUT_DOWN)), () => {});
    }
    const { reconnect } = options;
    const loop = new ReconnectLoop(reconnect === true ? {} : reconnect || { maxAttempts: 1 });
    const controller = new AbortController();
    const signal = eitherSignal(options.signal, controller.signal);
    const dial = () => this.#dial({ ...options, signal });
    // The first dial starts here, so that bad options throw to the caller.
    let firstDial: Promise<Dialled> | undefined = dial();

    const firstWheel = deferred<Wheel>();
    const result = ignorable(firstWheel.promise as Promise<SendfileWheel<In, Out>>, () => {});
    let hasConnected = false;
    const attempt = async (): Promise<AttemptResult> => {
      const { factoryId, wheel, error } = await (firstDial ?? dial());
      firstDial = undefined;
      if (wheel) {
        hasConnected = true;
        firstWheel.resolve(wheel);
        return reconnect ? await resultOf(wheel) : { outcome: "done" };
      }
      const report = (isLast: boolean) => {
        const rejectsCaller = isLast && !hasConnected && isAwaited(result);
        const isKnown = rejectsCaller || controller.signal.aborted;
        this.#connections.report("handleConnectError", error, factoryId, isKnown);
        this.connectionTags.delete(factoryId);
      };
      return { outcome: "failed", error, report };
    };

    this.#controllers.add(controller);
    loop.run(attempt, signal)
      .then(() => {
        if (!hasConnected) throw connectError(signal.reason);
      })
      .catch(firstWheel.reject)
      .finally(() => this.#controllers.delete(controller));
    return result;
  }

  /** Returns the tag of a connection, up to and in its `handleDisconnect`. */
  tagOf(wheelId: number): Tag | undefined {
    return this.connectionTags.get(this.#factoryIds.get(wheelId)!);
  }

  /** Stops all attempts, and flushes and closes every connection within `closeTimeout`. */
  async shutdown(): Promise<void> {
    this.#runningShutdowns++;
    for (const controller of this.#controllers) controller.abort(SHUT_DOWN);
    const { all, options } = this.#connections;
    const timeout = timeoutOf("closeTimeout", options.closeTimeout, 30_000);
    const deadline = new Watchdog(() => {
      const cause = systemError("ETIMEDOUT", `the peer took over ${timeout} ms ("closeTimeout")`);
      for (const wheel of all.values()) wheel.abort(cause);
    });
    deadline.start(timeout);
    for (const wheel of all.values()) wheel.closeWhenFlushed();
    await Promise.all([this.#connections.closed(), ...this.#pendingDials]);
    deadline.stop();
    this.#runningShutdowns--;
  }

  #dial(options: TcpConnectOptions<Tag> & { signal: AbortSignal }): Promise<Dialled> {
    const { promise, resolve } = deferred<Dialled>();
    const factory = SocketFactory.connect({
      handshakeTimeout: this.#connections.options.handshakeTimeout,
      ...options,
      onSuccess: (socket, _address, _port, factoryId) => {
        this.socketFactories.delete(factoryId);
        options.signal.throwIfAborted();
        resolve({ factoryId, wheel: this.#connections.add(socket, factoryId) });
      },
      onFailure: (error, factoryId) => {
        this.socketFactories.delete(factoryId);
        resolve({ factoryId, error });
      },
    });
    this.socketFactories.set(factory.id, factory);
    if (options.tag !== undefined) this.connectionTags.set(factory.id, options.tag);
    this.#pendingDials.add(promise);
    promise.then(() => this.#pendingDials.delete(promise));
    return promise;
  }
}

/** Waits for a connection to end. For this client, any connection that opened was a good one. */
async function resultOf(wheel: Wheel): Promise<AttemptResult> {
  const openedAt = performance.now();
  await wheel.closed;
  if (wheel.isClosedByOwner) return { outcome: "done" };
  return { outcome: "lost", uptime: performance.now() - openedAt };
}

function connectError(cause: unknown): WheelError {
  return new WheelError("connect", codeOf(cause), `Cannot connect: ${messageOf(cause)}`, { cause });
}
