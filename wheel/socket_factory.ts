/**
 * Makes sockets, by connecting or by listening: TCP, TLS and Unix.
 *
 * ```ts
 * import { SocketFactory } from "@wheelhouse/poe/wheel/socket-factory";
 *
 * using server = SocketFactory.listen({ onSuccess: (socket) => socket.close() });
 * const socket = await new Promise<Deno.Conn>((onSuccess, onFailure) => {
 *   SocketFactory.connect({ remotePort: server.port, onSuccess, onFailure });
 * });
 * socket.close();
 * ```
 *
 * @module
 */
import { closeHandle } from "../internal/close.ts";
import { type WheelError, wheelError } from "./_error.ts";
import { nextId } from "./_ids.ts";
import { guarded } from "../internal/promises.ts";
import { eitherSignal } from "../internal/signals.ts";
import { Acceptor, type ListenOptions } from "./socket_factory/acceptor.ts";
import { checkConnectOptions, type ConnectOptions, dial } from "./socket_factory/dial.ts";

export type { ConnectOptions, ListenOptions };

/** How a {@linkcode SocketFactory} reports. */
export interface SocketFactoryEvents {
  /**
   * Takes a new socket, with the peer's address and port (a path and 0 for a Unix socket) and the
   * factory's id. If it throws or rejects, the socket is closed and `onFailure` hears of it.
   */
  onSuccess: (socket: Deno.Conn, address: string, port: number, id: number) => unknown;
  /** Hears a failure, with the factory's id. A listener goes on after one. By default it is logged. */
  onFailure?: (error: WheelError, id: number) => unknown;
}

/** One attempt to connect, or one listening socket. */
export class SocketFactory implements Disposable, AsyncDisposable {
  /** A number that no other factory, and no wheel, has. */
  readonly id: number = nextId();
  readonly #events: SocketFactoryEvents;
  #acceptor: Acceptor | undefined;
  #attempt: AbortController | undefined;

  /** Use {@linkcode SocketFactory.connect} or {@linkcode SocketFactory.listen}. */
  private constructor(events: SocketFactoryEvents) {
    this.#events = events;
  }

  /** Starts to connect. Exactly one of the two events follows. After `close`, it is ECANCELED. */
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

  /** Starts to listen, or throws a `WheelError` if the address cannot be had. */
  static listen(options: ListenOptions & SocketFactoryEvents): SocketFactory {
    const factory = new SocketFactory(options);
    factory.#acceptor = new Acceptor(
      options,
      (socket) => factory.#succeed(socket),
      (error) => factory.#fail(error),
    );
    return factory;
  }

  /** The address that it listens on. */
  get address(): Deno.Addr | undefined {
    return this.#acceptor?.address;
  }

  /** The TCP port that it listens on. */
  get port(): number | undefined {
    return (this.address as Deno.NetAddr | undefined)?.port;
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

  /** Stops connecting or listening. Sockets that it has handed over stay open. */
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

  #succeed(socket: Deno.Conn): void {
    const peer = socket.remoteAddr as Partial<Deno.NetAddr> & { path?: string | null };
    const address = peer.hostname ?? peer.path ?? "";
    guarded(() => this.#events.onSuccess(socket, address, peer.port ?? 0, this.id), (cause) => {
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
