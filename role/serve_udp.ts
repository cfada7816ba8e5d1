/**
 * A UDP server from one function, which is called with a wheel for each peer.
 *
 * ```ts
 * import { connectUdp, serveUdp } from "@wheelhouse/poe";
 *
 * await using server = await serveUdp({ port: 0 }, async (wheel) => {
 *   let count = 0;
 *   for await (const line of wheel) await wheel.send(`${++count}: ${line}`);
 * });
 * await using client = await connectUdp({ port: server.addr.port });
 * await client.send("hello");
 * console.log(await client.receive({ timeout: 5000 })); // 1: hello
 * ```
 *
 * @module
 */
import { guarded } from "../internal/promises.ts";
import type { NetAddr } from "../driver/driver.ts";
import { WheelError } from "../wheel/read_write.ts";
import type { SendfileWheel } from "../wheel/sendfile.ts";
import { SocketFactory } from "../wheel/socket_factory.ts";
import { FunctionServer } from "./_function_server.ts";
import { logError } from "./_handler_error.ts";
import { refuseHost } from "./_options.ts";
import { Throttle } from "./serve_udp/throttle.ts";
import type { TcpRoleOptions } from "./tcp_role.ts";
import type { ShutdownOptions } from "./tcp_server.ts";

/**
 * Options of {@linkcode serveUdp}. The limits of a wheel hold for each peer.
 *
 * @category Servers
 */
export interface ServeUdpOptions<In, Out> extends TcpRoleOptions<In, Out> {
  /**
   * The address to listen on. `"0.0.0.0"` or `"::"` opens it to other machines.
   *
   * @default {"127.0.0.1"}
   */
  hostname?: string;
  /**
   * The port, or 0 for any free one.
   *
   * @default {0}
   */
  port?: number;
  /**
   * The milliseconds with no datagram either way after which a peer is taken to have left. A loop
   * over its wheel then ends, with no error.
   *
   * @default {30000}
   */
  idleTimeout?: number;
  /**
   * The most peers to serve at once. Datagrams from further addresses are dropped.
   *
   * @default {10000}
   */
  maxConnections?: number;
  /**
   * How much input may wait for one peer's handler. Further datagrams from that peer are dropped.
   *
   * @default {262144}
   */
  maxUnreadBytes?: number;
  /**
   * Called for each failure, with its wheel if it has one. Dropped datagrams are reported together,
   * now and then, with the code `ENOBUFS`. Without it, a sample of the failures goes to the console.
   */
  onError?: (error: WheelError, wheel?: SendfileWheel<NoInfer<In>, NoInfer<Out>>) => unknown;
}

/**
 * The server that {@linkcode serveUdp} resolves to.
 *
 * @category Servers
 */
export interface UdpServer<In = string, Out = In> extends AsyncDisposable {
  /** The address that it listens on. */
  readonly addr: NetAddr & { transport: "udp" };
  /** The wheels of its peers, by id. */
  readonly wheels: ReadonlyMap<number, SendfileWheel<In, Out>>;
  /** The datagrams that it has dropped so far, because of a bound or because it was shutting down. */
  readonly droppedDatagrams: number;
  /**
   * Takes no more datagrams, and ends the input of each wheel. It resolves when the handlers have
   * returned, their replies are sent and the address is free.
   */
  shutdown(options?: ShutdownOptions): Promise<void>;
}

const DROP_CAUSES = {
  maxConnections: "too many peers are being served",
  maxUnreadBytes: "a peer sends faster than its handler reads",
};

/**
 * Listens on UDP, and calls `handler` with a wheel for each address that sends to it. The handler is
 * the one that `serveTcp` takes. Each record that it sends is one datagram, and each datagram is a
 * whole input for the filter: a bad one goes to `onError`, and the loop goes on with the next.
 *
 * A peer lasts until its handler returns, or it has been idle for `idleTimeout`. The next datagram
 * from that address then calls the handler again.
 *
 * @example Reply to one datagram, and keep nothing about its sender
 * ```ts
 * import { connectUdp, serveUdp } from "@wheelhouse/poe";
 *
 * await using server = await serveUdp({ port: 0 }, async (wheel) => {
 *   for await (const line of wheel) return await wheel.send(`${line.length}`);
 * });
 *
 * await using client = await connectUdp({ port: server.addr.port });
 * await client.send("one", "three");
 * console.log(await client.receive({ timeout: 5000 })); // 3
 * console.log(await client.receive({ timeout: 5000 })); // 5
 * ```
 *
 * @typeParam In The records that each wheel reads.
 * @typeParam Out The records that it writes.
 * @throws {WheelError} If it cannot listen on the address.
 * @throws {TypeError} If an option needs a stream, as `tls` and `proxyProtocol` do.
 *
 * @category Servers
 */
export async function serveUdp<In = string, Out = In>(
  options: ServeUdpOptions<In, Out>,
  handler: (wheel: SendfileWheel<In, Out>) => unknown,
): Promise<UdpServer<In, Out>> {
  if (typeof options !== "object" || typeof handler !== "function") {
    throw new TypeError(
      "Cannot serve without options and a function: write serveUdp({ port }, handler)",
    );
  }
  refuseHost(options);
  const { idleTimeout = 30_000, onError = sampledLog(Boolean(options.trace)) } = options;
  // The same server as serveTcp's runs the handlers. It never listens: it adopts each peer.
  const server = new FunctionServer("serveUdp", { ...options, idleTimeout, onError }, handler);

  let droppedDatagrams = 0;
  const dropReports = new Throttle();
  const factory = SocketFactory.listen({
    ...options,
    transport: "udp",
    onSuccess: (peer) => void server.adopt(peer),
    onFailure: (error) => onError(error),
    onDrop(reason) {
      droppedDatagrams++;
      if (reason === "closed") return;
      const count = dropReports.pass(reason);
      if (count > 0) guarded(() => onError(dropError(reason, count)));
    },
  });
  await factory.listening;

  async function shutdown(shutdownOptions?: ShutdownOptions): Promise<void> {
    const handlersDone = server.shutdown(shutdownOptions);
    factory.close();
    await handlersDone;
    // A wheel is left only if its own handler is awaiting this call. The socket is open for it.
    if (server.wheels.size === 0) await factory.closed;
  }

  return {
    addr: factory.address as UdpServer["addr"],
    wheels: server.wheels,
    get droppedDatagrams() {
      return droppedDatagrams;
    },
    shutdown,
    [Symbol.asyncDispose]: () => shutdown(),
  };
}

function dropError(option: keyof typeof DROP_CAUSES, count: number): WheelError {
  const datagrams = count === 1 ? "a datagram" : `${count} datagrams`;
  const message = `Dropped ${datagrams}, since ${DROP_CAUSES[option]}: see "${option}"`;
  return new WheelError("accept", "ENOBUFS", message);
}

/** Returns the default `onError`. Each operation is sampled apart, so bad input hides no bug. */
function sampledLog(
  isTraced: boolean,
): (error: WheelError, wheel?: Parameters<typeof logError>[2]) => void {
  const throttle = new Throttle();
  return (error, wheel) => {
    // Whoever traces every datagram wants to see every error too.
    const count = isTraced ? 1 : throttle.pass(error.operation);
    if (count === 1) logError("serveUdp", error, wheel);
    else if (count > 1) logError(`serveUdp (and ${count - 1} more, not logged)`, error, wheel);
  };
}
