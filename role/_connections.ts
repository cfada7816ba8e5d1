/** The connections of one role: it makes their wheels and routes their events to its handlers. */
import { AsyncLocalStorage } from "node:async_hooks";
import type { Filter } from "../filter/filter.ts";
import type { WheelError } from "../wheel/_error.ts";
import { guarded, isThenable } from "../driver/_promises.ts";
import type { WheelLimits } from "../wheel/read_write/options.ts";
import { coreOf } from "../wheel/read_write/wheel.ts";
import { SendfileWheel } from "../wheel/sendfile.ts";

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

export const connectionsOf: WeakMap<object, Connections> = new WeakMap();

/** The id of the wheel whose handler is running, across its awaits too. */
const handling = new AsyncLocalStorage<number>();

export class Connections {
  /** Every wheel that is not closed yet, those that are closing too. */
  readonly all = new Set<Wheel>();

  /** Whether input waits while a connection's own output is at the high mark. */
  waitsForPeer = false;
  onOpened: ((wheel: Wheel, factoryId: number) => void) | undefined;
  onClosed: ((wheel: Wheel) => void) | undefined;
  readonly #role: Role;
  readonly #makeFilter: () => Filter<unknown, unknown>;
  readonly #limits: WheelLimits;

  constructor(role: Role, makeFilter: () => Filter<unknown, unknown>, limits: WheelLimits) {
    this.#role = role;
    this.#makeFilter = makeFilter;
    this.#limits = limits;
  }

  /** Makes the wheel of a new socket. */
  add(socket: Deno.Conn, address: string, port: number, factoryId: number): Wheel {
    const role = this.#role;
    const wheel: Wheel = new SendfileWheel({
      ...this.#limits,
      handle: socket,
      filter: this.#makeFilter(),
      onInput: this.#onInput,
      onEnd: this.#onEnd,
      onError: this.#onError,
    });
    const core = coreOf(wheel);
    core.onStateChange = () => this.#onStateChange(wheel);
    this.all.add(wheel);
    role.wheels.set(role.lastWheel = wheel.id, wheel);
    this.onOpened?.(wheel, factoryId);
    core.input.waitFor(() =>
      handling.run(wheel.id, () => role.handleOnConnect(socket, address, port, factoryId, wheel.id))
    );
    return wheel;
  }

  /** Calls an error handler. If the role has none of its own, and nobody else heard, it logs. */
  report(handler: ErrorHandler, error: WheelError, id: number, wasHeard = false, peer = ""): void {
    const role = this.#role;
    const call = role[handler] as (...details: unknown[]) => unknown;
    if (!wasHeard && !isOverridden(role, handler)) {
      // Only a failure in the user's own code has a stack worth reading.
      console.error(
        `${role.constructor.name}${peer}:`,
        error.operation === "handler" ? error.cause : error.message,
      );
    }
    guarded(() => call.call(role, error.operation, error.code, error.message, id, error));
  }

  /** Resolves when all have closed, or all but the wheel whose handler may be awaiting this. */
  async closed(exceptCaller = false): Promise<void> {
    const except = exceptCaller ? handling.getStore() : undefined;
    await Promise.all([...this.all].map((wheel) => wheel.id === except ? undefined : wheel.closed));
  }

  readonly #handle = (record: unknown, wheelId: number): unknown =>
    this.#role.handleInboundData(record, wheelId);

  readonly #onInput = (record: unknown, wheel: Wheel): unknown => {
    const result = handling.run(wheel.id, this.#handle, record, wheel.id);
    if (!this.waitsForPeer) return result;
    return isThenable(result) ? result.then(() => whenLow(wheel)) : whenLow(wheel);
  };

  readonly #onEnd = async (wheel: Wheel): Promise<void> => {
    await handling.run(wheel.id, () => this.#role.handleEndOfInput(wheel.id));
    coreOf(wheel).close(true);
  };

  readonly #onError = (error: WheelError, wheel: Wheel): void => {
    const { hostname, port } = (wheel.handle as Deno.Conn<Deno.NetAddr>).remoteAddr;
    const peer = `, wheel ${wheel.id}${hostname ? ` with ${hostname}:${port}` : ""}`;
    this.report("handleSocketError", error, wheel.id, false, peer);
  };

  #onStateChange(wheel: Wheel): void {
    this.#role.wheels.delete(wheel.id);
    if (!coreOf(wheel).isFinished) return;
    this.all.delete(wheel);
    guarded(() => this.#role.handleDisconnect(wheel.id));
    this.onClosed?.(wheel);
  }
}

function whenLow(wheel: Wheel): Promise<void> | undefined {
  const { output } = coreOf(wheel);
  return output.isHigh && !output.isStopped ? output.whenLow() : undefined;
}

/** Whether a method stands at more than one place along the chain of prototypes. */
function isOverridden(object: object, method: string): boolean {
  let places = 0;
  for (let at = object; at; at = Object.getPrototypeOf(at)) {
    places += Number(Object.hasOwn(at, method));
  }
  return places > 1;
}
