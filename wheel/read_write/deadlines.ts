/**
 * The timers of one wheel. The wheel says what is happening, and this starts, restarts and stops
 * the timers that concern it. A timer is made only when its option sets a limit.
 *
 * | Option             | Runs                                   | Restarts when                     |
 * | ------------------ | -------------------------------------- | --------------------------------- |
 * | `idleTimeout`      | Until output is flushed at the close   | Bytes move either way             |
 * | `readTimeout`      | While a read is waiting for the peer   | Bytes arrive                      |
 * | `writeTimeout`     | While output is queued                 | Bytes leave                       |
 * | `closeTimeout`     | While a closing wheel flushes          | Bytes leave, if it closes itself  |
 * | `handshakeTimeout` | During the handshake of `startTls`     |                                   |
 */
import { systemError } from "../../internal/errors.ts";
import { Watchdog, type WatchdogListener } from "../../internal/watchdog.ts";
import { checkedTimeouts, type WheelTimeouts } from "./options.ts";

export type DeadlineName = Exclude<keyof WheelTimeouts, "lingerTimeout">;

export interface DeadlineHost {
  onDeadline(name: DeadlineName): void;
  /** Called on each tick of a running timer, to look for progress that no write has announced. */
  findProgress(): void;
}

export class WheelDeadlines {
  timeouts: Required<WheelTimeouts>;
  readonly #host: DeadlineHost;
  #idle: Watchdog | undefined;
  #read: Watchdog | undefined;
  #write: Watchdog | undefined;
  #close: Watchdog | undefined;
  #handshake: Watchdog | undefined;
  #isReading = false;
  #isWriting = false;

  constructor(host: DeadlineHost, options: WheelTimeouts) {
    this.#host = host;
    this.timeouts = checkedTimeouts(options);
  }

  /** Changes some timeouts. The idle, read and write timers that are named start afresh. */
  set(changes: WheelTimeouts): void {
    this.timeouts = checkedTimeouts(changes, this.timeouts);
    if (changes.idleTimeout !== undefined) this.restartIdle();
    if (changes.readTimeout !== undefined && this.#isReading) this.startRead();
    if (changes.writeTimeout !== undefined && this.#isWriting) this.restartWrite();
  }

  restartIdle(): void {
    this.#idle = this.#start(this.#idle, "idleTimeout", this.timeouts.idleTimeout);
  }

  stopIdle(): void {
    this.#idle?.stop();
  }

  startRead(): void {
    this.#isReading = true;
    this.#read = this.#start(this.#read, "readTimeout", this.timeouts.readTimeout);
  }

  /** Starts the read timer afresh if it was paused. */
  resumeRead(): void {
    if (!this.#isReading) this.startRead();
  }

  pauseRead(): void {
    this.#isReading = false;
    this.#read?.pause();
  }

  restartWrite(): void {
    this.#isWriting = true;
    this.#write = this.#start(this.#write, "writeTimeout", this.timeouts.writeTimeout);
  }

  pauseWrite(): void {
    this.#isWriting = false;
    this.#write?.pause();
  }

  restartClose(): void {
    this.#close = this.#start(this.#close, "closeTimeout", this.timeouts.closeTimeout);
  }

  stopClose(): void {
    this.#close?.stop();
  }

  startHandshake(): void {
    const { handshakeTimeout } = this.timeouts;
    this.#handshake = this.#start(this.#handshake, "handshakeTimeout", handshakeTimeout);
  }

  stopHandshake(): void {
    this.#handshake?.stop();
  }

  stopAll(): void {
    this.#idle?.stop();
    this.#read?.stop();
    this.#write?.stop();
    this.#close?.stop();
    this.#handshake?.stop();
  }

  /** The cause to report when a timer has expired. `suffix` is added to its message. */
  errorOf(name: DeadlineName, suffix = ""): Error {
    const fault = name === "readTimeout" ? "sent nothing for" : "took over";
    const message = `the peer ${fault} ${this.timeouts[name]} ms ("${name}")${suffix}`;
    return systemError("ETIMEDOUT", message);
  }

  #start(timer: Watchdog | undefined, name: DeadlineName, timeout: number): Watchdog | undefined {
    if (timer === undefined && timeout === Infinity) return undefined;
    timer ??= new Watchdog(new TimerListener(this.#host, name));
    timer.start(timeout);
    return timer;
  }
}

/** Passes the events of one timer to the wheel. It takes a quarter of the memory of two closures. */
class TimerListener implements WatchdogListener {
  constructor(readonly host: DeadlineHost, readonly name: DeadlineName) {}

  onExpire(): void {
    this.host.onDeadline(this.name);
  }

  onTick(): void {
    this.host.findProgress();
  }
}
