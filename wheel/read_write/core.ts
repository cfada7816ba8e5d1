/**
 * The life cycle of a wheel: how it starts TLS, closes, fails and times out.
 *
 * `Input` and `Output` move the data, and tell this class when something ends. `Life` holds the
 * states and the legal moves between them (read life.ts first). This class makes those moves, and
 * does what each entails.
 *
 * A close that goes well has four steps:
 *
 * 1. `#beginClosing`: records stop, and queued output is written.
 * 2. `#afterFlush`: the peer is told that output is over.
 * 3. `Linger`: input is read and discarded until the peer closes too.
 * 4. `#release`: the devices are closed, and every promise is settled.
 *
 * A failure goes straight to the last step, except that a failed write may first need a `Salvage`.
 */
import { isPeerGone, systemError } from "../../internal/errors.ts";
import { type Deferred, deferred, guarded } from "../../internal/promises.ts";
import { refuseMisplacedTls } from "../../internal/tls_options.ts";
import {
  checkStartTlsOptions,
  type Device,
  handshakeAdvice,
  type TlsOptions,
} from "../../driver/device/device.ts";
import { openDevices } from "../../driver/device/open.ts";
import type { Driver } from "../../driver/driver.ts";
import { SendRecv } from "../../driver/send_recv.ts";
import { SysRW } from "../../driver/sys_rw.ts";
import { LineFilter } from "../../filter/line.ts";
import { countUnsent, type WheelError, wheelError, type WheelOperation } from "../_error.ts";
import { type DeadlineHost, type DeadlineName, WheelDeadlines } from "./deadlines.ts";
import type { InputFilter } from "./decoder.ts";
import { type Consumer, Input, type InputHost } from "./input.ts";
import { Life } from "./life.ts";
import { Linger } from "./linger.ts";
import { checkedSizes, type WheelOptions, type WheelTimeouts } from "./options.ts";
import { type Job, Output, type OutputHost } from "./output.ts";
import { Reporter } from "./reporter.ts";
import { Salvage } from "./salvage.ts";
import { type Tracer, tracerOf } from "./trace.ts";

export type CoreOptions = WheelOptions<unknown, unknown, unknown>;

/** The reason of `destroy()`. Unlike that of `abort`, it is a failure only if output is lost. */
const DESTROYED = /* @__PURE__ */ systemError("ECANCELED", "the wheel was destroyed");

const OPERATION_OF_DEADLINE = {
  idleTimeout: "read",
  readTimeout: "read",
  writeTimeout: "write",
  closeTimeout: "close",
  handshakeTimeout: "tls",
} as const satisfies Record<DeadlineName, WheelOperation>;

export class Core implements InputHost, OutputHost, DeadlineHost {
  readonly wheel: unknown;
  readonly life: Life;
  readonly driver: Driver;
  readonly input: Input;
  readonly output: Output;
  readonly deadlines: WheelDeadlines;
  readonly reporter: Reporter;
  readonly trace: Tracer | undefined;
  /** Set by `close` and `abort`, but not by `finish`. It stops a client from reconnecting. */
  isClosedByOwner = false;
  /** Why queued output, or the connection, was given up. */
  failure: WheelError | undefined;
  /** The one error for all the records that were put after the wheel had closed itself. */
  lateOutputError: WheelError | undefined;
  /** It is set once a write has failed while input may still be readable. */
  salvage: Salvage | undefined;
  readonly #options: CoreOptions;
  /** The options of `startTls`, from its call to the end of its handshake. */
  #pendingTls: TlsOptions | undefined;
  #linger: Linger | undefined;
  #closed: Deferred<void> | undefined;
  /** The promise of `shutdownOutput`. */
  #outputEnd: Promise<void> | undefined;
  #onAbort: (() => void) | undefined;

