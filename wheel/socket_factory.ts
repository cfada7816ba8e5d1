/**
 * Opens sockets, by connecting or by listening: TCP, TLS, Unix and UDP. The roles are built on it.
 *
 * ```ts
 * import { SocketFactory } from "@wheelhouse/poe/wheel/socket-factory";
 *
 * using server = SocketFactory.listen({ onSuccess: (socket) => socket.close() });
 * await server.listening;
 * const socket = await new Promise<Deno.Conn>((onSuccess, onFailure) => {
 *   SocketFactory.connect({ port: server.port, onSuccess, onFailure });
 * });
 * console.log(await socket.read(new Uint8Array(1))); // null
 * socket.close();
 * ```
 *
 * @module
 */
import { addressAndPort } from "../internal/addresses.ts";
import { closeHandle } from "../internal/close.ts";
import { guarded, ignorable } from "../internal/promises.ts";
import { eitherSignal } from "../internal/signals.ts";
import type { Addr, Conn, NetAddr } from "../driver/driver.ts";
import { type WheelError, wheelError } from "./_error.ts";
import { nextId } from "./_ids.ts";
import { Acceptor } from "./socket_factory/acceptor.ts";
import { dial } from "./socket_factory/dial.ts";
import {
  checkConnectOptions,
  type ConnectOptions,
  type ListenOptions,
} from "./socket_factory/options.ts";
import { SocketFile } from "./socket_factory/socket_file.ts";
import { UdpAcceptor, type UdpListenOptions } from "./socket_factory/udp.ts";

export type { TlsServerCallback } from "../driver/device/tls_types.ts";
export type { ConnectOptions, ListenOptions, UdpListenOptions };

/**
 * The callbacks of a {@linkcode SocketFactory}.
 *
 * @category Sockets
 */
export interface SocketFactoryEvents {
  /**
   * Called with each new socket, the peer's address and port (a path and 0 for a Unix socket) and
   * the factory's id. If it throws or rejects, the socket is closed and `onFailure` is called.
   *
   * On Node and Bun the socket has the methods of a `Deno.Conn`. For UDP it is a `MessageHandle`
   * for one peer.
   */
  onSuccess: (socket: Conn, address: string, port: number, id: number) => unknown;
  /** Called with each failure and the factory's id. A listener goes on. The default logs it. */
  onFailure?: (error: WheelError, id: number) => unknown;
  /**
   * Called when a listener holds a connection back, to read its PROXY header, call the `tls`
   * function or verify its certificate. `ended` resolves after that connection has gone to
   * `onSuccess` or been dropped. A role uses it to count such connections.
   */
  onHandshake?: (ended: Promise<void>) => unknown;
}

/**
 * One attempt to connect, or one listening socket.
 *
 * @example A server that greets each client
 * ```ts
 * import { LineFilter, ReadWriteWheel, SocketFactory } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using server = SocketFactory.listen({
 *   async onSuccess(handle, address) {
 *     await using wheel = new ReadWriteWheel({ filter: filter.clone(), handle });
 *     wheel.put(`Hello, ${address}`);
 *   },
 * });
 * await server.listening;
 *
 * const handle = await new Promise<Deno.Conn>((onSuccess, onFailure) => {
 *   SocketFactory.connect({ port: server.port, onSuccess, onFailure });
 * });
 * await using client = new ReadWriteWheel({ filter: filter.clone(), handle });
 * for await (const line of client) console.log(line); // Hello, 127.0.0.1
 * ```
 *
 * @category Sockets
 */
export class SocketFactory implements Disposable, AsyncDisposable {
  /** A number that no other factory, and no wheel, has. */
  readonly id: number = nextId();
  readonly #events: SocketFactoryEvents;
  #acceptor: Acceptor | UdpAcceptor | undefined;
  #listening: Promise<void> | undefined;
  #attempt: AbortController | undefined;

  /** Use {@linkcode SocketFactory.connect} or {@linkcode SocketFactory.listen}. */
  private constructor(events: SocketFactoryEvents) {
    this.#events = events;
  }

