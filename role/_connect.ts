/** What the client functions share: dial an address, then make a wheel on the socket. */
import { closeHandle } from "../internal/close.ts";
import { deferred } from "../internal/promises.ts";
import type { Filter } from "../filter/filter.ts";
import type { WheelOptions } from "../wheel/read_write.ts";
import { type ConnectOptions, SocketFactory } from "../wheel/socket_factory.ts";
import { filterMaker, refuseHost, refuseMisplacedTls } from "./_options.ts";

/** The options of connecting and those of a wheel, with `filter` as roles take it. */
export type ConnectWheelOptions<In, Out, Wheel> =
  & ConnectOptions
  & Omit<WheelOptions<In, Out, Wheel>, "handle" | "inputHandle" | "outputHandle" | "filter">
  & { filter?: Filter<In, Out> | (() => Filter<In, Out>) };

/** Resolves to a socket, or rejects with a `WheelError`. Options that cannot work throw at once. */
export function openSocket(options: ConnectOptions): Promise<Deno.Conn> {
  const { promise, resolve, reject } = deferred<Deno.Conn>();
  SocketFactory.connect({ ...options, onSuccess: resolve, onFailure: reject });
  return promise;
}

/** Connects, and resolves to the wheel that `makeWheel` makes of the socket and the options. */
export async function connectWheel<In, Out, Wheel>(
  options: ConnectWheelOptions<In, Out, Wheel>,
  makeWheel: (options: WheelOptions<In, Out, Wheel>) => Wheel,
): Promise<Wheel> {
  refuseHost(options);
  refuseMisplacedTls(options);
  const filter = options.filter && filterMaker(options.filter)();
  const handle = await openSocket(options);
  try {
    // `tls` has had its effect, and is no option of a wheel.
    const { tls: _tls, ...wheelOptions } = options;
    return makeWheel({ ...wheelOptions, handle, filter });
  } catch (error) {
    closeHandle(handle);
    throw error;
  }
}
