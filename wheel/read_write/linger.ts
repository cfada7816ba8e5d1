/**
 * The last step of a close. A write only hands bytes to the kernel. If the peer sends anything to a
 * socket that is closed, the kernel responds with a reset and drops the output that it still held
 * (RFC 9112 §9.6). So a wheel that has flushed ends its output, and reads until the peer closes too.
 *
 * A peer may never close, so there are two limits. Both are longer while the peer may still have
 * output left to read:
 *
 * | The peer has         | It may be silent for | The whole wait may take |
 * | -------------------- | -------------------- | ----------------------- |
 * | All output           | `lingerTimeout`      | 20 × `lingerTimeout`    |
 * | Output left to read  | 20 × `lingerTimeout` | `closeTimeout`          |
 *
 * The kernel goes on sending to a silent peer after the close. A peer that is still sending would
 * lose the rest, so giving up on that one is an error.
 */
import { Watchdog } from "../../internal/watchdog.ts";
import type { Input } from "./input.ts";
import type { WheelTimeouts } from "./options.ts";
import type { Output } from "./output.ts";

/** The "20 ×" of the table. A period is one `lingerTimeout`. */
const LONG_WAIT_PERIODS = 20;

export class Linger {
  readonly #input: Input;
  readonly #output: Output;
  readonly #timeouts: Required<WheelTimeouts>;
  readonly #onTimeout: () => void;
  readonly #timer = new Watchdog(() => this.#endPeriod());
  #periods = 0;
  /** The whole periods since the peer last sent bytes, or was seen to read some. */
  #silentPeriods = 0;
  #isPeerSending = false;
  #lastUndeliveredBytes = 0;

  /** Starts to wait. `onTimeout` is called if a limit is reached before `stop`. */
  constructor(
    input: Input,
    output: Output,
    timeouts: Required<WheelTimeouts>,
    onTimeout: () => void,
  ) {
    this.#input = input;
    this.#output = output;
    this.#timeouts = timeouts;
    this.#onTimeout = onTimeout;
    this.#timer.start(Math.min(timeouts.lingerTimeout, timeouts.closeTimeout));
  }

  /** Whether to close now would probably destroy output. */
  get wouldLoseOutput(): boolean {
    return this.#isPeerSending && !this.#input.isSourceOver && this.#undeliveredBytes > 0;
  }

  /** Called when bytes have arrived from the peer. */
  onPeerBytes(): void {
    // Two separate streams cannot reset each other, and need not even lead to one peer.
    if (this.#input.device !== this.#output.device) return;
    // Bytes that are read in the first period may have been sent long ago.
    this.#isPeerSending ||= this.#periods > 0;
    // The end of the present period, which was not silent, will bring this to 0.
    this.#silentPeriods = -1;
  }

  stop(): void {
    this.#timer.stop();
  }

  /** The bytes that the peer has yet to get. Where the kernel cannot tell, 1 stands for "some". */
  get #undeliveredBytes(): number {
    const { device, backlogEstimate } = this.#output;
    return device!.undeliveredBytes() ?? (backlogEstimate.mayRemain ? 1 : 0);
  }

  #endPeriod(): void {
    const { lingerTimeout, closeTimeout } = this.#timeouts;
    const undelivered = this.#undeliveredBytes;
    const isPeerReading = undelivered > 0 && undelivered !== this.#lastUndeliveredBytes;
    this.#lastUndeliveredBytes = undelivered;
    this.#silentPeriods = isPeerReading ? 0 : this.#silentPeriods + 1;
    this.#periods++;

    const hasWaitedEnough = undelivered > 0
      ? this.#silentPeriods >= LONG_WAIT_PERIODS && !this.#isPeerSending
      : this.#silentPeriods >= 1 || this.#periods >= LONG_WAIT_PERIODS;
    const timeLeft = closeTimeout - this.#periods * lingerTimeout;
    if (!hasWaitedEnough && timeLeft > 0) this.#timer.start(Math.min(lingerTimeout, timeLeft));
    else this.#onTimeout();
  }
}