  constructor(wheel: { id: number }, options: CoreOptions, filter: InputFilter) {
    const { highMark, lowMark } = checkedSizes(options);
    const { pauseAtHighMark = false, signal } = options;
    this.wheel = wheel;
    this.#options = options;
    this.deadlines = new WheelDeadlines(this, options);
    this.trace = tracerOf(options.trace, wheel);
    this.reporter = new Reporter(options.onError, wheel);

    const [reader, writer] = openDevices(options);
    // A program may pass on the options that it opened a TLS handle with. They have taken effect.
    if (!(writer ?? reader)!.tls) refuseMisplacedTls(options, "call startTls on the wheel");
    this.life = new Life(reader !== undefined, writer !== undefined);
    this.driver = options.driver ?? defaultDriver((writer ?? reader)!, filter);
    this.output = new Output(this, writer, highMark, lowMark);
    this.input = new Input(this, reader, filter, pauseAtHighMark);
    if (reader?.carriesMessages) reader.onFailure = (cause) => this.fail("read", cause);
    this.deadlines.restartIdle();
    if (signal) {
      this.#onAbort = () => this.abort(signal.reason);
      if (signal.aborted) queueMicrotask(this.#onAbort);
      signal.addEventListener("abort", this.#onAbort);
    }
    this.setConsumer(options.onInput);
  }

  /** The device that it writes to, or else reads from. */
  get device(): Device {
    return this.output.device ?? this.input.device!;
  }

  get closed(): Promise<void> {
    return this.life.wheel === "closed" ? Promise.resolve() : (this.#closed ??= deferred()).promise;
  }

  /** Resolves when the wheel has closed, or rejects with its failure. */
  whenClosed(): Promise<void> {
    return this.closed.then(() => this.failure && Promise.reject(this.failure));
  }

  setConsumer(consumer: Consumer | undefined): void {
    this.input.consumer = this.input.device && consumer;
    this.input.wake();
  }

  setInputFilter(filter: InputFilter): void {
    if (!this.#options.driver && this.driver instanceof SysRW) {
      this.driver.shareBuffers = hidesChunks(filter);
    }
    this.input.setFilter(filter);
  }

  setTimeouts(timeouts: WheelTimeouts): void {
    if (!this.life.isReleased) this.deadlines.set(timeouts);
  }

  /** Returns the error for output that comes when the wheel takes no more. */
  refusal(unsent: number): WheelError {
    const known = this.failure ?? this.lateOutputError;
    if (known) return known;
    const state = this.output.device ? "is closed for output" : "has no output handle";
    const error = wheelError("write", systemError("EPIPE", `the wheel ${state}`), unsent);
    if (this.life.output === "cut") this.lateOutputError = error;
    return error;
  }

  /**
   * Handles a `put` that comes when the wheel takes no more. After `close`, `destroy` or
   * `shutdownOutput` that is the caller's mistake, and throws. But after `finish` or a failure, when
   * output is "cut", the caller could not have known, so the loss is only reported.
   */
  refusePut(unsent: number): void {
    if (this.failure) return;
    if (this.life.output !== "cut") throw this.refusal(unsent);
    this.reporter.report(this.refusal(unsent));
  }

  /** Any failure closes the wheel, since what is queued next was not meant to go in the clear. */
  startTls(options: TlsOptions): Promise<void> {
    const { life } = this;
    try {
      checkStartTlsOptions(options);
    } catch (mistake) {
      this.#release("fail", wheelError("tls", mistake));
      return Promise.reject(mistake);
    }
    // "draining" means that nothing more will be read, or that there is no input handle.
    const hasInputEnded = life.input === "draining";
    life.move("startTls");
    if (life.output !== "open") {
      const error = this.refusal(0);
      this.#stopInput(error);
      this.finish();
      return Promise.reject(error);
    }
    this.#pendingTls = options;
    return this.#enqueue("tls", () => this.#handshake(options, hasInputEnded));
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
    return this.#outputEnd = this.#enqueue("close", async ({ device }) => {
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
    else this.deadlines.restartClose();
  }

  /**
   * Closes at once. It is a failure if output is lost, or if a `reason` is given. But once all output
   * is written and the wheel only lingers, a reason alone is no failure.
   */
  abort(reason: unknown = DESTROYED): void {
    if (this.life.isReleased) return;
    this.isClosedByOwner = true;
    // A cork, or a wait in a burst, must not lose output that would else have been written.
    this.output.startNow();
    const isHarmless = this.#linger
      ? !this.#linger.wouldLoseOutput
      : reason === DESTROYED && this.output.isEmpty;
    const action = "keep the connection open";
    this.#release("release", isHarmless ? undefined : wheelError("close", reason, 0, action));
  }

  fail(operation: WheelOperation, cause: unknown): void {
    if (!this.life.isReleased) this.#release("fail", wheelError(operation, cause));
  }

  // Events of `Output`.

  onWrite(): void {
    this.deadlines.restartIdle();
    this.deadlines.restartWrite();
    if (this.life.wheel === "finishing") this.deadlines.restartClose();
  }

  onMark(isHigh: boolean): void {
    this.#call(isHigh ? this.#options.onHigh : this.#options.onLow);
  }

  onFlushed(hasSent: boolean): void {
    this.deadlines.pauseWrite();
    const { onFlushed } = this.#options;
    if (onFlushed && hasSent) this.#call(onFlushed);
    if (this.life.wheel !== "open" && this.output.isEmpty) this.#afterFlush();
  }

  onWriteError(operation: WheelOperation, cause: unknown): void {
    const { input, output, life } = this;
    const isConversation = input.device === output.device || this.#hasPeer;
    if (life.input !== "open" || !isConversation || !isPeerGone(cause)) {
      return this.fail(operation, cause);
    }
    const error = wheelError(operation, cause);
    this.salvage = new Salvage(error, input, output, () => this.#release("fail", error));
    input.readOn();
  }

  // Events of `Input`.

  onInputEnd(): void {
    const { onEnd } = this.#options;
    this.#call(onEnd);
    if (this.life.output === "ended" || (this.input.consumer && !onEnd)) this.finish();
  }

  /** The connection is sound, so what is queued still goes out, and so can a reply from `onError`. */
  onInputError(error: WheelError): void {
    const { consumer } = this.input;
    this.#stopInput(error);
    this.reporter.report(error);
    // A loop gets bad input as an exception, and its owner decides when to close.
    if (consumer || error.operation !== "filter") this.finish();
  }

  onHandlerError(cause: unknown): void {
    // A handler that awaited this wheel, and let its failure through, has nothing new to report.
    if (this.salvage && cause === this.salvage.error && !this.life.isReleased) {
      return this.salvage.finish();
    }
    const known = [this.failure, this.lateOutputError].find((error) => error && error === cause);
    if (known) this.reporter.reportRethrown(known);
    else this.onInputError(wheelError("handler", cause));
  }

  // Events of `WheelDeadlines`.

  onDeadline(name: DeadlineName): void {
    // A UDP peer has no other way to leave, so for it silence is a normal end of input.
    if (name === "idleTimeout" && this.input.device?.endIdleInput()) {
      return this.deadlines.restartIdle();
    }
    const advice = name === "handshakeTimeout" ? handshakeAdvice(this.#pendingTls!) : "";
    this.fail(OPERATION_OF_DEADLINE[name], this.deadlines.errorOf(name, advice));
  }

  findProgress(): void {
    this.output.findProgress();
  }

  /** Whether input and output may be one conversation, and not two files. */
  get #hasPeer(): boolean {
    const devices = [this.input.device, this.output.device];
    return devices.every((device) => device !== undefined && device.closePolicy !== "at once");
  }

  #stopInput(error?: WheelError): void {
    this.life.move("stopInput");
    this.input.settle(error);
  }

  /** Queues a job that has no bytes of its own, and resolves when it has run. */
  #enqueue(operation: WheelOperation, run: Job["run"]): Promise<void> {
    return new Promise((resolve, reject) => {
      const settle = (error?: WheelError): void => error ? reject(error) : resolve();
      this.output.enqueue({ operation, remaining: 0, run, settle });
    });
  }

  /** Runs once the plaintext that was queued has been written. */
  async #handshake(options: TlsOptions, hasInputEnded: boolean): Promise<void> {
    const { input, output, life, deadlines } = this;
    // RFC 7457 §2.2: whoever injected these bytes would have them read as if they were encrypted.
    if (input.hasPending) throw systemError("EPROTO", "unread plaintext is buffered");
    if (hasInputEnded || !input.device) throw systemError("ECONNRESET", "input has ended");
    if (input.source === "reading") {
      const advice = "call startTls from a handler, from a loop body or after a receive";
      throw systemError("EBUSY", `a read is under way: ${advice}`);
    }
    // If `startTls` was called twice, the end of the first handshake has cleared this.
    this.#pendingTls = options;
    deadlines.startHandshake();
    const secure = await output.device!.startTls(options, input.device);
    if (life.isReleased) return secure.close(false);
    input.device = output.device = secure;
    await secure.handshake();
    deadlines.stopHandshake();
    this.#pendingTls = undefined;
    life.move("handshakeDone");
    input.wake();
  }

  #beginClosing(): void {
    const { input, output } = this;
    input.settle();
    this.#call(this.#options.onClosing);
    this.salvage?.finish();
    if (this.life.isReleased) return;
    if (output.isEmpty) return void Promise.resolve().then(() => this.#afterFlush());
    this.deadlines.restartClose();
    // A peer that is blocked in writing would never get to read what is queued for it.
    if (this.#hasPeer && !this.#pendingTls) input.discard(() => {});
    output.start();
  }

  async #afterFlush(): Promise<void> {
    const { input, output, life, deadlines } = this;
    if (!life.move("flushed")) return;
    deadlines.stopIdle();
    const { device } = output;
    const ending = this.#outputEnd
      ? undefined
      : device?.finish(output.written > 0, input.isSourceOver);
    if (ending) {
      deadlines.restartClose();
      if (this.#hasPeer) input.discard(() => {});
      await ending.catch((error) => this.fail("close", error));
    }
    if (life.isReleased) return;
    deadlines.stopClose();

    const mustLinger = this.#hasPeer && device!.closePolicy === "after its peer" &&
      output.written > 0;
    if (!mustLinger || input.isSourceOver) return this.#endClose();
    const linger = this.#linger = new Linger(input, output, deadlines.timeouts, () => {
      if (!linger.wouldLoseOutput) return this.#release("release");
      this.fail("close", deadlines.errorOf("closeTimeout", ", and may not have read all output"));
    });
    input.discard(() => input.isSourceOver ? this.#endClose() : linger.onPeerBytes());
  }

  /** Called when the peer has ended too, or there is none to wait for. */
  #endClose(): void {
    const { device, readError } = this.input;
    const wasReset = readError !== undefined && device!.showsUnreadOutput(readError);
    if (wasReset && this.output.backlogEstimate.mayRemain) this.fail("close", readError);
    else this.#release("release");
  }

