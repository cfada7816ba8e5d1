/** The life of a wheel: its deadlines, how it fails, and how it closes. */
import type { Driver, Handle } from "../../driver/driver.ts";
import { SysRW } from "../../driver/sys_rw.ts";
import { limitOf } from "../../filter/_limits.ts";
import type { Filter } from "../../filter/filter.ts";
import { closeHandle, isSocket } from "../_conn.ts";
import { coded } from "../../driver/_codes.ts";
import { countUnsent, type WheelError, wheelError, type WheelOperation } from "../_error.ts";
import { guarded } from "../../driver/_promises.ts";
import { timeoutOf, Watchdog } from "../../driver/_watchdog.ts";
import { Input, type InputHost } from "./input.ts";
import { linger } from "./linger.ts";
import type { WheelLimits, WheelOptions } from "./options.ts";
import { type Job, Output, type OutputHost } from "./output.ts";
import { Reporter } from "./reporter.ts";

export type CoreOptions = WheelOptions<unknown, unknown, unknown>;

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
  };
}

interface Fault {
  readonly operation: WheelOperation;
  readonly action?: string;
  readonly cause: unknown;
  /** The wheel's user brought it about. */
  readonly isDeliberate: boolean;
}

const DESTROYED = coded("ECANCELED", "the wheel was destroyed");

export class Core implements InputHost, OutputHost {
  readonly driver: Driver;
  readonly input: Input;
  readonly output: Output;
  readonly reporter: Reporter;
  state: "open" | "closing" | "closed" = "open";
  /** It is closed, and has reported all there is to report. */
  isFinished = false;
  /** Output was ended by a call from the wheel's user, so that writing more is the user's mistake. */
  isShutByOwner = false;
  isClosedByOwner = false;
  /** Why queued output, or the connection, was given up. */
  failure: WheelError | undefined;
  /** The one error for all output that came after the peer had ended the wheel. */
  dropped: WheelError | undefined;
  /** Lets a role follow `state`. */
  onStateChange: (() => void) | undefined;
  readonly #wheel: unknown;
  readonly #options: CoreOptions;
  readonly #limits: Required<WheelLimits>;
  readonly #idle: Watchdog | undefined;
  readonly #stall: Watchdog | undefined;
  #closing: Watchdog | undefined;
  #isPatient = false;
  #closed: PromiseWithResolvers<void> | undefined;
  #outputEnd: Promise<void> | undefined;
  #isOutputEnded = false;

  /** Undoes what would outlive the wheel: a listener on the signal, or a lingering close. */
  #cleanups: (() => void)[] | undefined;

  constructor(
    wheel: unknown,
    options: CoreOptions,
    filter: Filter<unknown, never>,
  ) {
    const { handle, inputHandle = handle, outputHandle = handle, onInput, onError, signal } =
      options;
    if (!inputHandle?.read && !outputHandle?.write) {
      throw new TypeError('Cannot make a wheel without a "handle" to read or write');
    }
    const limits = this.#limits = checkedLimits(options);
    this.#wheel = wheel;
    this.#options = options;
    this.driver = options.driver ?? new SysRW();
    this.reporter = new Reporter(onError && ((error) => onError(error, wheel)));
    this.input = new Input(this, inputHandle?.read && inputHandle, filter);
    this.output = new Output(
      this,
      outputHandle?.write && outputHandle,
      limits.highMark,
      limits.lowMark,
    );
    if (onInput && this.input.handle) {
      this.input.consumer = (record) => onInput(record, wheel);
    }
    if (limits.idleTimeout < Infinity) this.#idle = this.#watchdog("read", "idleTimeout");
    if (limits.writeTimeout < Infinity) this.#stall = this.#watchdog("write", "writeTimeout");
    this.onRead();
    if (signal) {
      const abort = () => this.destroy(signal.reason);
      if (signal.aborted) queueMicrotask(abort);
      signal.addEventListener("abort", abort);
      this.#cleanups = [() => signal.removeEventListener("abort", abort)];
    }
    this.input.wake();
  }

