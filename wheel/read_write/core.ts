/** What a wheel does at each event of its life (see life.ts): how it closes, fails and times out. */
import { systemError } from "../../internal/errors.ts";
import { type Deferred, deferred, guarded } from "../../internal/promises.ts";
import { Watchdog } from "../../internal/watchdog.ts";
import type { Device, TlsOptions } from "../../driver/device/device.ts";
import { openDevices } from "../../driver/device/open.ts";
import type { Driver } from "../../driver/driver.ts";
import { SysRW } from "../../driver/sys_rw.ts";
import type { Filter } from "../../filter/filter.ts";
import { LineFilter } from "../../filter/line.ts";
import { countUnsent, type WheelError, wheelError, type WheelOperation } from "../_error.ts";
import { type Consumer, Input, type InputHost } from "./input.ts";
import { Life } from "./life.ts";
import { Linger } from "./linger.ts";
import { checkedLimits, type WheelLimits, type WheelOptions } from "./options.ts";
import { type Job, Output, type OutputHost } from "./output.ts";
import { Reporter } from "./reporter.ts";

export type CoreOptions = WheelOptions<unknown, unknown, unknown>;

const DESTROYED = systemError("ECANCELED", "the wheel was destroyed");

export class Core implements InputHost, OutputHost {
  readonly wheel: unknown;
  readonly life: Life;
  readonly driver: Driver;
  readonly input: Input;
  readonly output: Output;
  readonly reporter: Reporter;
  isClosedByOwner = false;
  /** Why queued output, or the connection, was given up. */
  failure: WheelError | undefined;
  /** The one error for all output that came after it was cut. */
  dropped: WheelError | undefined;
  readonly #options: CoreOptions;
  readonly #limits: Required<WheelLimits>;
  readonly #idle: Watchdog | undefined;
  #stall: Watchdog | undefined;
  #closing: Watchdog | undefined;
  /** It is there from a call of `startTls` to the end of its handshake. */
  #handshake: Watchdog | undefined;
  #linger: Linger | undefined;
  #closed: Deferred<void> | undefined;
  #outputEnd: Promise<void> | undefined;
  #onAbort: (() => void) | undefined;

