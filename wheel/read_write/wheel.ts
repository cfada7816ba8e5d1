/**
 * The public face of a wheel. It encodes records, and passes everything else to the parts behind it:
 *
 * | File          | Job                                                   |
 * | ------------- | ----------------------------------------------------- |
 * | `input.ts`    | Reads on demand, and delivers records                 |
 * | `output.ts`   | Queues and writes, with back-pressure                 |
 * | `life.ts`     | The states of a wheel, and the legal moves            |
 * | `core.ts`     | Starts TLS, closes and fails                          |
 * | `reporter.ts` | Gets each error to somebody, once                     |
 */
import { systemError } from "../../internal/errors.ts";
import { attempt, RESOLVED } from "../../internal/promises.ts";
import { concat, totalLength } from "../../internal/slab.ts";
import type { TlsClientOptions, TlsInfo, TlsServerOptions } from "../../driver/device/tls_types.ts";
import type { Addr, Driver, Handle } from "../../driver/driver.ts";
import type { Filter } from "../../filter/filter.ts";
import { LineFilter } from "../../filter/line.ts";
import { wheelError } from "../_error.ts";
import { nextId } from "../_ids.ts";
import { Core, type CoreOptions } from "./core.ts";
import type { Consumer } from "./input.ts";
import type { ReceiveOptions, WheelOptions, WheelTimeouts } from "./options.ts";
import { receiveRecord } from "./receive.ts";

/** The key under which `SendfileWheel` finds the inside of the wheel that it extends. */
export const CORE: unique symbol = Symbol("core");

/**
 * One connection, as records. A wheel joins a driver and a filter, with back-pressure both ways:
 * it reads only when you want a record, and `send` waits while much output is queued.
 *
 * Its promises are safe to leave unawaited, except that of a `send` whose record is refused.
 *
 * @example Read the lines of a file
 * ```ts
 * import { ReadWriteWheel } from "@wheelhouse/poe";
 *
 * await using wheel = new ReadWriteWheel({ inputHandle: await Deno.open("LICENSE") });
 * for await (const line of wheel) {
 *   if (line.startsWith("MIT")) console.log(line); // MIT License
 * }
 * ```
 *
 * @example Talk to a peer, step by step
 * ```ts
 * import { handlePair, ReadWriteWheel } from "@wheelhouse/poe";
 *
 * const [near, far] = handlePair();
 * new ReadWriteWheel({ handle: far, onInput: (line, wheel) => wheel.send(line.toUpperCase()) });
 *
 * await using wheel = new ReadWriteWheel({ handle: near });
 * await wheel.send("ping");
 * console.log(await wheel.receive({ timeout: 5000 })); // PING
 * ```
 *
 * @typeParam In The records that it reads.
 * @typeParam Out The records that it writes.
 * @category Wheels
 */
export class ReadWriteWheel<In = string, Out = In> implements AsyncIterable<In>, AsyncDisposable {
  /** A number that no other wheel has. */
  readonly id: number = nextId();
  readonly #core: Core;
  #outputFilter: Filter<unknown, Out>;
  #readable: ReadableStream<In> | undefined;
  #writable: WritableStream<Out> | undefined;

  /** Makes a wheel. With `onInput`, it starts to read once the current code has run. */
  constructor(options: WheelOptions<In, Out, ReadWriteWheel<In, Out>>) {
    const filter = options.filter ?? new LineFilter() as Filter<unknown, unknown>;
    this.#outputFilter = options.outputFilter ?? filter;
    this.#core = new Core(this, options as CoreOptions, options.inputFilter ?? filter);
  }

  /** @ignore */
  protected get [CORE](): unknown {
    return this.#core;
  }

  /** The handle that it writes to, or else reads from. A stream is behind an adapter. */
  get handle(): Handle {
    return this.#core.device.handle;
  }

  /** The address of the peer, if the handle has one. Behind a PROXY header, it is the client's. */
  get remoteAddr(): Addr | undefined {
    return this.#core.device.remoteAddr;
  }

  /** The address of this end. Behind a PROXY header, it is the one that the client connected to. */
  get localAddr(): Addr | undefined {
    return this.#core.device.localAddr;
  }

  /** What the TLS handshake has settled, or `undefined` without TLS. It is set before any record. */
  get tls(): TlsInfo | undefined {
    return this.#core.device.tls;
  }

  /** The bytes that it has read so far. Under TLS, those of the plaintext. */
  get bytesRead(): number {
    return this.#core.input.bytesRead;
  }

  /** The bytes that it has written so far, files included. Under TLS, those of the plaintext. */
  get bytesWritten(): number {
    return this.#core.output.written;
  }

  /** The records that it has delivered so far. */
  get recordsRead(): number {
    return this.#core.input.recordsRead;
  }

  /** The driver. */
  get driver(): Driver {
    return this.#core.driver;
  }

  /** Whether `put` would queue its records. */
  get isWritable(): boolean {
    return this.#core.life.output === "open";
  }

