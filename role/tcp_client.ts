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
import { setTimeout as sleep } from "node:timers/promises";
import { coded } from "../driver/_codes.ts";
import { type WheelError, wheelError } from "../wheel/_error.ts";
import { ignorable, isAwaited } from "../driver/_promises.ts";
import { eitherSignal } from "../driver/_signals.ts";
import { coreOf } from "../wheel/read_write/wheel.ts";
import type { SendfileWheel } from "../wheel/sendfile.ts";
import { type ConnectOptions, SocketFactory } from "../wheel/socket_factory.ts";
import { checkConnectOptions } from "../wheel/socket_factory/dial.ts";
import { connectionsOf, type Wheel } from "./_connections.ts";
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

const SHUT_DOWN = coded("ECANCELED", "the client was shut down");

/** Connects out. See `TcpRole` for the handlers. */
export abstract class TcpClient<In = string, Out = In, Tag = unknown> extends TcpRole<In, Out> {
  /** The tags of attempts and connections, by the id of their factory. */
  readonly connectionTags: Map<number, Tag> = new Map();
  readonly #connections = connectionsOf.get(this)!;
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
    checkConnectOptions(options);
    // No handler hears of this, since one that connects again whenever it is called would never stop.
    if (this.#shutdowns > 0) {
      return ignorable(Promise.reject(wheelError("connect", SHUT_DOWN)), () => {});
    }
    const { reconnect } = options;
    const backoff = reconnect ? new Backoff(reconnect === true ? {} : reconnect) : undefined;
    const first = Promise.withResolvers<Wheel>();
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
    this.#stoppers.add(stopper);
    this.#keepConnected({ ...options, signal }, backoff, onWheel, onFailure)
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
    for (const wheel of this.#connections.all) coreOf(wheel).close(false);
    await Promise.all([this.#connections.closed(), ...this.#attempts]);
    this.#shutdowns--;
  }

  async #keepConnected(
    options: TcpConnectOptions<Tag> & { signal: AbortSignal },
    backoff: Backoff | undefined,
    onWheel: (wheel: Wheel) => void,
    onFailure: (error: WheelError, id: number, isLast: boolean) => void,
  ): Promise<void> {
    const { signal } = options;
    for (;;) {
      const attempt = this.#attempt(options);
      this.#attempts.add(attempt);
      const { id, wheel, error } = await attempt;
      this.#attempts.delete(attempt);
      let delay: number | undefined;
      if (wheel) {
        onWheel(wheel);
        if (!backoff) return;
        backoff.connected();
        await wheel.closed;
        if (coreOf(wheel).isClosedByOwner) return;
        delay = backoff.afterLoss();
      } else {
        delay = signal.aborted || error!.code === "ENOTCAPABLE"
          ? undefined
          : backoff?.afterFailure();
        onFailure(error!, id, delay === undefined);
        this.connectionTags.delete(id);
        if (delay === undefined) throw error;
      }
      await sleep(delay, undefined, { signal }).catch(() => {
        throw wheelError("connect", signal.reason);
      });
    }
  }

  #attempt(
    options: TcpConnectOptions<Tag> & { signal: AbortSignal },
  ): Promise<{ id: number; wheel?: Wheel; error?: WheelError }> {
    return new Promise((resolve) => {
      const factory = SocketFactory.connect({
        ...options,
        onSuccess: (socket, address, port, id) => {
          this.socketFactories.delete(id);
          options.signal.throwIfAborted();
          resolve({ id, wheel: this.#connections.add(socket, address, port, id) });
        },
        onFailure: (error, id) => {
          this.socketFactories.delete(id);
          resolve({ id, error });
        },
      });
      this.socketFactories.set(factory.id, factory);
      if (options.tag !== undefined) this.connectionTags.set(factory.id, options.tag);
    });
  }
}