  constructor(wheel: unknown, options: CoreOptions, filter: Filter<unknown, never>) {
    const { onInput, onError, signal } = options;
    const limits = this.#limits = checkedLimits(options);
    const [reader, writer] = openDevices(options);
    this.wheel = wheel;
    this.#options = options;
    this.life = new Life(reader !== undefined, writer !== undefined);
    this.driver = options.driver ?? new SysRW({ shareBuffers: hidesChunks(filter) });
    this.reporter = new Reporter(onError && ((error) => onError(error, wheel)));
    this.output = new Output(this, writer, limits.highMark, limits.lowMark);
    this.input = new Input(this, reader, filter, options.pauseAtHighMark ?? false);
    if (limits.idleTimeout < Infinity) this.#idle = this.#watchdog("read", "idleTimeout");
    this.onRead();
    if (signal) {
      this.#onAbort = () => this.abort(signal.reason);
      if (signal.aborted) queueMicrotask(this.#onAbort);
      signal.addEventListener("abort", this.#onAbort);
    }
    this.setConsumer(onInput);
  }

  get closed(): Promise<void> {
    return this.life.wheel === "closed" ? Promise.resolve() : (this.#closed ??= deferred()).promise;
  }

  /** Resolves when the wheel has closed, or rejects with why. */
  whenClosed(): Promise<void> {
    return this.closed.then(() => this.failure && Promise.reject(this.failure));
  }

  setConsumer(consumer: Consumer | undefined): void {
    this.input.consumer = this.input.device && consumer;
    this.input.wake();
  }

  setInputFilter(filter: Filter<unknown, never>): void {
    if (!this.#options.driver) (this.driver as SysRW).shareBuffers = hidesChunks(filter);
    this.input.setFilter(filter);
  }

  /** The error for output that comes too late. */
  refusal(unsent: number): WheelError {
    const known = this.failure ?? this.dropped;
    if (known) return known;
    const reason = `the wheel ${
      this.output.device ? "is closed for output" : "has no output handle"
    }`;
    const error = wheelError("write", systemError("EPIPE", reason), unsent);
    return this.life.output === "cut" ? this.dropped = error : error;
  }

  /** A peer can close at any moment, so output that it cuts off is reported and never thrown. */
  dropLate(unsent: number): void {
    if (this.failure) return;
    if (this.life.output !== "cut") throw this.refusal(unsent);
    this.reporter.report(this.refusal(unsent));
  }

  /** Any failure closes the wheel, since what is queued next was not meant to go in the clear. */
  startTls(options: TlsOptions): Promise<void> {
    const { input, output, life } = this;
    const hasEnded = life.input === "draining";
    life.move("startTls");
    if (life.output !== "open") {
      const error = this.refusal(0);
      this.#stopInput(error);
      this.finish();
      return Promise.reject(error);
    }
    const deadline = this.#handshake ??= this.#watchdog("tls", "handshakeTimeout");
    return this.#queue("tls", async () => {
      // RFC 7457 §2.2: whoever slipped these bytes in would have them read as if they were encrypted.
      if (input.hasPending) throw systemError("EPROTO", "unread plaintext is buffered");
      if (hasEnded || !input.device) throw systemError("ECONNRESET", "input has ended");
      if (input.source === "reading") {
        throw systemError(
          "EBUSY",
          "a read is under way: call startTls from a handler or a loop body",
        );
      }
      (this.#handshake = deadline).start(this.#limits.handshakeTimeout);
      const secure = await output.device!.startTls(options, input.device);
      if (life.isReleased) return secure.close(false);
      input.device = output.device = secure;
      await secure.handle.handshake();
      deadline.stop();
      this.#handshake = undefined;
      life.move("handshakeDone");
      input.wake();
    });
  }

  /** Delivers the whole records that have been read, then ends as if the peer had. */
  endInput(): void {
    const hasMoved = this.life.move("drainInput");
    this.input.settle();
    if (hasMoved && this.life.input === "ended") this.onInputEnd();
  }

  shutdownInput(): void {
    this.#stopInput();
    if (this.life.output === "ended") this.finish();
  }

  shutdownOutput(): Promise<void> {
    const { input, life } = this;
    if (this.failure) return Promise.reject(this.failure);
    if (!life.move("endOutput")) return this.#outputEnd ?? this.closed;
    return this.#outputEnd = this.#queue("close", async ({ device }) => {
      await device!.endOutput(device === input.device);
      life.move("outputDone");
    }).then(() => {
      if (life.input === "ended" || !input.device) this.finish();
    });
  }

  /** Flushes and closes. The peer has the whole of `closeTimeout` again after each write. */
  finish(): void {
    if (this.life.move("finish")) this.#beginClosing();
  }

  /** Flushes within `closeTimeout`, and closes. */
  close(): void {
    const wasOpen = this.life.wheel === "open";
    if (!this.life.move("close")) return;
    this.isClosedByOwner ||= wasOpen;
    if (wasOpen) this.#beginClosing();
    else this.#closing?.start(this.#limits.closeTimeout);
  }

  /** Closes at once. It is a failure if output is lost, or if there is a `reason`. */
  abort(reason: unknown = DESTROYED): void {
    if (this.life.isReleased) return;
    this.isClosedByOwner = true;
    // What was only being gathered would have left by now.
    if (reason === DESTROYED && !this.output.hasJobs) this.output.start();
    const isHarmless = this.#linger
      ? !this.#linger.wouldLoseOutput
      : reason === DESTROYED && this.output.isIdle;
    this.#release("release", isHarmless ? undefined : wheelError("close", reason, 0, "go on"));
  }

  fail(operation: WheelOperation, cause: unknown): void {
    if (!this.life.isReleased) this.#release("fail", wheelError(operation, cause));
  }

  onRead(): void {
    if (this.life.wheel === "open") this.#idle?.start(this.#limits.idleTimeout);
  }

  onWrite(): void {
    const { idleTimeout, writeTimeout, closeTimeout } = this.#limits;
    this.#idle?.start(idleTimeout);
    if (writeTimeout < Infinity) {
      (this.#stall ??= this.#watchdog("write", "writeTimeout")).start(writeTimeout);
    }
    if (this.life.wheel === "finishing") this.#closing?.start(closeTimeout);
  }

  onMark(isHigh: boolean): void {
    this.#call(isHigh ? this.#options.onHigh : this.#options.onLow);
  }

  onFlushed(hasWritten: boolean): void {
    this.#stall?.pause();
    if (hasWritten) this.#call(this.#options.onFlushed);
    if (this.life.wheel !== "open" && this.output.isIdle) this.#afterFlush();
  }

  onInputEnd(): void {
    const { onEnd } = this.#options;
    this.#call(onEnd);
    if (this.life.output === "ended" || (this.input.consumer && !onEnd)) this.finish();
  }

  onInputFault(operation: "read" | "filter" | "handler", cause: unknown): void {
    // A handler that awaited this wheel and let its failure through has nothing new to say.
    const own = [this.failure, this.dropped].find((error) => error && error === cause);
    if (own) return this.reporter.reportThrown(own);
    // The connection is sound, so what is queued still goes out, and so can a last word.
    const error = wheelError(operation, cause);
    const { consumer } = this.input;
    this.#stopInput(error);
    this.reporter.report(error);
    if (consumer || operation !== "filter") this.finish();
  }

  #stopInput(fault?: WheelError): void {
    this.life.move("stopInput");
    this.input.settle(fault);
  }

  /** Queues a job that has no bytes of its own, and resolves when it has run. */
  #queue(operation: WheelOperation, run: Job["run"]): Promise<void> {
    return new Promise((resolve, reject) => {
      const settle = (error?: WheelError) => error ? reject(error) : resolve();
      this.output.enqueue({ operation, remaining: 0, run, settle });
    });
  }

