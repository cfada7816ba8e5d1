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
import { guarded } from "../internal/promises.ts";
import type { WheelError, WheelOperation } from "../wheel/read_write.ts";
import type { SendfileWheel } from "../wheel/sendfile.ts";
import type { ListenOptions } from "../wheel/socket_factory.ts";
import { handlerError, logError } from "./_handler_error.ts";
import { refuseHost } from "./_options.ts";
import type { TcpRoleArguments } from "./tcp_role.ts";
import { TcpServer, type TcpServerOptions } from "./tcp_server.ts";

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
  const server = new FunctionServer(options, handler);
  return Object.assign(server, { addr: await server.listen(options) });
}

interface Session<In, Out> {
  readonly wheel: SendfileWheel<In, Out>;
  /** The failures that have been reported, which the handler may well let through. */
  readonly reported: unknown[];
  done?: Promise<void>;
}

class FunctionServer<In, Out> extends TcpServer<In, Out> {
  readonly #handler: (wheel: SendfileWheel<In, Out>) => unknown;
  readonly #onError: ServeTcpOptions<In, Out>["onError"];
  readonly #sessions = new Map<number, Session<In, Out>>();

  constructor(
    options: ServeTcpOptions<In, Out>,
    handler: (wheel: SendfileWheel<In, Out>) => unknown,
  ) {
    super(...[options] as TcpRoleArguments<In, TcpServerOptions<In, Out>>);
    this.#handler = handler;
    this.#onError = options.onError;
  }

  /** It is never called, since each wheel is read by its own handler. */
  handleInboundData(): void {}

  override handleOnConnect(
    _socket: Deno.Conn,
    _address: string,
    _port: number,
    _factoryId: number,
    wheelId: number,
  ): void {
    const session: Session<In, Out> = { wheel: this.wheels.get(wheelId)!, reported: [] };
    this.#sessions.set(wheelId, session);
    session.wheel.setInputHandler(undefined);
    session.done = this.#run(session);
  }

  override handleEndOfInput(wheelId: number): unknown {
    return this.#sessions.get(wheelId)?.done;
  }

  override handleShutdown(wheelId: number): unknown {
    this.#sessions.get(wheelId)?.wheel.endInput();
    return this.handleEndOfInput(wheelId);
  }

  override handleSocketError(
    _action: WheelOperation,
    _code: string,
    _message: string,
    wheelId: number,
    error: WheelError,
  ): void {
    this.#report(error, this.#sessions.get(wheelId));
  }

  override handleConnectError(
    _action: WheelOperation,
    _code: string,
    _message: string,
    _factoryId: number,
    error: WheelError,
  ): void {
    this.#report(error);
  }

  async #run(session: Session<In, Out>): Promise<void> {
    const { wheel, reported } = session;
    try {
      await this.#handler.call(undefined, wheel);
    } catch (error) {
      if (!reported.includes(error)) this.#report(handlerError(error), session);
    }
    wheel.closeWhenFlushed();
    wheel.closed.then(() => this.#sessions.delete(wheel.id));
  }

  #report(error: WheelError, session?: Session<In, Out>): void {
    session?.reported.push(error);
    const onError = this.#onError;
    if (onError) guarded(() => onError(error, session?.wheel));
    else logError(session ? `serveTcp, wheel ${session.wheel.id}` : "serveTcp", error);
  }
}