  /**
   * Starts to connect. Exactly one of `onSuccess` and `onFailure` is called. After `close`, the
   * failure is ECANCELED.
   *
   * @throws {TypeError} For options that no attempt could succeed with.
   */
  static connect(options: ConnectOptions & SocketFactoryEvents): SocketFactory {
    checkConnectOptions(options);
    const factory = new SocketFactory(options);
    const closed = (factory.#attempt = new AbortController()).signal;
    dial({
      ...options,
      signal: eitherSignal(options.signal, closed),
    }).then(
      (socket) => factory.#succeed(socket),
      (error) => (options.onFailure || !closed.aborted) && factory.#fail(error),
    );
    return factory;
  }

  /**
   * Starts to listen. Await `listening` before you use `address` or `port`, unless this is TCP or a
   * Unix socket on Deno, which listens at once.
   *
   * @throws {WheelError} If it is clear at once that the address cannot be had.
   * @throws {TypeError} For an option that would be ignored.
   */
  static listen(
    options:
      & ListenOptions
      & UdpListenOptions
      & SocketFactoryEvents
      & Pick<ConnectOptions, "transport">,
  ): SocketFactory {
    const factory = new SocketFactory(options);
    const onSocket = (socket: Conn) => factory.#succeed(socket);
    const onError = (error: WheelError) => factory.#fail(error);
    const onHandshake = (ended: Promise<void>) => guarded(() => options.onHandshake?.(ended));
    factory.#acceptor = options.transport === "udp"
      ? new UdpAcceptor(options, (peer) => onSocket(peer as unknown as Conn), onError)
      : new Acceptor(options, { onSocket, onError, onHandshake });
    factory.#listening = ignorable(factory.#acceptor.listening, (error, wasAwaited) => {
      if (!wasAwaited) onError(error as WheelError);
    });
    return factory;
  }

  /**
   * Removes the file of a Unix socket that refuses connections, as a server leaves one when it
   * crashes. Any other file is left alone. The roles call it when `listen` fails with EADDRINUSE.
   *
   * @returns Whether it removed the file.
   */
  static removeStaleSocket(path: string): Promise<boolean> {
    return new SocketFile(path).removeIfStale();
  }

  /**
   * Resolves when it listens, or rejects with a `WheelError`. If nothing awaits it, that error goes
   * to `onFailure`.
   */
  get listening(): Promise<void> {
    return this.#listening ?? Promise.resolve();
  }

  /** The address that it listens on. */
  get address(): Addr | undefined {
    return this.#acceptor?.address;
  }

  /** The port that it listens on. */
  get port(): number | undefined {
    return (this.address as NetAddr | undefined)?.port;
  }

  /** Resolves, after `close`, when its address is free to be listened on again. */
  get closed(): Promise<void> {
    return this.#acceptor?.closed ?? Promise.resolve();
  }

  /** Leaves new clients waiting in the backlog. An accept that is under way may bring one more. */
  pauseAccept(): void {
    this.#acceptor?.setPaused(true);
  }

  /** Undoes `pauseAccept`. */
  resumeAccept(): void {
    this.#acceptor?.setPaused(false);
  }

  /** Stops connecting or listening. Sockets that have gone to `onSuccess` stay open. */
  close(): void {
    this.#attempt?.abort();
    this.#acceptor?.close();
  }

  /** Closes the factory at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** Closes the factory at the end of an `await using` block, and waits for `closed`. */
  [Symbol.asyncDispose](): Promise<void> {
    this.close();
    return this.closed;
  }

  #succeed(socket: Conn): void {
    const [address, port] = addressAndPort(socket.remoteAddr);
    guarded(() => this.#events.onSuccess(socket, address, port, this.id), (cause) => {
      closeHandle(socket);
      this.#fail(wheelError("handler", cause));
    });
  }

  #fail(error: WheelError): void {
    const { onFailure } = this.#events;
    if (onFailure) guarded(() => onFailure(error, this.id));
    else console.error(error);
  }
}
