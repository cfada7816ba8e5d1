/**
 * A server with a handler for each event, for connections that share state. Where each connection
 * stands alone, `serveTcp` is shorter.
 *
 * ```ts
 * import { LineFilter, RequestClient } from "@wheelhouse/poe";
 * import { TcpServer } from "@wheelhouse/poe/role/tcp-server";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * class Echo extends TcpServer {
 *   handleInboundData(line: string, wheelId: number) {
 *     this.wheels.get(wheelId)?.put(line);
 *   }
 * }
 * await using server = new Echo({ filter });
 * const { port } = await server.listen({ port: 0 });
 *
 * await using client = new RequestClient({ filter, port });
 * console.log(await client.request("hello")); // hello
 * ```
 *
 * @module
 */
import { limitOf, timeoutOf } from "../internal/options.ts";
import { closeHandle } from "../internal/close.ts";
import { codeOf, systemError } from "../internal/errors.ts";
import { Watchdog } from "../internal/watchdog.ts";
import type { Addr, Conn, NetAddr, UnixAddr } from "../driver/driver.ts";
import { type ListenOptions, SocketFactory } from "../wheel/socket_factory.ts";
import { CONNECTIONS, type Connections, type Wheel } from "./_connections.ts";
import { handlerError } from "./_handler_error.ts";
import { Admission } from "./tcp_server/admission.ts";
import { TcpRole, type TcpRoleArguments, type TcpRoleOptions } from "./tcp_role.ts";

/** How long `shutdown` waits for a TLS handshake, whose last message may be on its way. */
const HANDSHAKE_GRACE_MS = 250;

/**
 * Options of {@linkcode TcpServer}.
 *
 * @category Servers
 */
export interface TcpServerOptions<In, Out> extends TcpRoleOptions<In, Out> {
  /**
   * The most connections to serve at once, counting those in a handshake. Further clients wait.
   *
   * @default {Infinity}
   */
  maxConnections?: number;
}

/**
 * Options of a server's `shutdown`.
 *
 * @category Servers
 */
export interface ShutdownOptions {
  /**
   * The milliseconds that connections get to finish before they are cut off. With 0 they get none.
   *
   * @default {30000}
   */
  timeout?: number;
}

/**
 * A server with a handler for each event. Extend it and supply `handleInboundData`.
 * {@linkcode TcpRole} has the other handlers.
 *
 * It applies back-pressure: a connection's input waits while its output is at the high mark, so a
 * client that sends and never reads cannot fill memory.
 *
 * @example A chat room
 * ```ts
 * import { LineFilter, RequestClient, TcpServer } from "@wheelhouse/poe";
 *
 * class Chat extends TcpServer {
 *   handleInboundData(line: string) {
 *     for (const wheel of this.wheels.values()) wheel.put(`> ${line}`);
 *   }
 * }
 * await using server = new Chat({ filter: new LineFilter({ requireTerminator: true }) });
 * const { port } = await server.listen({ port: 0 });
 *
 * await using member = new RequestClient({ port });
 * console.log(await member.request("hello")); // > hello
 * ```
 *
 * @typeParam In The records that it reads.
 * @typeParam Out The records that it writes.
 * @category Servers
 */
export abstract class TcpServer<In = string, Out = In> extends TcpRole<In, Out> {
  readonly #connections = this[CONNECTIONS] as Connections;
  /** Absent if there is no `maxConnections`. */
  readonly #admission: Admission | undefined;
  /** The wheels whose TLS handshake is not over. */
  readonly #handshaking = new WeakSet<Wheel>();
  readonly #draining = new WeakSet<Wheel>();
  #shutdowns = 0;
  /** Resolves when the addresses that it has stopped listening on are free. */
  #unbound: Promise<void> | undefined;

  /** Makes a server that does not listen yet. */
  constructor(...args: TcpRoleArguments<In, TcpServerOptions<In, Out>>);
  constructor(options: TcpServerOptions<In, Out> = {}) {
    super(options);
    const maxConnections = limitOf("maxConnections", options.maxConnections, Infinity);
    const connections = this.#connections;
    connections.options.pauseAtHighMark = true;
    if (maxConnections === Infinity) return;
    const admission = new Admission(maxConnections, connections.all, this.socketFactories);
    connections.onClosed = () => admission.update();
    this.#admission = admission;
  }