  get closed(): Promise<void> {
    return this.isFinished ? Promise.resolve() : (this.#closed ??= Promise.withResolvers()).promise;
  }

  get isWritable(): boolean {
    return this.state === "open" && !this.isShutByOwner && this.output.handle !== undefined;
  }

  /** The error for output that comes too late. */
  refusal(unsent: number): WheelError {
    const reason = this.output.handle
      ? "the wheel is closed for output"
      : "the wheel has no output handle";
    const known = this.failure ?? this.dropped;
    if (known) return known;
    const error = wheelError("write", coded("EPIPE", reason), unsent);
    return this.isShutByOwner || !this.output.handle ? error : this.dropped = error;
  }

  /** Resolves when the wheel has closed, or rejects with why. */
  whenClosed(): Promise<void> {
    return this.closed.then(() => this.failure && Promise.reject(this.failure));
  }

  /** A peer can close at any moment, so output that it cuts off is reported and never thrown. */
  dropLate(unsent: number): void {
    if (this.failure) return;
    const error = this.refusal(unsent);
    if (error !== this.dropped) throw error;
    this.reporter.report(error);
  }

  /** Queues a job that has no bytes of its own, and resolves when it has run. */
  queue(operation: WheelOperation, run: Job["run"]): Promise<void> {
    return new Promise((resolve, reject) => {
      this.output.enqueue({
        operation,
        remaining: 0,
        run,
        settle: (error) => error ? reject(error) : resolve(),
      });
    });
  }

  shutdownInput(): void {
    this.input.stop();
    if (this.#isOutputEnded || !this.output.handle) this.close(true);
  }

  shutdownOutput(): Promise<void> {
    if (this.failure) return Promise.reject(this.failure);
    if (!this.isWritable) return this.#outputEnd ?? this.closed;
    this.isShutByOwner = true;
    return this.#outputEnd = this.queue("close", async ({ handle }) => {
      if (handle!.closeWrite) await handle!.closeWrite();
      else if (handle !== this.input.handle) closeUnlessStandard(handle);
    }).then(() => {
      this.#isOutputEnded = true;
      if (this.input.isStopped) this.close(true);
    });
  }

