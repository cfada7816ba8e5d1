import { limitOf, timeoutOf } from "../../internal/options.ts";
import type { Driver, HandleLike } from "../../driver/driver.ts";
import type { Filter } from "../../filter/filter.ts";
import type { WheelError } from "../_error.ts";

/**
 * The buffer sizes and deadlines of a wheel. Times are in milliseconds, and 0 or `Infinity` means no
 * limit.
 *
 * @category Wheels
 */
export interface WheelLimits {
  /**
   * The queued bytes at which back-pressure begins: `put` returns true, and `send` waits.
   *
   * @default {262144}
   */
  highMark?: number;
  /** The queued bytes at which back-pressure ends. The default is half of `highMark`. */
  lowMark?: number;
  /**
   * How much input may wait unread on a handle that cannot be paused. Past it, a WebSocket fails
   * with ENOBUFS and UDP drops datagrams. The default is 16 MiB for a WebSocket, 256 KiB for UDP.
   */
  maxUnreadBytes?: number;
  /** How long no byte may move either way before the wheel fails. By default there is no limit. */
  idleTimeout?: number;
  /**
   * How long the wheel may wait for input before it fails, whatever it writes meanwhile. This finds
   * a peer that has vanished. Time does not count while your code is busy with a record, or input
   * is paused. By default there is no limit.
   */
  readTimeout?: number;
  /**
   * How long queued output may stand still before the wheel fails. By default there is no limit.
   * Without FFI, a socket shows no progress until its peer has read up to 1.5 MB.
   */
  writeTimeout?: number;
  /**
   * How long `close()` may take to flush, and then to wait for a peer that has output left to read.
   *
   * @default {30000}
   */
  closeTimeout?: number;
  /**
   * How long a socket that has flushed waits for a silent peer to close too. It waits twenty
   * times as long if that peer may have output left to read.
   *
   * @default {250}
   */
  lingerTimeout?: number;
  /**
   * How long a TLS handshake may take. On a server, this also covers any PROXY header.
   *
   * @default {10000}
   */
  handshakeTimeout?: number;
}

/**
 * The deadlines among a wheel's limits, which `setTimeouts` can change.
 *
 * @category Wheels
 */
export type WheelTimeouts = Omit<WheelLimits, "highMark" | "lowMark" | "maxUnreadBytes">;

/**
 * Options of `ReadWriteWheel.receive`.
 *
 * @category Wheels
 */
export interface ReceiveOptions {
  /** How many milliseconds to wait for the record. By default there is no limit. */
  timeout?: number;
  /** Stops the wait when aborted. Its reason becomes the error's `cause`. */
  signal?: AbortSignal;
}

const DEFAULT_TIMEOUTS: Required<WheelTimeouts> = {
  idleTimeout: Infinity,
  readTimeout: Infinity,
  writeTimeout: Infinity,
  closeTimeout: 30_000,
  lingerTimeout: 250,
  handshakeTimeout: 10_000,
};

const TIMEOUT_NAMES = /* @__PURE__ */ Object.keys(DEFAULT_TIMEOUTS) as (keyof WheelTimeouts)[];

/** The last result is used again if it fits, so the wheels of a server share one. None changes it. */
let lastTimeouts = DEFAULT_TIMEOUTS;

/** Returns `base` with the timeouts that are given put in, or throws for a bad one. */
export function checkedTimeouts(
  given: WheelTimeouts,
  base: Required<WheelTimeouts> = DEFAULT_TIMEOUTS,
): Required<WheelTimeouts> {
  const timeouts = { ...base };
  for (const name of TIMEOUT_NAMES) timeouts[name] = timeoutOf(name, given[name], base[name]);
  if (TIMEOUT_NAMES.some((name) => timeouts[name] !== lastTimeouts[name])) lastTimeouts = timeouts;
  return lastTimeouts;
}

/** Returns the two marks, or throws if any size is bad. */
export function checkedSizes(options: WheelLimits): { highMark: number; lowMark: number } {
  limitOf("maxUnreadBytes", options.maxUnreadBytes, Infinity);
  const highMark = limitOf("highMark", options.highMark, 256 * 1024);
  const lowMark = limitOf("lowMark", options.lowMark, Math.floor(highMark / 2), 0);
  if (lowMark > highMark) throw new RangeError('Cannot use a "lowMark" above the "highMark"');
  return { highMark, lowMark };
}

/**
 * Options of a wheel. A callback that throws or rejects is reported as an error of the wheel.
 *
 * @typeParam Wheel The wheel that the callbacks get.
 * @category Wheels
 */
export interface WheelOptions<In, Out, Wheel> extends WheelLimits {
  /** The handle to read and write. The wheel closes it, unless it is standard output or error. */
  handle?: HandleLike;
  /** The handle to read, if it differs. */
  inputHandle?: HandleLike;
  /** The handle to write, if it differs. */
  outputHandle?: HandleLike;
  /** The driver. The default is a new `SysRW`, or for UDP and a WebSocket a new `SendRecv`. */
  driver?: Driver;
  /**
   * The filter for both directions. The default is a new `LineFilter`. The wheel uses it as it is,
   * so give each wheel a `clone()` of a filter that several share.
   */
  filter?: Filter<In, Out>;
  /** The filter for input, if it differs. */
  inputFilter?: Filter<In, never>;
  /** The filter for output, if it differs. */
  outputFilter?: Filter<unknown, Out>;
  /**
   * With `true`, logs a hex dump of both directions to standard error. A function is called with
   * each chunk instead, and must not change it. Under TLS this is the plaintext, passwords included.
   */
  trace?: boolean | ((direction: "in" | "out", bytes: Uint8Array, wheel: Wheel) => unknown);
  /** Destroys the wheel when aborted. */
  signal?: AbortSignal;
  /**
   * After each call of `onInput`, wait for the low mark if output is at the high one. A peer that
   * sends and never reads then cannot fill memory. Set it on one side only, or both may wait.
   *
   * @default {false}
   */
  pauseAtHighMark?: boolean;
  /**
   * Called with each record, in the async context in which the wheel was made. If it returns a promise,
   * input waits. Without it, iterate the wheel.
   */
  onInput?: (record: In, wheel: Wheel) => unknown;
  /**
   * Called when the peer has sent its last record. Output stays open until you close the wheel. A
   * wheel with `onInput` and no `onEnd` closes itself then, once its replies are out.
   */
  onEnd?: (wheel: Wheel) => unknown;
  /** Called once for each failure. Without it, a failure that nothing awaits goes to the console. */
  onError?: (error: WheelError, wheel: Wheel) => unknown;
  /** Called when all queued output has been written. */
  onFlushed?: (wheel: Wheel) => unknown;
  /** Called when the queue has risen to `highMark`. */
  onHigh?: (wheel: Wheel) => unknown;
  /** Called when the queue has then fallen to `lowMark`. */
  onLow?: (wheel: Wheel) => unknown;
  /** Called once, when the wheel has begun to close, or has closed with no time to flush. */
  onClosing?: (wheel: Wheel) => unknown;
}
