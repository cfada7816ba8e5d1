/** Checks of options that several roles take. */
import { Filter } from "../filter/filter.ts";
import type { WheelLimits, WheelOptions } from "../wheel/read_write.ts";

export { refuseMisplacedTls } from "../internal/tls_options.ts";

/** The options that a role passes on to each of its wheels. */
export type WheelSettings = WheelLimits & Pick<WheelOptions<unknown, unknown, never>, "trace">;

/** Its type makes sure that a new limit of the wheel is listed here too. */
const WHEEL_SETTINGS: Record<keyof WheelSettings, true> = {
  highMark: true,
  lowMark: true,
  maxUnreadBytes: true,
  idleTimeout: true,
  readTimeout: true,
  writeTimeout: true,
  closeTimeout: true,
  lingerTimeout: true,
  handshakeTimeout: true,
  trace: true,
};

/** Picks the wheel's settings out of a role's options. Those that are not given are left out. */
export function wheelSettingsOf<Options extends WheelSettings>(
  options: Options,
): Pick<Options, keyof Options & keyof WheelSettings> {
  const names = Object.keys(WHEEL_SETTINGS) as (keyof WheelSettings)[];
  const entries = names.map((name) => [name, options[name]]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** Returns a function that makes each connection's filter. A bad option throws here, only once. */
export function filterMaker<In, Out>(
  filter: Filter<In, Out> | (() => Filter<In, Out>),
): () => Filter<In, Out> {
  if (typeof filter === "function") {
    if (!(filter.prototype instanceof Filter)) return filter;
    throw new TypeError(`Cannot use a class as "filter": write new ${filter.name}()`);
  }
  if (typeof filter?.clone !== "function") {
    throw new TypeError('Cannot use a "filter" that is no Filter: make one with defineFilter');
  }
  filter.clone();
  return () => filter.clone();
}

/** Refuses `host`, as Node spells it. If that were ignored, the default of 127.0.0.1 would apply. */
export function refuseHost(options: { hostname?: string }): void {
  if ("host" in options && options.hostname === undefined) {
    throw new TypeError('Cannot use "host": write "hostname"');
  }
}
