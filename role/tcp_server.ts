/**
 * A server of any number of connections: the mirror of `TcpClient`.
 *
 * ```ts
 * import { TcpServer } from "@wheelhouse/poe/role/tcp-server";
 *
 * class Echo extends TcpServer {
 *   handleInboundData(line: string, wheelId: number) {
 *     this.wheels.get(wheelId)?.put(line);
 *   }
 * }
 * await using server = new Echo();
 * const { port } = await server.listen({ port: 0 });
 * console.log(`nc 127.0.0.1 ${port}`);
 * ```
 *
 * @module
 */
import { limitOf, timeoutOf } from "../internal/options.ts";
import { closeHandle } from "../internal/close.ts";
import { systemError } from "../internal/errors.ts";
import { attempt, guarded } from "../internal/promises.ts";
import { Watchdog } from "../internal/watchdog.ts";
import { type ListenOptions, SocketFactory } from "../wheel/socket_factory.ts";
import { CONNECTIONS, type Connections, type Wheel } from "./_connections.ts";
import { handlerError } from "./_handler_error.ts";
import { TcpRole, type TcpRoleArguments, type TcpRoleOptions } from "./tcp_role.ts";

/** Options of {@linkcode TcpServer}. */
export interface TcpServerOptions<In, Out> extends TcpRoleOptions<In, Out> {
  /**
   * The most connections to serve at once. Further clients wait for a place.
   *
   * @default {Infinity}
   */
  maxConnections?: number;
}

/** Options of a server's `shutdown`. */
export interface ShutdownOptions {
  /**
   * The milliseconds that connections get to finish before they are cut off. With 0 they get none.
   *
   * @default {30000}
   */
  timeout?: number;
}

/**
 * Listens. See `TcpRole` for the handlers. A connection's input waits while its output is at the
 * high mark, so a client that sends and never reads cannot fill memory.
 */
export abstract class TcpServer<In = string, Out = In> extends TcpRole<In, Out> {
  readonly #connections = this[CONNECTIONS] as Connections;
  readonly #maxConnections: number;
  /** Sockets from accepts that were under way on other listeners when the last place went. */
  readonly #waiting: [socket: Deno.Conn, factoryId: number][] = [];
  readonly #draining = new WeakSet<Wheel>();
  /** Resolves when the addresses that it has stopped listening on are free. */
  #unbound: Promise<void> | undefined;

  /** Makes a server that does not listen yet. */
  constructor(...args: TcpRoleArguments<In, TcpServerOptions<In, Out>>);
  constructor(options: TcpServerOptions<In, Out> = {}) {
    super(options);
    this.#maxConnections = limitOf("maxConnections", options.maxConnections, Infinity);
    this.#connections.options.pauseAtHighMark = true;
    if (this.#maxConnections < Infinity) this.#connections.onClosed = () => this.#admit();
  }

  /** Listens on a Unix socket. */
  listen(options: ListenOptions & { path: string }): Promise<Deno.UnixAddr>;
  /** Listens on TCP, and resolves to the address or rejects with a `WheelError`. */
  listen(options?: ListenOptions): Promise<Deno.NetAddr & { transport: "tcp" }>;
  listen(options: ListenOptions = {}): Promise<Deno.Addr> {
    return attempt(() => {
      if (typeof options !== "object") {
        throw new TypeError(`Cannot listen on ${options}: write { port: ${options} }`);
      }
      const factory = SocketFactory.listen({
        ...options,
        onSuccess: (socket, _address, _port, id) => {
          if (this.#maxConnections === Infinity) return void this.#connections.add(socket, id);
          this.#waiting.push([socket, id]);
          this.#admit();
        },
        onFailure: (error, id) => this.#connections.report("handleConnectError", error, id),
      });
      this.socketFactories.set(factory.id, factory);
      return factory.address!;
    });
  }

  /**
   * Hears, for each connection, that the server is shutting down. It may say goodbye. If it returns
   * a promise, the connection goes on reading until that settles.
   */
  handleShutdown(_wheelId: number): unknown {
    return undefined;
  }

  /**
   * Stops listening. Each connection handles the records that it has read, flushes and closes.
   * Calling it again with a shorter timeout hurries that along. A handler may await it, and then
   * it does not wait for that handler's own connection. Once it resolves, the addresses are free.
   */
  shutdown({ timeout = 30_000 }: ShutdownOptions = {}): Promise<void> {
    timeoutOf("timeout", timeout);
    const factories = [...this.socketFactories.values()];
    for (const factory of factories) factory.close();
    this.#unbound = Promise.all([this.#unbound, ...factories.map((factory) => factory.closed)])
      .then(() => {});
    this.socketFactories.clear();
    for (const [socket] of this.#waiting.splice(0)) closeHandle(socket);
    const connections = this.#connections;
    const wheels = connections.all.values();
    const deadline = new Watchdog(() => {
      const cause = systemError("ETIMEDOUT", `shutting down took over ${timeout} ms ("timeout")`);
      for (const wheel of wheels) wheel.abort(cause);
    });
    deadline.start(Math.max(timeout, 1));
    connections.closed().then(() => deadline.stop());
    const closed = Promise.all([connections.closed(true), this.#unbound]);
    // The handler that called this may be about to queue its answer, so it returns first.
    queueMicrotask(() => wheels.forEach((wheel) => this.#drain(wheel)));
    return closed.then(() => {});
  }

  #admit(): void {
    const hasRoom = () => this.#connections.all.size < this.#maxConnections;
    while (this.#waiting.length > 0 && hasRoom()) {
      const [socket, id] = this.#waiting.shift()!;
      guarded(() => void this.#connections.add(socket, id), (cause) => {
        closeHandle(socket);
        this.#connections.report("handleConnectError", handlerError(cause), id);
      });
    }
    for (const factory of this.socketFactories.values()) {
      if (hasRoom()) factory.resumeAccept();
      else factory.pauseAccept();
    }
  }

  async #drain(wheel: Wheel): Promise<void> {
    if (wheel.isClosing || this.#draining.has(wheel)) return;
    this.#draining.add(wheel);
    try {
      await this.handleShutdown(wheel.id);
      // Nobody would notice the end of input on a wheel that was taken over and is not being read.
      if (wheel.hasReader) return wheel.endInput();
    } catch (error) {
      this.#connections.reportOf(wheel, handlerError(error));
    }
    wheel.closeWhenFlushed();
  }
}