  /** Flushes, then closes. A patient close gives the peer its full time again after each write. */
  close(isPatient: boolean): void {
    if (this.state === "closed" || (this.state === "closing" && (isPatient || !this.#isPatient))) {
      return;
    }
    this.#isPatient = isPatient;
    this.#closing ??= this.#watchdog("close", "closeTimeout");
    if (!this.output.isIdle) this.#closing.start(this.#limits.closeTimeout);
    if (this.state === "closing") return;
    this.state = "closing";
    const { input, output } = this;
    const isHandshaking = input.isHeld;
    input.stop();
    this.onStateChange?.();
    const socket = input.handle === output.handle && isSocket(input.handle);
    // A peer that is blocked in writing would never get to read what is queued for it.
    if (socket && !isHandshaking && !output.isIdle) input.discard(() => {});
    output.whenFlushed().then(() => {
      if (this.state === "closed") return;
      // TLS has a last message of its own to send, even to a peer that has finished.
      const isDone = input.isAtEof && !("handshake" in input.handle!);
      if (!socket || !output.hasWritten || isDone) return this.#release();
      for (const watchdog of [this.#idle, this.#closing]) watchdog?.stop();
      (this.#cleanups ??= []).push(
        linger(input, this.#limits, () => this.#release()),
      );
    }, () => {/* The failure has closed the wheel, and has been reported. */});
  }

  /** Closes at once. It is a failure if output is lost, or if there is a `reason`. */
  destroy(reason?: unknown): void {
    if (this.state === "closed") return;
    this.isClosedByOwner = true;
    this.#release({
      operation: "close",
      action: "go on",
      cause: reason ?? DESTROYED,
      isDeliberate: true,
    });
  }

  /** Ends a close that has had its time. One that only lingers has lost nothing. */
  cutOff(cause: unknown): void {
    if (this.state === "closing" && this.output.isIdle) this.#release();
    else this.fail("close", cause);
  }

  fail(operation: WheelOperation, cause: unknown): void {
    this.#release({ operation, cause, isDeliberate: false });
  }

  onRead(): void {
    if (this.state === "open") this.#idle?.start(this.#limits.idleTimeout);
  }

  onWrite(): void {
    this.#idle?.start(this.#limits.idleTimeout);
    this.#stall?.start(this.#limits.writeTimeout);
    if (this.#isPatient) this.#closing!.start(this.#limits.closeTimeout);
  }

  onMark(isHigh: boolean): void {
    this.#call(isHigh ? this.#options.onHigh : this.#options.onLow);
  }

  onFlushed(hasWritten: boolean): void {
    this.#stall?.pause();
    if (hasWritten) this.#call(this.#options.onFlushed);
  }

  onInputEnd(): void {
    const { onEnd } = this.#options;
    this.#call(onEnd);
    if (this.#isOutputEnded || !this.output.handle || (this.input.consumer && !onEnd)) {
      this.close(true);
    }
  }

  onInputFault(operation: "read" | "filter" | "handler", cause: unknown): void {
    if (operation === "read") return this.fail(operation, cause);
    // A handler that awaited this wheel and let its failure through has nothing new to say.
    const own = [this.failure, this.dropped].find((error) => error && error === cause);
    if (own) return this.reporter.reportThrown(own);
    // The connection is sound, so what is queued still goes out, and so can a last word.
    const error = wheelError(operation, cause);
    const { consumer } = this.input;
    this.input.stop(error);
    this.reporter.report(error);
    if (consumer || operation === "handler") this.close(true);
  }

  #call(callback: ((wheel: unknown) => unknown) | undefined): void {
    if (callback) {
      guarded(() => callback(this.#wheel), (error) => this.onInputFault("handler", error));
    }
  }

  #watchdog(operation: WheelOperation, option: keyof WheelLimits): Watchdog {
    return new Watchdog(() => {
      const isAbsolute = option === "closeTimeout" && !this.#isPatient;
      if (!isAbsolute && this.output.findProgress()) return;
      const reason = `the peer took over ${this.#limits[option]} ms ("${option}")`;
      this.fail(operation, coded("ETIMEDOUT", reason));
    });
  }

  /** Closes the handles. `fault` is why, unless all is well. */
  #release(fault?: Fault): void {
    if (this.state === "closed") return;
    const { input, output } = this;
    this.state = "closed";
    this.failure = fault && wheelError(fault.operation, fault.cause, 0, fault.action);
    for (const watchdog of [this.#idle, this.#stall, this.#closing]) watchdog?.stop();
    for (const cleanup of this.#cleanups ?? []) cleanup();
    input.halt(fault?.isDeliberate ?? true);
    for (const handle of new Set([input.handle, output.handle])) {
      guarded(
        () => closeUnlessStandard(handle),
        (cause) => this.reporter.report(wheelError("close", cause)),
      );
    }
    output.halt(() => {
      if (this.failure) countUnsent(this.failure, output.unsent);
      if (fault?.cause === DESTROYED && !this.failure!.unsent && !output.hasJobs) {
        this.failure = undefined;
        this.isShutByOwner = true;
      }
      output.settle(this.failure);
      input.stop(this.failure);
      if (this.failure) this.reporter.report(this.failure, fault!.isDeliberate);
      this.isFinished = true;
      this.onStateChange?.();
      this.#closed?.resolve();
    });
  }
}

function closeUnlessStandard(handle: Handle | undefined): void {
  if (handle !== Deno.stdout && handle !== Deno.stderr) closeHandle(handle);
}
