/**
 * The server behind `serveTcp` and `serveUdp`. It is a `TcpServer` that calls one function with the
 * wheel of each connection, and flushes and closes that wheel when the function is done.
 */
import { guarded } from "../internal/promises.ts";
import type { WheelError, WheelOperation } from "../wheel/read_write.ts";
import type { SendfileWheel } from "../wheel/sendfile.ts";
import { handlerError, logError } from "./_handler_error.ts";
import { wheelSettingsOf } from "./_options.ts";
import type { TcpRoleArguments } from "./tcp_role.ts";
import { TcpServer, type TcpServerOptions } from "./tcp_server.ts";

export interface FunctionServerOptions<In, Out> extends TcpServerOptions<In, Out> {
  onError?: (error: WheelError, wheel?: SendfileWheel<In, Out>) => unknown;
}

interface Session<In, Out> {
  readonly wheel: SendfileWheel<In, Out>;
  /** The failures that have been reported, which the handler may well let through. */
  readonly reported: unknown[];
  done?: Promise<void>;
}

export class FunctionServer<In, Out> extends TcpServer<In, Out> {
  readonly #name: string;
  readonly #handler: (wheel: SendfileWheel<In, Out>) => unknown;
  readonly #onError: FunctionServerOptions<In, Out>["onError"];
  readonly #sessions = new Map<number, Session<In, Out>>();

  /** `name` is that of the public function, for the log. */
  constructor(
    name: string,
    options: FunctionServerOptions<In, Out>,
    handler: (wheel: SendfileWheel<In, Out>) => unknown,
  ) {
    const { filter, maxConnections } = options;
    const serverOptions = { ...wheelSettingsOf(options), filter, maxConnections };
    super(...[serverOptions] as TcpRoleArguments<In, TcpServerOptions<In, Out>>);
    this.#name = name;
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
    else logError(this.#name, error, session?.wheel);
  }
}