  /** Whether it has begun to close, or has closed. */
  get isClosing(): boolean {
    return this.#core.life.wheel !== "open";
  }

  /** Whether `close`, `destroy`, `abort` or its signal ended it, and not its peer or a failure. */
  get isClosedByOwner(): boolean {
    return this.#core.isClosedByOwner;
  }

  /** Whether it has an `onInput`, or a loop or a `receive` is reading it. */
  get hasReader(): boolean {
    return this.#core.input.consumer !== undefined || this.#core.reporter.hasReaders;
  }

  /** The filter that reads. */
  get inputFilter(): Filter<In, never> {
    return this.#core.input.filter as Filter<In, never>;
  }

  /** The filter that writes. */
  get outputFilter(): Filter<unknown, Out> {
    return this.#outputFilter;
  }

  /** The bytes of records that are not yet written. Files take no memory and do not count. */
  get queuedOctets(): number {
    return this.#core.output.queuedBytes;
  }

  /** The chunks and files that are not yet wholly written. */
  get queuedMessages(): number {
    return this.#core.output.queuedMessages;
  }

  /** Resolves when the handle has been closed, for whatever reason. It never rejects. */
  get closed(): Promise<void> {
    return this.#core.closed;
  }

  /** The records that it reads, as a stream. Cancelling it shuts input down. */
  get readable(): ReadableStream<In> {
    return this.#readable ??= new ReadableStream<In>({
      pull: async (controller) => {
        // It counts as a loop only while it pulls: its reader may never come back for an error.
        const records = this[Symbol.asyncIterator]();
        const next = await records.next();
        records.return!();
        if (next.done) controller.close();
        else controller.enqueue(next.value);
      },
      cancel: () => this.shutdownInput(),
    }, { highWaterMark: 0 });
  }

  /** The records that it writes, as a stream. Closing it shuts output down. */
  get writable(): WritableStream<Out> {
    return this.#writable ??= new WritableStream<Out>({
      write: (record) => this.send(record),
      close: () => this.shutdownOutput(),
      abort: () => this.close(),
    });
  }

  /**
   * Queues records. It never waits, so heed its result, or use `send`. If the peer has closed the
   * wheel, the records are dropped and that is reported to `onError`.
   *
   * @returns True if the queue is at the high mark, which means that you should slow down.
   * @throws If the filter refuses a record, or if you have closed the wheel. Nothing is queued then.
   */
  put(...records: Out[]): boolean {
    const core = this.#core;
    const chunks = this.#encode(records);
    if (core.life.output !== "open") {
      core.refusePut(totalLength(chunks));
      return true;
    }
    core.output.put(chunks);
    core.input.wakeAfterPut();
    return core.output.isHigh;
  }

  /**
   * Queues records, with back-pressure: at the high mark, it waits for the low one. It rejects if
   * the records cannot go. To know that they have been written, await `flush`.
   */
  send(...records: Out[]): Promise<void> {
    const core = this.#core;
    try {
      if (core.life.output !== "open") {
        const error = core.refusal(totalLength(this.#encode(records)));
        return core.reporter.offer(Promise.reject(error));
      }
      if (!this.put(...records)) return RESOLVED;
    } catch (error) {
      return Promise.reject(error);
    }
    return core.reporter.offer(core.output.isStopped ? core.whenClosed() : core.output.whenLow());
  }

  /**
   * Waits for the next record. If it times out or is aborted, the wheel stays open and no record is
   * lost: the next `receive` or loop gets it.
   *
   * @throws {WheelError} With the code `"EOF"` at the end of input, `"ETIMEDOUT"` after `timeout`,
   * `"ECANCELED"` when `signal` aborts, or that of whatever has failed the wheel.
   */
  receive(options: ReceiveOptions = {}): Promise<In> {
    const { input, reporter } = this.#core;
    return reporter.offer(attempt(() => receiveRecord(input, reporter, options))) as Promise<In>;
  }

  /** Resolves when the queue is empty. It rejects if any output has been given up. */
  flush(): Promise<void> {
    const core = this.#core;
    if (core.lateOutputError) return core.reporter.offer(Promise.reject(core.lateOutputError));
    return core.reporter.offer(
      core.life.isReleased ? core.whenClosed() : core.output.whenFlushed(),
    );
  }

  /** Holds back records, and stops reading, until `resumeInput`. */
  pauseInput(): void {
    this.#core.input.pause();
  }

  /** Undoes `pauseInput`. */
  resumeInput(): void {
    this.#core.input.resume();
  }

  /**
   * Holds back records, and stops reading, until `work` has settled, whatever `resumeInput` says.
   * If it rejects, that is reported as a failure of a handler, and the wheel closes.
   */
  holdInput(work: PromiseLike<unknown>): void {
    this.#core.input.hold(work);
  }

  /** Replaces `onInput`. With `undefined`, the wheel can be iterated instead. */
  setInputHandler(onInput: ((record: In, wheel: this) => unknown) | undefined): void {
    this.#core.setConsumer(onInput as Consumer | undefined);
  }

  /** Changes both filters. The new one gets the bytes that the old one had not used. */
  setFilter<NewIn, NewOut>(filter: Filter<NewIn, NewOut>): ReadWriteWheel<NewIn, NewOut> {
    return this.setInputFilter(filter).setOutputFilter(filter);
  }

  /** Changes the filter that reads. It gets the bytes that the old one had not used. */
  setInputFilter<NewIn>(filter: Filter<NewIn, never>): ReadWriteWheel<NewIn, Out> {
    this.#core.setInputFilter(filter);
    return this as unknown as ReadWriteWheel<NewIn, Out>;
  }

  /** Changes the filter that writes. What is queued already goes out as it is. */
  setOutputFilter<NewOut>(filter: Filter<unknown, NewOut>): ReadWriteWheel<In, NewOut> {
    const wheel = this as unknown as ReadWriteWheel<In, NewOut>;
    wheel.#outputFilter = filter;
    return wheel;
  }

  /**
   * Changes deadlines, as a protocol may once it has agreed on a heartbeat. Those that are left out
   * stay as they are, and 0 turns one off. A new idle, read or write timeout counts from now.
   *
   * @throws {RangeError} If a value is not a number of milliseconds.
   */
  setTimeouts(timeouts: WheelTimeouts): void {
    this.#core.setTimeouts(timeouts);
  }

  /**
   * Starts TLS as the server, after the output that is queued. From this call on, no plaintext
   * becomes a record, and what you `put` is encrypted.
   *
   * Call it from a handler, from a loop body or after a `receive`, where no read is under way. It
   * rejects, and closes the wheel, if unread plaintext is buffered, or if the handshake fails or
   * takes over `handshakeTimeout`.
   */
  startTls(options: TlsServerOptions): Promise<void>;
  /**
   * Starts TLS as the client. To present a certificate, give `side: "client"` with `cert` and `key`.
   * Over a stream, give the `hostname` that the server's certificate must have.
   */
  startTls(options?: TlsClientOptions): Promise<void>;
  startTls(options: TlsClientOptions | TlsServerOptions = {}): Promise<void> {
    return this.#core.reporter.offer(this.#core.startTls(options));
  }

  /** Stops reading, delivers the whole records that it has read, and ends as if the peer had. */
  endInput(): void {
    this.#core.endInput();
  }

  /** Stops reading for good, and ends any loop over the wheel. */
  shutdownInput(): void {
    this.#core.shutdownInput();
  }

  /** Flushes, then tells the peer that no more will come. Reading goes on. */
  shutdownOutput(): Promise<void> {
    return this.#core.reporter.offer(this.#core.shutdownOutput());
  }

  /** Stops reading, flushes within `closeTimeout`, and closes. It rejects if that loses output. */
  close(): Promise<void> {
    const core = this.#core;
    core.reporter.logErrorLeftForLoop();
    core.salvage?.finish();
    if (core.life.isReleased) return core.closed;
    core.close();
    return core.reporter.offer(core.whenClosed());
  }

  /**
   * Closes as a wheel does when its peer has ended: it waits for as long as the peer keeps reading,
   * and a later `put` is reported and does not throw. For code that shares the wheel with others.
   */
  closeWhenFlushed(): void {
    this.#core.finish();
  }

  /** Closes at once. Output that this loses is reported to `onError`. */
  destroy(): void {
    this.#core.abort();
  }

  /** Closes at once, and fails with `reason` as the cause, as an aborted `signal` does. */
  abort(reason: unknown): void {
    this.#core.abort(reason);
  }

  /** Yields records until the peer ends or the wheel closes. Leaving the loop does not close it. */
  [Symbol.asyncIterator](): AsyncIterator<In, undefined> {
    const { input, reporter } = this.#core;
    if (input.consumer) throw new TypeError('Cannot iterate a wheel that has an "onInput"');
    let isLooping = true;
    const leave = (error?: unknown): void => {
      if (error) reporter.markObserved(error);
      if (isLooping) reporter.removeReader();
      isLooping = false;
    };
    reporter.addReader();
    return {
      next: () => input.next(leave) as Promise<IteratorResult<In, undefined>>,
      return() {
        leave();
        return Promise.resolve({ done: true, value: undefined });
      },
    };
  }

  /** Closes the wheel at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** A driver that keeps boundaries sends each chunk as a message, so it gets one for each record. */
  #encode(records: Out[]): Uint8Array[] {
    if (!this.#core.driver.keepsBoundaries) return this.#outputFilter.put(records);
    return records.map(this.#encodeMessage, this);
  }

  #encodeMessage(record: Out): Uint8Array {
    const message = concat(this.#outputFilter.put([record]));
    const { maxMessageBytes } = this.#core.device;
    if (message.length <= maxMessageBytes) return message;
    const reason = `a message holds at most ${maxMessageBytes} bytes`;
    throw wheelError("write", systemError("EMSGSIZE", reason), message.length);
  }
}
