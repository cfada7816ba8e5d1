/**
 * A server from one function, which is called for each connection.
 *
 * ```ts
 * import { serveTcp } from "@wheelhouse/poe/role/serve-tcp";
 *
 * await using server = await serveTcp({ port: 0 }, async (wheel) => {
 *   let count = 0;
 *   for await (const line of wheel) await wheel.send(`${++count}: ${line}`);
 * });
 * console.log(`nc 127.0.0.1 ${server.addr.port}`);
 * ```
 *
 * @module
 */
import type { WheelError } from "../wheel/read_write.ts";
import type { SendfileWheel } from "../wheel/sendfile.ts";
import type { ListenOptions } from "../wheel/socket_factory.ts";
import { FunctionServer } from "./_function_server.ts";
import { refuseHost } from "./_options.ts";
import type { TcpServer, TcpServerOptions } from "./tcp_server.ts";

/** Options of {@linkcode serveTcp}: those of `TcpServer` and of its `listen`. */
export interface ServeTcpOptions<In, Out> extends TcpServerOptions<In, Out>, ListenOptions {
  /** Hears each failure, with its wheel if it has one. Without it, failures go to the console. */
  onError?: (error: WheelError, wheel?: SendfileWheel<NoInfer<In>, NoInfer<Out>>) => unknown;
}

/** Serves on a Unix socket. */
export function serveTcp<In = string, Out = In>(
  options: ServeTcpOptions<In, Out> & { path: string },
  handler: (wheel: SendfileWheel<In, Out>) => unknown,
): Promise<TcpServer<In, Out> & { readonly addr: Deno.UnixAddr }>;
/**
 * Listens, and calls `handler` with the wheel of each connection. When the handler is done, the
 * wheel is flushed and closed. One that throws ends its own connection only. To wait for the peer
 * to leave, loop over the wheel: its end does not close a wheel whose handler is still running.
 *
 * It resolves to the server, or rejects with a `WheelError`. The server's `shutdown()` ends each
 * connection's input, and so any loop over it, and waits until every connection has closed.
 */
export function serveTcp<In = string, Out = In>(
  options: ServeTcpOptions<In, Out>,
  handler: (wheel: SendfileWheel<In, Out>) => unknown,
): Promise<TcpServer<In, Out> & { readonly addr: Deno.NetAddr & { transport: "tcp" } }>;
export async function serveTcp<In, Out>(
  options: ServeTcpOptions<In, Out>,
  handler: (wheel: SendfileWheel<In, Out>) => unknown,
): Promise<TcpServer<In, Out> & { readonly addr: Deno.Addr }> {
  if (typeof options !== "object" || typeof handler !== "function") {
    throw new TypeError(
      "Cannot serve without options and a function: write serveTcp({ port }, handler)",
    );
  }
  refuseHost(options);
  const server = new FunctionServer("serveTcp", options, handler);
  return Object.assign(server, { addr: await server.listen(options) });
}
