/**
 * A UDP client: a wheel that exchanges datagrams with one address.
 *
 * ```ts
 * import { connectUdp, serveUdp } from "@wheelhouse/poe";
 *
 * await using server = await serveUdp({ port: 0 }, async (wheel) => {
 *   for await (const line of wheel) await wheel.send(line.toUpperCase());
 * });
 * await using wheel = await connectUdp({ port: server.addr.port });
 * await wheel.send("hello");
 * console.log(await wheel.receive({ timeout: 5000 })); // HELLO
 * ```
 *
 * @module
 */
import type { Filter } from "../filter/filter.ts";
import { ReadWriteWheel, type WheelOptions } from "../wheel/read_write.ts";
import { connectWheel } from "./_connect.ts";

/**
 * Options of {@linkcode connectUdp}: the address, and the options of a wheel.
 *
 * @category Clients
 */
export interface ConnectUdpOptions<In, Out> extends
  Omit<
    WheelOptions<In, Out, ReadWriteWheel<In, Out>>,
    "handle" | "inputHandle" | "outputHandle" | "filter" | "driver" | "handshakeTimeout"
  > {
  /**
   * A host name or an IP address. A name that has both kinds of address is reached over IPv4.
   *
   * @default {"127.0.0.1"}
   */
  hostname?: string;
  /** The port. */
  port: number;
  /**
   * The filter, which is cloned, or a function that makes it. The default is a `LineFilter`, so
   * records other than strings must have it.
   */
  filter?: Filter<In, Out> | (() => Filter<In, Out>);
  /** The milliseconds that looking up `hostname` may take. By default the system decides. */
  timeout?: number;
}

/**
 * Opens a UDP socket for one remote address, and resolves to its wheel. Each record is sent as one
 * datagram, and datagrams from any other address are ignored. The wheel is yours to close.
 *
 * UDP does not tell whether anybody listens, or whether a datagram has arrived. So give `receive` a
 * timeout, or use `RequestClient` with `transport: "udp"` to match replies to requests.
 *
 * @example Report a metric, and expect no reply
 * ```ts
 * import { connectUdp, serveUdp } from "@wheelhouse/poe";
 *
 * const metric = Promise.withResolvers<string>();
 * await using collector = await serveUdp({ port: 0 }, async (wheel) => {
 *   metric.resolve(await wheel.receive());
 * });
 *
 * await using wheel = await connectUdp({ port: collector.addr.port });
 * await wheel.send("logins:1|c");
 * console.log(await metric.promise); // logins:1|c
 * ```
 *
 * @typeParam In The records that the wheel reads.
 * @typeParam Out The records that it writes.
 * @throws {WheelError} If the name cannot be resolved or the socket cannot be opened.
 * @throws {TypeError} If an option needs a stream, as `tls` does.
 *
 * @category Clients
 */
export function connectUdp<In = string, Out = In>(
  options: ConnectUdpOptions<In, Out>,
): Promise<ReadWriteWheel<In, Out>> {
  if (typeof options !== "object" || options.port === undefined) {
    return Promise.reject(
      new TypeError("Cannot connect without a port: write connectUdp({ port })"),
    );
  }
  return connectWheel<In, Out, ReadWriteWheel<In, Out>>(
    { ...options, transport: "udp" },
    (wheelOptions) => new ReadWriteWheel(wheelOptions),
  );
}
