import type { TlsServerOptions } from "../../driver/device/tls_session.ts";
import type { Driver, Handle } from "../../driver/driver.ts";
import type { Filter } from "../../filter/filter.ts";
import { LineFilter } from "../../filter/line.ts";
import { nextId } from "../_ids.ts";
import type { Consumer } from "./input.ts";
import { Core, type CoreOptions } from "./core.ts";
import type { WheelOptions } from "./options.ts";

/** The key under which `SendfileWheel` finds the inside of the wheel that it extends. */
export const CORE: unique symbol = Symbol("core");

const RESOLVED = Promise.resolve();

/**
 * Joins a driver and a filter on one connection, and keeps its flow in check both ways. It never
 * reads ahead of its consumer. Its promises are safe to leave unawaited, but for that of a `send`
 * whose record the filter refuses.
 *
 * ```ts
 * import { ReadWriteWheel } from "@wheelhouse/poe";
 *
 * const inputHandle = await Deno.open("LICENSE");
 * await using wheel = new ReadWriteWheel({ inputHandle, outputHandle: Deno.stdout });
 * for await (const line of wheel) {
 *   if (line.includes("MIT")) await wheel.send(line.toUpperCase());
 * }
 * ```
 *
 * @typeParam In The records that it reads.
 * @typeParam Out The records that it writes.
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
    this.#core = new Core(
      this,
      options as CoreOptions,
      options.inputFilter ?? filter,
    );
  }

  /** @ignore */
  protected get [CORE](): unknown {
    return this.#core;
  }

  /** The handle that it writes to, or else reads from. A stream is behind an adapter. */
  get handle(): Handle {
    return (this.#core.output.device ?? this.#core.input.device!).handle;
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

  /** Whether `close`, `destroy`, `abort` or its signal ended it, and not its peer or a fault. */
  get isClosedByOwner(): boolean {
    return this.#core.isClosedByOwner;
  }

  /** Whether it has an `onInput`, or a loop is running over it. */
  get hasReader(): boolean {
    return this.#core.input.consumer !== undefined || this.#core.reporter.loops > 0;
  }

  /** The filter that reads. */
  get inputFilter(): Filter<In, never> {
    return this.#core.input.filter as Filter<In, never>;
  }

  /** The filter that writes. */
  get outputFilter(): Filter<unknown, Out> {
    return this.#outputFilter;
  }

  /** The octets of records that are not yet written. Files take no memory and do not count. */
  get queuedOctets(): number {
    return this.#core.output.octets;
  }

  /** The chunks and files that are not yet wholly written. */
  get queuedMessages(): number {
    return this.#core.output.messages;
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
   * Queues records, and returns true if the queue is at the high mark. It throws if the filter
   * refuses a record, or if you have closed the wheel. If the peer has, the loss is reported.
   */
  put(...records: Out[]): boolean {
    const core = this.#core;
    const chunks = this.#outputFilter.put(records);
    if (core.life.output !== "open") {
      core.dropLate(sizeOf(chunks));
      return true;
    }
    core.output.put(chunks);
    // Writing can free input that the filter held back, as when it declines an upgrade.
    core.input.wake();
    return core.output.isHigh;
  }

  /** Queues records, and at the high mark waits for the low one. It rejects if they cannot go. */
  send(...records: Out[]): Promise<void> {
    const core = this.#core;
    try {
      if (core.life.output !== "open") {
        return core.reporter.offer(
          Promise.reject(core.refusal(sizeOf(this.#outputFilter.put(records)))),
        );
      }
      if (!this.put(...records)) return RESOLVED;
    } catch (error) {
      return Promise.reject(error);
    }
    return core.reporter.offer(core.output.isStopped ? core.whenClosed() : core.output.whenLow());
  }

  /** Resolves when the queue is empty. It rejects if any output has been given up. */
  flush(): Promise<void> {
    const core = this.#core;
    if (core.dropped) return core.reporter.offer(Promise.reject(core.dropped));
    return core.reporter.offer(
      core.life.isReleased ? core.whenClosed() : core.output.whenFlushed(),
    );
  }

  /** Holds back records, and stops reading, until `resumeInput`. */
  pauseInput(): void {
    this.#core.input.isPaused = true;
  }

  /** Undoes `pauseInput`. */
  resumeInput(): void {
    const { input } = this.#core;
    if (!input.isPaused) return;
    input.isPaused = false;
    input.wake();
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
   * Takes up TLS, after what is queued: as the server if given `cert` and `key`, else as the client.
   * From this call on, no plaintext becomes a record, and what you `put` is encrypted.
   *
   * Call it from a handler or a loop body, where no read is under way. It fails, and closes the
   * wheel, if unread plaintext is buffered or the handshake fails or takes over `handshakeTimeout`.
   */
  startTls(options: TlsServerOptions): Promise<void>;
  /** Takes up TLS as the client. Over a stream, give the `hostname` that the certificate must have. */
  startTls(options?: Deno.StartTlsOptions): Promise<void>;
  startTls(options: Deno.StartTlsOptions | TlsServerOptions = {}): Promise<void> {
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
    core.reporter.logHeld();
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
    let isOpen = true;
    const leave = (fault?: unknown) => {
      if (fault) reporter.hear(fault);
      if (isOpen) reporter.endLoop();
      isOpen = false;
    };
    reporter.loops++;
    return {
      next: () => input.pull(leave) as Promise<IteratorResult<In, undefined>>,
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
}

function sizeOf(chunks: Uint8Array[]): number {
  return chunks.reduce((size, chunk) => size + chunk.length, 0);
}
