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

/** One run of the handler. */
interface HandlerRun<In, Out> {
  readonly wheel: SendfileWheel<In, Out>;
  /** The failures that were reported already. The handler is likely to throw them again. */
  reported?: WeakSet<object>;
  done?: Promise<void>;
}

export class FunctionServer<In, Out> extends TcpServer<In, Out> {
  readonly #name: string;
  readonly #handler: (wheel: SendfileWheel<In, Out>) => unknown;
  readonly #onError: FunctionServerOptions<In, Out>["onError"];
  readonly #runs = new Map<number, HandlerRun<In, Out>>();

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
    const run: HandlerRun<In, Out> = { wheel: this.wheels.get(wheelId)! };
    this.#runs.set(wheelId, run);
    run.wheel.setInputHandler(undefined);
    run.done = this.#runHandler(run);
  }

  override handleEndOfInput(wheelId: number): unknown {
    return this.#runs.get(wheelId)?.done;
  }

  override handleShutdown(wheelId: number): unknown {
    this.#runs.get(wheelId)?.wheel.endInput();
    return this.handleEndOfInput(wheelId);
  }

  override handleSocketError(
    _action: WheelOperation,
    _code: string,
    _message: string,
    wheelId: number,
    error: WheelError,
  ): void {
    this.#report(error, this.#runs.get(wheelId));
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

  async #runHandler(run: HandlerRun<In, Out>): Promise<void> {
    const { wheel } = run;
    try {
      await this.#handler.call(undefined, wheel);
    } catch (error) {
      if (!run.reported?.has(error as object)) this.#report(handlerError(error), run);
    }
    wheel.closeWhenFlushed();
    wheel.closed.then(() => this.#runs.delete(wheel.id));
  }

  #report(error: WheelError, run?: HandlerRun<In, Out>): void {
    if (run) (run.reported ??= new WeakSet()).add(error);
    const onError = this.#onError;
    if (onError) guarded(() => onError(error, run?.wheel));
    else logError(this.#name, error, run?.wheel);
  }
}
