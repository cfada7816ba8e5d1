/**
 * A server from one function, which is called for each connection.
 *
 * ```ts
 * import { LineFilter, RequestClient } from "@wheelhouse/poe";
 * import { serveTcp } from "@wheelhouse/poe/role/serve-tcp";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using server = await serveTcp({ port: 0, filter }, async (wheel) => {
 *   let count = 0;
 *   for await (const line of wheel) await wheel.send(`${++count}: ${line}`);
 * });
 *
 * await using client = new RequestClient({ port: server.addr.port });
 * console.log(await client.request("hello")); // 1: hello
 * ```
 *
 * @module
 */
import type { Addr, NetAddr, UnixAddr } from "../driver/driver.ts";
import type { WheelError } from "../wheel/read_write.ts";
import type { SendfileWheel } from "../wheel/sendfile.ts";
import type { ListenOptions } from "../wheel/socket_factory.ts";
import { FunctionServer } from "./_function_server.ts";
import { refuseHost } from "./_options.ts";
import type { TcpServer, TcpServerOptions } from "./tcp_server.ts";

/**
 * Options of {@linkcode serveTcp}: those of `TcpServer` and of its `listen`.
 *
 * @category Servers
 */
export interface ServeTcpOptions<In, Out> extends TcpServerOptions<In, Out>, ListenOptions {
  /** Called with each failure, and its wheel if it has one. Without it, failures are logged. */
  onError?: (error: WheelError, wheel?: SendfileWheel<NoInfer<In>, NoInfer<Out>>) => unknown;
}

/**
 * Listens on a Unix socket, and calls `handler` with the wheel of each connection. The file of a
 * server that crashed is replaced.
 *
 * @example
 * ```ts
 * import { LineFilter, RequestClient, serveTcp } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using server = await serveTcp({ filter, path: "app.sock" }, async (wheel) => {
 *   for await (const _request of wheel) await wheel.send("healthy");
 * });
 *
 * await using client = new RequestClient({ filter, path: server.addr.path });
 * console.log(await client.request("status")); // healthy
 * ```
 *
 * @category Servers
 */
export function serveTcp<In = string, Out = In>(
  options: ServeTcpOptions<In, Out> & { path: string },
  handler: (wheel: SendfileWheel<In, Out>) => unknown,
): Promise<TcpServer<In, Out> & { readonly addr: UnixAddr }>;
/**
 * Listens, and calls `handler` with the wheel of each connection. When the handler is done, the
 * wheel is flushed and closed. One that throws ends its own connection only. To wait for the peer
 * to leave, loop over the wheel: its end does not close a wheel whose handler is still running.
 *
 * @example A running total for each connection
 * ```ts
 * import { LineFilter, RequestClient, serveTcp } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using server = await serveTcp({ port: 0, filter }, async (wheel) => {
 *   let total = 0;
 *   for await (const line of wheel) {
 *     total += Number(line);
 *     await wheel.send(`${total}`);
 *   }
 * });
 *
 * await using client = new RequestClient({ port: server.addr.port });
 * console.log(await client.request("2")); // 2
 * console.log(await client.request("3")); // 5
 * ```
 *
 * @returns The server, whose `addr` is where it listens. Its `shutdown()` ends each connection's
 * input, and so any loop over it, and waits until every connection has closed.
 * @throws {WheelError} If the address cannot be had, or a certificate is unusable.
 * @throws {TypeError} For a TLS option that would be ignored.
 * @category Servers
 */
export function serveTcp<In = string, Out = In>(
  options: ServeTcpOptions<In, Out>,
  handler: (wheel: SendfileWheel<In, Out>) => unknown,
): Promise<TcpServer<In, Out> & { readonly addr: NetAddr & { transport: "tcp" } }>;
export async function serveTcp<In, Out>(
  options: ServeTcpOptions<In, Out>,
  handler: (wheel: SendfileWheel<In, Out>) => unknown,
): Promise<TcpServer<In, Out> & { readonly addr: Addr }> {
  if (typeof options !== "object" || typeof handler !== "function") {
    throw new TypeError(
      "Cannot serve without options and a function: write serveTcp({ port }, handler)",
    );
  }
  refuseHost(options);
  const server = new FunctionServer("serveTcp", options, handler);
  return Object.assign(server, { addr: await server.listen(options) });
}
