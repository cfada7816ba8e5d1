/** The connections of one role: it makes their wheels and routes their events to its handlers. */
import type { AsyncLocalStorage } from "node:async_hooks";
import { IdTable } from "../internal/id_table.ts";
import { guarded, isThenable } from "../internal/promises.ts";
import { nodeModule } from "../internal/runtime.ts";
import type { HandleLike } from "../driver/driver.ts";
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
    const limits = wheelSettingsOf(options);
    this.options = {
      ...limits,
      handle: undefined,
      filter: undefined,
      pauseAtHighMark: false,
      onInput: (record, wheel) => role.handleInboundData(record, wheel.id),
      async onEnd(wheel) {
        await role.handleEndOfInput(wheel.id);
        wheel.closeWhenFlushed();
      },
      onError: (error, wheel) => this.reportOf(wheel, error),
      onClosing: (wheel) => role.wheels.delete(wheel.id),
    };
    // A wheel checks its limits. A bad one fails here, and not on each connection.
    new SendfileWheel({ ...limits, handle: { write: () => Promise.resolve(0) } }).destroy();
  }

  /** Makes the wheel of a new connection. */
  add(handle: HandleLike, factoryId: number): Wheel {
    handling ??= new (nodeModule<typeof import("node:async_hooks")>("node:async_hooks")
      .AsyncLocalStorage)();
    const context: { wheelId?: number } = {};
    return handling.run(context, () => {
      const filter = this.makeFilter();
      const wheel = new SendfileWheel({ ...this.options, handle, filter });
      context.wheelId = wheel.id;
      this.#open(wheel, factoryId);
      return wheel;
    });
  }

  /** Calls an error handler. If the role has none of its own, and nobody else heard, it logs. */
  report(handler: ErrorHandler, error: WheelError, id: number, wasHeard = false, peer = ""): void {
    const role = this.#role;
    const call = role[handler] as (...details: unknown[]) => unknown;
    if (!wasHeard && !isOverridden(role, handler)) logError(role.constructor.name + peer, error);
    this.#notify(() => call.call(role, error.operation, error.code, error.message, id, error));
  }

  reportOf(wheel: Wheel, error: WheelError): void {
    const [address, port] = peerOf(wheel);
    const peer = `, wheel ${wheel.id}${port ? ` with ${address}:${port}` : ""}`;
    this.report("handleSocketError", error, wheel.id, false, peer);
  }

  /** Resolves when all have closed. A handler that asks may leave out its wheel, and any like it. */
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
    const [address, port] = peerOf(wheel);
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

function peerOf({ handle }: Wheel): [address: string, port: number] {
  const peer = (handle as { remoteAddr?: Partial<Deno.NetAddr> & { path?: string } }).remoteAddr;
  return [peer?.hostname ?? peer?.path ?? "", peer?.port ?? 0];
}

/** Whether a method stands at more than one place along the chain of prototypes. */
function isOverridden(object: object, method: string): boolean {
  let places = 0;
  for (let at = object; at; at = Object.getPrototypeOf(at)) {
    places += Number(Object.hasOwn(at, method));
  }
  return places > 1;
}
