/**
 * The connections of one `TcpRole`. This makes a wheel for each, turns the wheel's callbacks into
 * calls of the role's `handle…` methods, and keeps the role's `wheels` up to date.
 */
import type { AsyncLocalStorage } from "node:async_hooks";
import { addressAndPort } from "../internal/addresses.ts";
import { IdTable } from "../internal/id_table.ts";
import { guarded, isThenable } from "../internal/promises.ts";
import { nodeModule } from "../internal/runtime.ts";
import type { Driver, HandleLike } from "../driver/driver.ts";
import type { Filter } from "../filter/filter.ts";
import type { WheelError, WheelLimits, WheelOptions } from "../wheel/read_write.ts";
import { SendfileWheel } from "../wheel/sendfile.ts";
import { logError } from "./_handler_error.ts";
import { wheelSettingsOf } from "./_options.ts";

export type Wheel = SendfileWheel<unknown, unknown>;
type ErrorHandler = "handleConnectError" | "handleSocketError";

interface Role extends Record<ErrorHandler, (...details: never[]) => unknown> {
  readonly wheels: Map<number, unknown>;
  lastWheel: number | undefined;
  handleInboundData(data: unknown, wheelId: number): unknown;
  handleOnConnect(
    socket: Deno.Conn,
    address: string,
    port: number,
    id: number,
    wheelId: number,
  ): unknown;
  handleEndOfInput(wheelId: number): unknown;
  handleDisconnect(wheelId: number): unknown;
}

/** The key under which a client or a server finds the connections of the role that it extends. */
export const CONNECTIONS: unique symbol = Symbol("connections");

/** The factory id of a connection that no factory made. */
export const NO_FACTORY = 0;

/**
 * The wheel whose handler is running, across its awaits too. A wheel keeps the async context that
 * it was made in, so this is entered once for a connection and not for each record. It holds only
 * the id, since Deno frees a context late.
 */
let handling: AsyncLocalStorage<{ wheelId?: number }> | undefined;

export class Connections {
  /** Every wheel that is not closed yet, those that are closing too. */
  readonly all = new IdTable<Wheel>();
  /** What each wheel is made with. */
  readonly options: WheelOptions<unknown, unknown, Wheel>;
  makeFilter!: () => Filter<unknown, unknown>;
  onOpened: ((wheel: Wheel, factoryId: number) => void) | undefined;
  onClosed: ((wheel: Wheel) => void) | undefined;
  readonly #role: Role;
  /** The wheels whose handlers may be awaiting `closed`, and so must not wait for each other. */
  readonly #callers = new WeakSet<Wheel>();

  constructor(role: Role, options: WheelLimits) {
    this.#role = role;
    const limits = wheelSettingsOf(options) as WheelLimits;
    this.options = {
      ...limits,
      handle: undefined,
      filter: undefined,
      driver: undefined,
      pauseAtHighMark: false,
      onInput: (record, wheel) => role.handleInboundData(record, wheel.id),
      async onEnd(wheel) {
        await role.handleEndOfInput(wheel.id);
        wheel.closeWhenFlushed();
      },
      onError: (error, wheel) => this.reportSocketError(wheel, error),
      onClosing: (wheel) => role.wheels.delete(wheel.id),
    };
    // A wheel checks its limits. A bad one fails here, and not on each connection.
    new SendfileWheel({ ...limits, handle: { write: () => Promise.resolve(0) } }).destroy();
  }

  /** Makes the wheel of a new connection. */
  add(handle: HandleLike, factoryId: number, driver?: Driver): Wheel {
    handling ??= new (nodeModule<typeof import("node:async_hooks")>("node:async_hooks")
      .AsyncLocalStorage)();
    const context: { wheelId?: number } = {};
    return handling.run(context, () => {
      const filter = this.makeFilter();
      const wheel = new SendfileWheel({ ...this.options, handle, filter, driver });
      context.wheelId = wheel.id;
      this.#open(wheel, factoryId);
      return wheel;
    });
  }

  /**
   * Calls an error handler. The error is also logged, unless the role overrides that handler or the
   * user `isTold` in another way, such as by a rejected promise.
   */
  report(handler: ErrorHandler, error: WheelError, id: number, isTold = false): void {
    const role = this.#role;
    const call = role[handler] as (...details: unknown[]) => unknown;
    if (!isTold && !isOverridden(role, handler)) logError(role.constructor.name, error);
    this.#notify(() => call.call(role, error.operation, error.code, error.message, id, error));
  }

  /** Reports the failure of a wheel. If it is logged, the line names the wheel and its peer. */
  reportSocketError(wheel: Wheel, error: WheelError): void {
    const role = this.#role;
    if (!isOverridden(role, "handleSocketError")) logError(role.constructor.name, error, wheel);
    this.report("handleSocketError", error, wheel.id, true);
  }

  /**
   * Resolves when every wheel has closed. A wheel cannot close while its handler runs. So with
   * `exceptCallers`, a handler that calls this does not wait for its own wheel, nor for those of
   * other handlers that have called it.
   */
  async closed(exceptCallers = false): Promise<void> {
    const caller = exceptCallers ? this.all.get(handling?.getStore()?.wheelId ?? 0) : undefined;
    if (caller) this.#callers.add(caller);
    const awaited = this.all.values().filter((wheel) => !(caller && this.#callers.has(wheel)));
    await Promise.all(awaited.map((wheel) => wheel.closed));
  }

  #open(wheel: Wheel, factoryId: number): void {
    const role = this.#role;
    this.all.add(wheel.id, wheel);
    role.wheels.set(role.lastWheel = wheel.id, wheel);
    wheel.closed.then(() => {
      this.all.delete(wheel.id);
      this.#notify(() => role.handleDisconnect(wheel.id));
      this.onClosed?.(wheel);
    });
    this.onOpened?.(wheel, factoryId);
    const [address, port] = addressAndPort(wheel.remoteAddr);
    try {
      const socket = wheel.handle as Deno.Conn;
      const greeting = role.handleOnConnect(socket, address, port, factoryId, wheel.id);
      if (isThenable(greeting)) wheel.holdInput(greeting);
    } catch (error) {
      wheel.holdInput(Promise.reject(error));
    }
  }

  /** Calls a handler that no wheel waits for, and that may therefore wait for any wheel. */
  #notify(call: () => unknown): void {
    if (handling) handling.run({}, guarded, call);
    else guarded(call);
  }
}

/** Whether a method is defined more than once along an object's chain of prototypes. */
function isOverridden(object: object, method: string): boolean {
  let places = 0;
  for (let at = object; at; at = Object.getPrototypeOf(at)) {
    places += Number(Object.hasOwn(at, method));
  }
  return places > 1;
}