  /** Listens on a Unix socket. The file of a server that crashed is replaced. */
  listen(options: ListenOptions & { path: string }): Promise<UnixAddr>;
  /**
   * Listens on TCP. Call it again to listen on several addresses.
   *
   * @returns The address, with the port that was chosen.
   * @throws {WheelError} If the address cannot be had, or a certificate is unusable.
   * @throws {TypeError} For a TLS option that would be ignored.
   */
  listen(options?: ListenOptions): Promise<NetAddr & { transport: "tcp" }>;
  async listen(options: ListenOptions = {}): Promise<Addr> {
    if (typeof options !== "object") {
      throw new TypeError(`Cannot listen on ${options}: write { port: ${options} }`);
    }
    if ("transport" in options && options.transport === "udp") {
      throw new TypeError('Cannot serve streams on transport "udp": use serveUdp');
    }
    const shutdowns = this.#shutdowns;
    try {
      return await this.#listen(options);
    } catch (error) {
      const { path } = options;
      if (path === undefined || codeOf(error) !== "EADDRINUSE") throw error;
      const wasStale = await SocketFactory.removeStaleSocket(path).catch(() => false);
      if (!wasStale || shutdowns !== this.#shutdowns) throw error;
      return await this.#listen(options);
    }
  }

  /**
   * Called for each connection when the server shuts down, so that it can say goodbye. If it returns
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
    this.#shutdowns++;
    this.#admission?.closeWaitingSockets();
    const connections = this.#connections;
    const wheels = connections.all.values();
    const deadline = new Watchdog(() => {
      const cause = systemError("ETIMEDOUT", `shutting down took over ${timeout} ms ("timeout")`);
      for (const wheel of wheels) wheel.abort(cause);
    });
    deadline.start(Math.max(timeout, 1));
    const grace = new Watchdog(() => {
      for (const wheel of wheels) if (this.#handshaking.has(wheel)) wheel.destroy();
    });
    grace.start(HANDSHAKE_GRACE_MS);
    connections.closed().then(() => {
      deadline.stop();
      grace.stop();
    });
    const closed = Promise.all([connections.closed(true), this.#unbound]);
    // The handler that called this may be about to queue its reply, so let it return first.
    queueMicrotask(() => wheels.forEach((wheel) => this.#drain(wheel)));
    return closed.then(() => {});
  }

  async #listen(options: ListenOptions): Promise<Addr> {
    const admission = this.#admission;
    const usesTls = Boolean(options.tls);
    const factory = SocketFactory.listen({
      ...options,
      handshakeTimeout: options.handshakeTimeout ?? this.#connections.options.handshakeTimeout,
      onSuccess: (socket, _address, _port, id) => {
        if (admission) admission.admit(socket, () => this.#serve(socket, id, usesTls));
        else this.#serve(socket, id, usesTls);
      },
      onFailure: (error, id) => this.#connections.report("handleConnectError", error, id),
      onHandshake: (ended) => admission?.reserveUntil(ended),
    });
    this.socketFactories.set(factory.id, factory);
    try {
      await factory.listening;
    } catch (error) {
      this.socketFactories.delete(factory.id);
      throw error;
    }
    return factory.address!;
  }

  #serve(socket: Conn, factoryId: number, usesTls: boolean): void {
    try {
      const wheel = this.#connections.add(socket, factoryId);
      if (usesTls) this.#watchHandshake(wheel, socket as Deno.TlsConn);
    } catch (cause) {
      closeHandle(socket);
      this.#connections.report("handleConnectError", handlerError(cause), factoryId);
    }
  }

  #watchHandshake(wheel: Wheel, socket: Deno.TlsConn): void {
    const forget = () => this.#handshaking.delete(wheel);
    this.#handshaking.add(wheel);
    socket.handshake().then(forget, forget);
  }

  async #drain(wheel: Wheel): Promise<void> {
    if (wheel.isClosing || this.#draining.has(wheel)) return;
    this.#draining.add(wheel);
    try {
      await this.handleShutdown(wheel.id);
      // Nobody would notice the end of input on a wheel that was taken over and is not being read.
      if (wheel.hasReader) return wheel.endInput();
    } catch (error) {
      this.#connections.reportSocketError(wheel, handlerError(error));
    }
    wheel.closeWhenFlushed();
  }
}
