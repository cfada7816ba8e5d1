import { limitOf, timeoutOf } from "../../internal/options.ts";
import type { Driver, HandleLike } from "../../driver/driver.ts";
import type { Filter } from "../../filter/filter.ts";
import type { WheelError } from "../_error.ts";

/** The marks and deadlines of a wheel. Times are in milliseconds, and 0 or `Infinity` is no limit. */
export interface WheelLimits {
  /**
   * The queued octets at which `put` returns true and `send` waits.
   *
   * @default {262144}
   */
  highMark?: number;
  /** The queued octets at which `send` goes on. The default is half of `highMark`. */
  lowMark?: number;
  /** How long no byte may move either way before the wheel fails. By default there is no limit. */
  idleTimeout?: number;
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
   * How long the handshake of `startTls` may take.
   *
   * @default {10000}
   */
  handshakeTimeout?: number;
}

export function checkedLimits(options: WheelLimits): Required<WheelLimits> {
  const highMark = limitOf("highMark", options.highMark, 256 * 1024);
  const lowMark = limitOf("lowMark", options.lowMark, Math.floor(highMark / 2), 0);
  if (lowMark > highMark) throw new RangeError('Cannot use a "lowMark" above the "highMark"');
  return {
    highMark,
    lowMark,
    idleTimeout: timeoutOf("idleTimeout", options.idleTimeout),
    writeTimeout: timeoutOf("writeTimeout", options.writeTimeout),
    closeTimeout: timeoutOf("closeTimeout", options.closeTimeout, 30_000),
    lingerTimeout: timeoutOf("lingerTimeout", options.lingerTimeout, 250),
    handshakeTimeout: timeoutOf("handshakeTimeout", options.handshakeTimeout, 10_000),
  };
}

/**
 * Options of a wheel. A callback that throws or rejects is reported as an error of the wheel.
 *
 * @typeParam Wheel The wheel that the callbacks get.
 */
export interface WheelOptions<In, Out, Wheel> extends WheelLimits {
  /** The handle to read and write. The wheel closes it, unless it is standard output or error. */
  handle?: HandleLike;
  /** The handle to read, if it differs. */
  inputHandle?: HandleLike;
  /** The handle to write, if it differs. */
  outputHandle?: HandleLike;
  /** The driver. The default is a new `SysRW`. */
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
   * Takes each record, in the async context in which the wheel was made. If it returns a promise,
   * input waits. Without it, iterate the wheel.
   */
  onInput?: (record: In, wheel: Wheel) => unknown;
  /**
   * Hears that the peer has sent its last record. Output stays open until you close the wheel. A
   * wheel with `onInput` and no `onEnd` closes itself then, once its replies are out.
   */
  onEnd?: (wheel: Wheel) => unknown;
  /** Hears each failure once. Without it, a failure that nothing awaits goes to the console. */
  onError?: (error: WheelError, wheel: Wheel) => unknown;
  /** Hears that all queued output has been written. */
  onFlushed?: (wheel: Wheel) => unknown;
  /** Hears that the queue has risen to `highMark`. */
  onHigh?: (wheel: Wheel) => unknown;
  /** Hears that the queue has then fallen to `lowMark`. */
  onLow?: (wheel: Wheel) => unknown;
  /** Hears, once, that the wheel has begun to close, or has closed with no time to flush. */
  onClosing?: (wheel: Wheel) => unknown;
}
