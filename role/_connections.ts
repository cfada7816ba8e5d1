/** The connections of one role: it makes their wheels and routes their events to its handlers. */
import type { Filter } from "../filter/filter.ts";
import type { WheelError } from "../wheel/_error.ts";
import { guarded, isThenable } from "../wheel/_promises.ts";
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

export class Connections {
  /** Every wheel that is not closed yet, those that are closing too. */
  readonly all = new Set<Wheel>();
  /** The wheel whose handler is on the call stack. */
  current: Wheel | undefined;
  /** Whether input waits while a connection's own output is at the high mark. */
  waitsForPeer = false;
  onOpened: ((wheel: Wheel, factoryId: number) => void) | undefined;
  onClosed: ((wheel: Wheel) => void) | undefined;
  readonly #role: Role;
  readonly #filter: Filter<unknown, unknown>;
  readonly #limits: WheelLimits;

  constructor(role: Role, filter: Filter<unknown, unknown>, limits: WheelLimits) {
    this.#role = role;
    this.#filter = filter;
    this.#limits = limits;
  }

  /** Makes the wheel of a new socket. */
  add(socket: Deno.Conn, address: string, port: number, factoryId: number): Wheel {
    const role = this.#role;
    const wheel: Wheel = new SendfileWheel({
      ...this.#limits,
      handle: socket,
      filter: this.#filter.clone(),
      onInput: this.#onInput,
      onEnd: this.#onEnd,
      onError: this.#onError,
    });
    const core = coreOf(wheel);
    core.onStateChange = () => this.#onStateChange(wheel);
    this.all.add(wheel);
    role.wheels.set(role.lastWheel = wheel.id, wheel);
    this.onOpened?.(wheel, factoryId);
    core.input.waitFor(() => role.handleOnConnect(socket, address, port, factoryId, wheel.id));
    return wheel;
  }

  /** Calls an error handler. If the role has none of its own, and nobody else heard, it logs. */
  report(handler: ErrorHandler, error: WheelError, id: number, wasHeard = false): void {
    const role = this.#role;
    const call = role[handler] as (...details: unknown[]) => unknown;
    if (!wasHeard && !isOverridden(role, handler)) console.error(error);
    guarded(() => call.call(role, error.operation, error.code, error.message, id, error));
  }

  /** Resolves when all have closed, but for the wheel of a handler that may be awaiting this. */
  async closed(except?: Wheel): Promise<void> {
    await Promise.all([...this.all].map((wheel) => wheel === except ? undefined : wheel.closed));
  }

  readonly #onInput = (record: unknown, wheel: Wheel): unknown => {
    let result: unknown;
    this.current = wheel;
    try {
      result = this.#role.handleInboundData(record, wheel.id);
    } finally {
      this.current = undefined;
    }
    if (!this.waitsForPeer) return result;
    return isThenable(result) ? result.then(() => whenLow(wheel)) : whenLow(wheel);
  };

  readonly #onEnd = async (wheel: Wheel): Promise<void> => {
    await this.#role.handleEndOfInput(wheel.id);
    coreOf(wheel).close(true);
  };

  readonly #onError = (error: WheelError, wheel: Wheel): void => {
    this.report("handleSocketError", error, wheel.id);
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
