/**
 * A client of any number of connections, as POEx::Role::TCPClient is.
 *
 * ```ts
 * import { TcpClient } from "@wheelhouse/poe/role/tcp-client";
 *
 * class Printer extends TcpClient {
 *   handleInboundData(line: string, wheelId: number) {
 *     console.log(this.tagOf(wheelId), line);
 *   }
 * }
 * using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
 * await using client = new Printer();
 * const wheel = await client.connect({ remotePort: listener.addr.port, tag: "first" });
 * wheel.put("hello");
 * ```
 *
 * @module
 */
import { timeoutOf } from "../internal/options.ts";
import { codeOf, messageOf, systemError } from "../internal/errors.ts";
import { deferred, ignorable, isAwaited } from "../internal/promises.ts";
import { eitherSignal } from "../internal/signals.ts";
import { sleep, Watchdog } from "../internal/watchdog.ts";
import { WheelError } from "../wheel/read_write.ts";
import type { SendfileWheel } from "../wheel/sendfile.ts";
import { type ConnectOptions, SocketFactory } from "../wheel/socket_factory.ts";
import { CONNECTIONS, type Connections, type Wheel } from "./_connections.ts";
import { Backoff, type ReconnectOptions } from "./tcp_client/backoff.ts";
import { TcpRole, type TcpRoleArguments, type TcpRoleOptions } from "./tcp_role.ts";

export type { ReconnectOptions };

/** Options of {@linkcode TcpClient.connect}. */
export interface TcpConnectOptions<Tag = unknown> extends ConnectOptions {
  /** Anything that tells this connection from the others. See `tagOf`. */
  tag?: Tag;
  /**
   * Try again after a failed attempt, and after losing a connection that you did not close. Each
   * new connection has a new wheel and the same tag. `signal` and `shutdown` stop it.
   */
  reconnect?: boolean | ReconnectOptions;
}

interface Outcome {
  /** That of the factory. */
  id: number;
  wheel?: Wheel;
  error?: WheelError;
}

const SHUT_DOWN = systemError("ECANCELED", "the client was shut down");

/** Connects out. See `TcpRole` for the handlers. */
export abstract class TcpClient<In = string, Out = In, Tag = unknown> extends TcpRole<In, Out> {
  /** The tags of attempts and connections, by the id of their factory. */
  readonly connectionTags: Map<number, Tag> = new Map();
  readonly #connections = this[CONNECTIONS] as Connections;
  readonly #factoryIds = new Map<number, number>();
  /** One for each `connect` that may yet make a connection. */
  readonly #stoppers = new Set<AbortController>();
  readonly #attempts = new Set<Promise<unknown>>();
  #shutdowns = 0;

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
   */
  connect(options: TcpConnectOptions<Tag>): Promise<SendfileWheel<In, Out>> {
    // No handler hears of this, since one that connects again whenever it is called would never stop.
    if (this.#shutdowns > 0) {
      return ignorable(Promise.reject(gaveUp(SHUT_DOWN)), () => {});
    }
    const { reconnect } = options;
    const backoff = reconnect ? new Backoff(reconnect === true ? {} : reconnect) : undefined;
    const first = deferred<Wheel>();
    const result = ignorable(first.promise as Promise<SendfileWheel<In, Out>>, () => {});
    const stopper = new AbortController();
    const signal = eitherSignal(options.signal, stopper.signal);
    let hasConnected = false;
    const onWheel = (wheel: Wheel) => {
      hasConnected = true;
      first.resolve(wheel);
    };
    const onFailure = (error: WheelError, id: number, isLast: boolean) => {
      const wasHeard = stopper.signal.aborted || (isLast && !hasConnected && isAwaited(result));
      this.#connections.report("handleConnectError", error, id, wasHeard);
    };
    const settings = { ...options, signal };
    // Bad options throw from here.
    const attempt = this.#attempt(settings);
    this.#stoppers.add(stopper);
    this.#keepConnected(attempt, settings, backoff, onWheel, onFailure)
      .catch(first.reject)
      .finally(() => this.#stoppers.delete(stopper));
    return result;
  }

  /** Returns the tag of a connection, up to and in its `handleDisconnect`. */
  tagOf(wheelId: number): Tag | undefined {
    return this.connectionTags.get(this.#factoryIds.get(wheelId)!);
  }

  /** Stops all attempts, and flushes and closes every connection within `closeTimeout`. */
  async shutdown(): Promise<void> {
    this.#shutdowns++;
    for (const stopper of this.#stoppers) stopper.abort(SHUT_DOWN);
    const { all, options } = this.#connections;
    const timeout = timeoutOf("closeTimeout", options.closeTimeout, 30_000);
    const deadline = new Watchdog(() => {
      const cause = systemError("ETIMEDOUT", `the peer took over ${timeout} ms ("closeTimeout")`);
      for (const wheel of all.values()) wheel.abort(cause);
    });
    deadline.start(timeout);
    for (const wheel of all.values()) wheel.closeWhenFlushed();
    await Promise.all([this.#connections.closed(), ...this.#attempts]);
    deadline.stop();
    this.#shutdowns--;
  }

  async #keepConnected(
    attempt: Promise<Outcome>,
    options: TcpConnectOptions<Tag> & { signal: AbortSignal },
    backoff: Backoff | undefined,
    onWheel: (wheel: Wheel) => void,
    onFailure: (error: WheelError, id: number, isLast: boolean) => void,
  ): Promise<void> {
    const { signal } = options;
    for (;; attempt = this.#attempt(options)) {
      this.#attempts.add(attempt);
      const { id, wheel, error } = await attempt;
      this.#attempts.delete(attempt);
      let delay: number | undefined;
      if (wheel) {
        onWheel(wheel);
        if (!backoff) return;
        backoff.connected();
        await wheel.closed;
        if (wheel.isClosedByOwner) return;
        delay = backoff.afterLoss();
      } else {
        delay = signal.aborted || error!.code === "ENOTCAPABLE"
          ? undefined
          : backoff?.afterFailure();
        onFailure(error!, id, delay === undefined);
        this.connectionTags.delete(id);
        if (delay === undefined) throw error;
      }
      await sleep(delay, signal);
      if (signal.aborted) throw gaveUp(signal.reason);
    }
  }

  #attempt(options: TcpConnectOptions<Tag> & { signal: AbortSignal }): Promise<Outcome> {
    const { promise, resolve } = deferred<Outcome>();
    const factory = SocketFactory.connect({
      ...options,
      onSuccess: (socket, _address, _port, id) => {
        this.socketFactories.delete(id);
        options.signal.throwIfAborted();
        resolve({ id, wheel: this.#connections.add(socket, id) });
      },
      onFailure: (error, id) => {
        this.socketFactories.delete(id);
        resolve({ id, error });
      },
    });
    this.socketFactories.set(factory.id, factory);
    if (options.tag !== undefined) this.connectionTags.set(factory.id, options.tag);
    return promise;
  }
}

function gaveUp(cause: unknown): WheelError {
  return new WheelError("connect", codeOf(cause), `Cannot connect: ${messageOf(cause)}`, { cause });
}
