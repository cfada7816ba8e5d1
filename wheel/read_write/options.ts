import type { Driver, Handle } from "../../driver/driver.ts";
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
  /** How long queued output may stand still before the wheel fails. By default there is no limit. */
  writeTimeout?: number;
  /**
   * How long `close()` may take to flush.
   *
   * @default {30000}
   */
  closeTimeout?: number;
  /**
   * How long a socket that has flushed waits for a silent peer to close too. Raise it for a peer
   * that reads slowly and sends now and then: a byte that comes after the close resets the
   * connection, which destroys the output that the peer has not read.
   *
   * @default {250}
   */
  lingerTimeout?: number;
}

/**
 * Options of a wheel. A callback that throws or rejects is reported as an error of the wheel.
 *
 * @typeParam Wheel The wheel that the callbacks get.
 */
export interface WheelOptions<In, Out, Wheel> extends WheelLimits {
  /** The handle to read and write. The wheel closes it, unless it is standard output or error. */
  handle?: Handle;
  /** The handle to read, if it differs. */
  inputHandle?: Handle;
  /** The handle to write, if it differs. */
  outputHandle?: Handle;
  /** The driver. The default is a new `SysRW`. */
  driver?: Driver;
  /** The filter for both directions. The default is a new `LineFilter`. */
  filter?: Filter<In, Out>;
  /** The filter for input, if it differs. */
  inputFilter?: Filter<In, never>;
  /** The filter for output, if it differs. */
  outputFilter?: Filter<unknown, Out>;
  /** Destroys the wheel when aborted. */
  signal?: AbortSignal;
  /** Takes each record. If it returns a promise, input waits. Without it, iterate the wheel. */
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
}