  /** Closes the devices, and reports `failure` once it is known how much output was lost. */
  #release(event: "release" | "fail", failure?: WheelError): void {
    const { input, output, life } = this;
    const wasOpen = life.wheel === "open";
    if (!life.move(event)) return;
    if (input.consumer) life.move("stopInput");
    // Whatever ends a salvage, the failed write is what broke the connection.
    this.failure = this.salvage?.error ?? failure;

    this.deadlines.stopAll();
    this.salvage?.stop();
    this.#linger?.stop();
    output.cork.release();
    if (this.#onAbort) this.#options.signal!.removeEventListener("abort", this.#onAbort);
    this.#closeDevice(input.device);
    if (output.device !== input.device) this.#closeDevice(output.device);

    output.afterLastWrite(() => {
      this.#settle(event === "release");
      if (wasOpen) this.#call(this.#options.onClosing);
      this.#closed?.resolve();
    });
  }

  /** Settles the promises of input and output, and reports any failure. */
  #settle(isDeliberate: boolean): void {
    const { input, output, failure } = this;
    if (failure) countUnsent(failure, output.unsent);
    const isLossless = failure?.unsent === 0 && !output.hasJobs && !this.#linger;
    if (failure?.cause === DESTROYED && isLossless) this.failure = undefined;
    this.life.move("settle");
    output.settle(this.failure);
    input.settle(this.failure);
    if (this.failure) this.reporter.report(this.failure, isDeliberate);
  }

  #closeDevice(device: Device | undefined): void {
    try {
      device?.close(this.failure === undefined);
    } catch (cause) {
      this.reporter.report(wheelError("close", cause));
    }
  }

  #call(callback: ((wheel: unknown) => unknown) | undefined): void {
    if (callback) guarded(() => callback(this.wheel), (error) => this.onHandlerError(error));
  }
}

function defaultDriver(device: Device, filter: InputFilter): Driver {
  return device.carriesMessages ? new SendRecv() : new SysRW({ shareBuffers: hidesChunks(filter) });
}

/** Lines are strings, so user code never gets the buffer that they were read into. */
function hidesChunks(filter: InputFilter): boolean {
  return filter instanceof LineFilter;
}
