/**
 * What `TcpClient` and `TcpServer` share: a wheel for each connection, and the handlers.
 *
 * ```ts
 * import { TcpClient, type TcpRole } from "@wheelhouse/poe";
 *
 * function broadcast(role: TcpRole<string>, line: string) {
 *   for (const wheel of role.wheels.values()) wheel.put(line);
 * }
 * class Logger extends TcpClient {
 *   handleInboundData = console.log;
 * }
 * broadcast(new Logger(), "hello");
 * ```
 *
 * @module
 */
import type { Conn, Driver, HandleLike } from "../driver/driver.ts";
import type { Filter } from "../filter/filter.ts";
import { LineFilter } from "../filter/line.ts";
import type { WheelError, WheelLimits, WheelOperation } from "../wheel/read_write.ts";
import type { SendfileWheel } from "../wheel/sendfile.ts";
import type { SocketFactory } from "../wheel/socket_factory.ts";
import { CONNECTIONS, Connections, NO_FACTORY } from "./_connections.ts";
import { filterMaker, refuseMisplacedTls } from "./_options.ts";

/**
 * Options of a role. The limits hold for each connection.
 *
 * @category Servers
 */
export interface TcpRoleOptions<In, Out> extends WheelLimits {
  /**
   * The filter, which is cloned for each connection, or a function that makes one for each. The
   * default is a `LineFilter`, so records other than strings must have it.
   */
  filter?: Filter<In, Out> | (() => Filter<In, Out>);
  /**
   * With `true`, logs a hex dump of what each connection reads and writes. A function gets those
   * bytes instead. Under TLS they are the plaintext.
   *
   * @default {false}
   */
  trace?:
    | boolean
    | ((
      direction: "in" | "out",
      bytes: Uint8Array,
      wheel: SendfileWheel<unknown, unknown>,
    ) => unknown);
}

/**
 * The arguments of a role's constructor. `filter` may be left out only if the records are strings.
 *
 * @category Servers
 */
export type TcpRoleArguments<In, Options> = [string] extends [In] ? [options?: Options]
  : [options: Options & { filter: unknown }];

/**
 * The base of `TcpServer` and `TcpClient`, which manages a wheel for each connection. A subclass
 * supplies `handleInboundData` and may override the other handlers. If a handler throws or rejects,
 * `handleSocketError` is called and only that connection closes.
 *
 * @example Code that works on a server and on a client
 * ```ts
 * import { handlePair, ReadWriteWheel, type TcpRole, TcpServer } from "@wheelhouse/poe";
 *
 * function broadcast(role: TcpRole, line: string) {
 *   for (const wheel of role.wheels.values()) wheel.put(line);
 * }
 *
 * class Radio extends TcpServer {
 *   handleInboundData() {}
 * }
 * const radio = new Radio();
 * const [near, far] = handlePair();
 * radio.adopt(far);
 * broadcast(radio, "Good night");
 * await radio.shutdown();
 *
 * await using listener = new ReadWriteWheel({ handle: near });
 * for await (const line of listener) console.log(line); // Good night
 * ```
 *
 * @typeParam In The records that it reads.
 * @typeParam Out The records that it writes.
 * @category Servers
 */
export abstract class TcpRole<In = string, Out = In> implements AsyncDisposable {
  /** The factories that are connecting or listening, by id. */
  readonly socketFactories: Map<number, SocketFactory> = new Map();
  /** The wheels that are open, by id. One leaves as soon as it starts to close. */
  readonly wheels: Map<number, SendfileWheel<In, Out>> = new Map();
  /** The id of the newest wheel. */
  lastWheel: number | undefined;
  readonly #connections: Connections;
  #filter!: Filter<In, Out> | (() => Filter<In, Out>);

  /** Makes a role with no connections. */
  constructor(options: TcpRoleOptions<In, Out> = {}) {
    refuseMisplacedTls(options, "pass it to listen() or connect()");
    this.#connections = new Connections(this, options);
    this.#setFilter(
      options.filter ?? new LineFilter() as Filter<unknown, unknown> as Filter<In, Out>,
    );
  }

  /** @ignore */
  protected get [CONNECTIONS](): unknown {
    return this.#connections;
  }

  /** The filter that each new connection gets a clone of, or the function that makes it. */
  get filter(): Filter<In, Out> | (() => Filter<In, Out>) {
    return this.#filter;
  }

  set filter(filter: Filter<In, Out> | (() => Filter<In, Out>)) {
    this.#setFilter(filter);
  }

  /**
   * Takes over a connection that is already open, such as one end of a `handlePair()`. It runs the
   * usual handlers, with 0 as the factory's id, and returns the wheel.
   *
   * @param options.driver A driver in place of the handle's default, such as a `SysRW` that reads a
   * `WebSocket` as a byte stream.
   */
  adopt(handle: HandleLike, options?: { driver?: Driver }): SendfileWheel<In, Out> {
    return this.#connections.add(handle, NO_FACTORY, options?.driver) as SendfileWheel<In, Out>;
  }

  /** Called with each record. If it returns a promise, input on that connection waits for it. */
  abstract handleInboundData(data: In, wheelId: number): unknown;

  /** Ends every connection, so that the process can exit. */
  abstract shutdown(): Promise<void>;

  /**
   * Called for a new connection, whose wheel is made already. If it returns a promise, input waits
   * for it. After `adopt`, the socket is the wheel's handle, and may have no addresses.
   */
  handleOnConnect(
    _socket: Conn,
    _address: string,
    _port: number,
    _factoryId: number,
    _wheelId?: number,
  ): unknown {
    return undefined;
  }

  /**
   * Called when connecting or accepting fails, or a client is refused for its PROXY header or its
   * certificate. Unless this is overridden, the failure is logged.
   */
  handleConnectError(
    _action: WheelOperation,
    _code: string,
    _message: string,
    _factoryId: number,
    _error?: WheelError,
  ): unknown {
    return undefined;
  }

  /**
   * Called when a wheel fails. Unless this is overridden, the failure is logged. If the filter or a
   * handler failed, the connection is still sound, and a last record can be `put` here.
   */
  handleSocketError(
    _action: WheelOperation,
    _code: string,
    _message: string,
    _wheelId: number,
    _error?: WheelError,
  ): unknown {
    return undefined;
  }

  /**
   * Called when no more records will come. The connection is then flushed and closed. To send a
   * reply that is not ready yet, return a promise.
   */
  handleEndOfInput(_wheelId: number): unknown {
    return undefined;
  }

  /** Called once when a connection has closed. An async handler for it may still be running. */
  handleDisconnect(_wheelId: number): unknown {
    return undefined;
  }

  /** Shuts down at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdown();
  }

  #setFilter(filter: Filter<In, Out> | (() => Filter<In, Out>)): void {
    this.#connections.makeFilter = filterMaker(filter);
    this.#filter = filter;
  }
}