  #beginClosing(): void {
    const { input, output } = this;
    input.settle();
    this.#call(this.#options.onClosing);
    if (this.life.isReleased) return;
    if (output.isIdle) return void Promise.resolve().then(() => this.#afterFlush());
    this.#startCloseDeadline();
    // A peer that is blocked in writing would never get to read what is queued for it.
    if (this.#hasPeer && !this.#handshake) input.discard(() => {});
  }

  #startCloseDeadline(): void {
    this.#closing = this.#watchdog("close", "closeTimeout");
    this.#closing.start(this.#limits.closeTimeout);
  }

  /** Whether input and output may be one conversation, and not two files. */
  get #hasPeer(): boolean {
    const closings = [this.input.device?.closing, this.output.device?.closing];
    return closings.every((closing) => closing !== undefined && closing !== "at once");
  }

  async #afterFlush(): Promise<void> {
    const { input, output, life } = this;
    if (!life.move("flushed")) return;
    this.#idle?.stop();
    const { device } = output;
    const ending = this.#outputEnd ? undefined : device?.finish(output.written > 0, input.isAtEof);
    if (ending) {
      if (!this.#closing) this.#startCloseDeadline();
      if (this.#hasPeer) input.discard(() => {});
      await ending.catch((error) => this.fail("close", error));
    }
    if (life.isReleased) return;
    this.#closing?.stop();
    const mustWait = this.#hasPeer && device!.closing === "after its peer" && output.written > 0;
    if (!mustWait || input.isAtEof) return this.#endClose();
    const linger = this.#linger = new Linger(input, output, this.#limits, () => {
      if (!linger.wouldLoseOutput) return this.#release("release");
      this.fail("close", this.#lateness("closeTimeout", ", and may not have read all output"));
    });
    input.discard(() => input.isAtEof ? this.#endClose() : linger.hearPeer());
  }

  /** The peer has ended too, or there is none to wait for. */
  #endClose(): void {
    const { device, error } = this.input;
    const isLost = error && device!.showsUnreadOutput(error) && this.output.mayHaveBacklog;
    if (isLost) this.fail("close", error);
    else this.#release("release");
  }

  /** Closes the devices, and reports `failure` once it is known how much was lost. */
  #release(event: "release" | "fail", failure?: WheelError): void {
    const { input, output, life, reporter } = this;
    const wasOpen = life.wheel === "open";
    if (!life.move(event)) return;
    if (input.consumer) life.move("stopInput");
    this.failure = failure;
    this.#idle?.stop();
    this.#stall?.stop();
    this.#closing?.stop();
    this.#handshake?.stop();
    this.#linger?.stop();
    if (this.#onAbort) this.#options.signal!.removeEventListener("abort", this.#onAbort);
    this.#closeDevice(input.device);
    if (output.device !== input.device) this.#closeDevice(output.device);
    output.afterLastWrite(() => {
      if (failure) countUnsent(failure, output.unsent);
      const isLossless = failure?.unsent === 0 && !output.hasJobs && !this.#linger;
      if (failure?.cause === DESTROYED && isLossless) this.failure = undefined;
      life.move("settle");
      output.settle(this.failure);
      input.settle(this.failure);
      if (this.failure) reporter.report(this.failure, event === "release");
      if (wasOpen) this.#call(this.#options.onClosing);
      this.#closed?.resolve();
    });
  }

  #closeDevice(device: Device | undefined): void {
    try {
      device?.close(this.failure === undefined);
    } catch (cause) {
      this.reporter.report(wheelError("close", cause));
    }
  }

  #call(callback: ((wheel: unknown) => unknown) | undefined): void {
    if (callback) {
      guarded(() => callback(this.wheel), (error) => this.onInputFault("handler", error));
    }
  }

  #watchdog(operation: WheelOperation, option: keyof WheelLimits): Watchdog {
    return new Watchdog(
      () => this.fail(operation, this.#lateness(option)),
      () => this.output.findProgress(),
    );
  }

  #lateness(option: keyof WheelLimits, effect = ""): Error {
    return systemError(
      "ETIMEDOUT",
      `the peer took over ${this.#limits[option]} ms ("${option}")${effect}`,
    );
  }
}

/** Lines are text, so nobody could transfer the buffer that they were read into. */
function hidesChunks(filter: Filter<unknown, never>): boolean {
  return filter instanceof LineFilter;
}
