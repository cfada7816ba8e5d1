/**
 * The last step of a close. A write only hands bytes to the kernel. If the peer sends anything to a
 * socket that is closed, the kernel answers with a reset and drops what it still held (RFC 9112
 * §9.6). So a wheel that has flushed ends its output, and reads until the peer closes too.
 *
 * A peer may never close, so there are two limits, both longer while output may still be held:
 *
 * |                 | The peer is silent for | In all                |
 * | --------------- | ---------------------- | --------------------- |
 * | Nothing is held | `lingerTimeout`        | 20 × `lingerTimeout`  |
 * | Output is held  | 20 × `lingerTimeout`   | `closeTimeout`        |
 *
 * The kernel goes on sending to a silent peer after the close. A peer that is still talking would
 * lose the rest, so giving up on that one is an error.
 */
import { Watchdog } from "../../internal/watchdog.ts";
import type { Input } from "./input.ts";
import type { WheelLimits } from "./options.ts";
import type { Output } from "./output.ts";

const PATIENCE = 20;

export class Linger {
  readonly #input: Input;
  readonly #output: Output;
  readonly #limits: Required<WheelLimits>;
  readonly #done: () => void;
  /** Ticks once for each `lingerTimeout`. */
  readonly #clock = new Watchdog(() => this.#tick());
  #ticks = 0;
  #quietTicks = 0;
  #isPeerTalking = false;
  #lastHeld = 0;

  constructor(input: Input, output: Output, limits: Required<WheelLimits>, done: () => void) {
    this.#input = input;
    this.#output = output;
    this.#limits = limits;
    this.#done = done;
    this.#clock.start(Math.min(limits.lingerTimeout, limits.closeTimeout));
  }

  /** Bytes have come. Those that come at once may have been sent long ago. */
  hearPeer(): void {
    if (!this.#canReset) return;
    this.#isPeerTalking ||= this.#ticks > 0;
    this.#quietTicks = -1;
  }

  /** Whether to close now would probably destroy output. */
  get wouldLoseOutput(): boolean {
    return this.#isPeerTalking && !this.#input.isAtEof && this.#held > 0;
  }

  stop(): void {
    this.#clock.stop();
  }

  /** The octets that the peer has yet to get. Where the kernel cannot tell, 1 stands for some. */
  get #held(): number {
    return this.#output.device!.heldOctets() ?? Number(this.#output.mayHaveBacklog);
  }

  /** Two separate streams cannot reset each other, and need not even lead to one peer. */
  get #canReset(): boolean {
    return this.#input.device === this.#output.device;
  }

  #tick(): void {
    const { lingerTimeout, closeTimeout } = this.#limits;
    const held = this.#held;
    if (held > 0 && held !== this.#lastHeld) this.#quietTicks = 0;
    else this.#quietTicks++;
    this.#lastHeld = held;
    const left = closeTimeout - ++this.#ticks * lingerTimeout;
    const isOver = held > 0
      ? this.#quietTicks >= PATIENCE && !this.#isPeerTalking
      : this.#quietTicks >= 1 || this.#ticks >= PATIENCE;
    if (isOver || !(left > 0)) this.#done();
    else this.#clock.start(Math.min(lingerTimeout, left));
  }
}
