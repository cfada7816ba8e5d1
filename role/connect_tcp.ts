/**
 * A client that reads top to bottom: connect, then send and receive on the wheel.
 *
 * ```ts
 * import { connectTcp, LineFilter, serveTcp } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using server = await serveTcp({ filter, port: 0 }, (wheel) => wheel.send("220 ready"));
 * await using wheel = await connectTcp({ filter, port: server.addr.port });
 * console.log(await wheel.receive()); // 220 ready
 * ```
 *
 * @module
 */
import type { Filter } from "../filter/filter.ts";
import type { WheelOptions } from "../wheel/read_write.ts";
import { SendfileWheel } from "../wheel/sendfile.ts";
import type { ConnectOptions } from "../wheel/socket_factory.ts";
import { connectWheel } from "./_connect.ts";

/**
 * Options of {@linkcode connectTcp}: those of connecting, and those of a wheel.
 *
 * @category Clients
 */
export interface ConnectTcpOptions<In, Out> extends
  Omit<ConnectOptions, "transport">,
  Omit<
    WheelOptions<In, Out, SendfileWheel<In, Out>>,
    "handle" | "inputHandle" | "outputHandle" | "filter"
  > {
  /**
   * The filter, which is cloned, or a function that makes it. The default is a `LineFilter`, so
   * records other than strings must have it.
   */
  filter?: Filter<In, Out> | (() => Filter<In, Out>);
  /** When aborted, it gives up connecting, or later destroys the wheel. */
  signal?: AbortSignal;
}

/**
 * Connects over TCP, TLS or a Unix socket, and resolves to the wheel of the connection. The wheel is
 * yours to close.
 *
 * @example Log in, step by step
 * ```ts
 * import { connectTcp, LineFilter, serveTcp } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using server = await serveTcp({ port: 0, filter }, async (wheel) => {
 *   await wheel.send("Who is there?");
 *   await wheel.send(`Hello, ${await wheel.receive()}`);
 * });
 *
 * await using wheel = await connectTcp({ port: server.addr.port, filter, timeout: 5000 });
 * console.log(await wheel.receive({ timeout: 5000 })); // Who is there?
 * await wheel.send("alice");
 * console.log(await wheel.receive({ timeout: 5000 })); // Hello, alice
 * ```
 *
 * @typeParam In The records that the wheel reads.
 * @typeParam Out The records that it writes.
 * @param options Give `port`, or `path` for a Unix socket. `timeout` limits only the connecting.
 * @throws {WheelError} If connecting or the TLS handshake fails.
 * @throws {TypeError} If the options cannot work, as with a TLS option outside `tls`.
 *
 * @category Clients
 */
export async function connectTcp<In = string, Out = In>(
  options: ConnectTcpOptions<In, Out>,
): Promise<SendfileWheel<In, Out>> {
  if ("transport" in options && options.transport === "udp") {
    throw new TypeError('Cannot use transport: "udp" here: call connectUdp');
  }
  return await connectWheel<In, Out, SendfileWheel<In, Out>>(
    options,
    (wheelOptions) => new SendfileWheel(wheelOptions),
  );
}
