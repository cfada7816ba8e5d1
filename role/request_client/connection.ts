/**
 * One connection of a client, from dialling to its end, and the calls that were made on it.
 *
 * Calls go to the wheel a batch at a time, and the next batch only when the last has been written.
 * So a call that is still queued here can be withdrawn, and is known not to have reached the peer.
 */
import { concat } from "../../internal/slab.ts";
import { guarded } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";
import type { Filter } from "../../filter/filter.ts";
import { StreamFilter } from "../../filter/stream.ts";
import { ReadWriteWheel, type WheelError } from "../../wheel/read_write.ts";
import { SocketFactory } from "../../wheel/socket_factory.ts";
import { handlerError, logError } from "../_handler_error.ts";
import type { Failure, PendingRequest } from "./pending_request.ts";
import { ById, InOrder, type Matcher } from "./matchers.ts";
import type { RequestClientOptions } from "./options.ts";

const BATCH_BYTES = 65536;
const ENDED: Failure = { code: "ECONNRESET", reason: "the peer ended the connection" };

export class ClientConnection<In, Out> {
  /** Why it has ended, once it has. */
  failure: Failure | undefined;
  /** The calls that are not settled. The client removes each as it settles. */
  readonly calls: Set<PendingRequest<In, Out>> = new Set();
  readonly #options: RequestClientOptions<In, Out>;
  readonly #filter: Filter<In, Out>;
  readonly #matcher: Matcher<In, Out, PendingRequest<In, Out>>;
  readonly #queue = new Queue<PendingRequest<In, Out>>();
  /** The calls that want no reply, and are done when the present batch has been written. */
  #sending: PendingRequest<In, Out>[] = [];
  /** Whether such a call has been written. No reply will tell that the peer has read it. */
  #hasSent = false;
  #isWriting = false;
  /** The calls that wait for `onConnect`, until that is done. */
  #held: PendingRequest<In, Out>[] | undefined;
  #awaitsGreeting: boolean;
  readonly #logIn: ((connection: ClientConnection<In, Out>) => unknown) | undefined;
  #factory: SocketFactory | undefined;
  #wheel: ReadWriteWheel<In, Uint8Array> | undefined;

  constructor(
    options: RequestClientOptions<In, Out>,
    filter: Filter<In, Out>,
    logIn?: (connection: ClientConnection<In, Out>) => unknown,
  ) {
    this.#logIn = logIn;
    this.#held = logIn && [];
    this.#awaitsGreeting = options.hasGreeting ?? false;
    this.#options = options;
    this.#filter = filter;
    this.#matcher = options.idOf ? new ById(options.idOf) : new InOrder();
    if (hasHandle(options)) this.#open(options);
    else {
      const { hostname, port, path, tls, timeout } = options;
      this.#factory = SocketFactory.connect({
        hostname,
        port,
        path,
        tls,
        timeout,
        onSuccess: (handle) => this.failure ? handle.close() : this.#open({ ...options, handle }),
        onFailure: (error) => this.#onError(error),
      });
    }
  }

  /** Resolves when its handle has been closed. */
  get closed(): Promise<void> {
    return this.#wheel?.closed ?? Promise.resolve();
  }

  /** A call of `onConnect` passes those that wait for it. */
  add(call: PendingRequest<In, Out>, isOfLogIn = false): void {
    if (this.failure) return call.fail(this.failure);
    this.calls.add(call);
    if (this.#held && !isOfLogIn) return void this.#held.push(call);
    this.#queue.push(call);
    // The calls of one turn leave together.
    if (this.#queue.length === 1) queueMicrotask(() => this.#write());
  }

  /**
   * Fails every call, and closes. It does so at once if output is stuck, or if a request is left
   * hanging and a reset could destroy nothing that `send` has called written.
   */
  end(failure: Failure): void {
    if (this.failure) return;
    this.failure = failure;
    this.#factory?.close();
    const wheel = this.#wheel;
    const isFlushed = wheel?.isWritable && wheel.queuedOctets === 0;
    if (isFlushed) this.#finishSending();
    for (const call of this.calls) call.fail(failure);
    if (isFlushed && (this.#matcher.size === 0 || this.#hasSent)) {
      wheel.close().catch((error) => this.#report(error, failure === ENDED));
    } else wheel?.destroy();
  }

  #open(options: RequestClientOptions<In, Out>): void {
    const wheel = this.#wheel = new ReadWriteWheel<In, Uint8Array>({
      ...options,
      filter: undefined,
      inputFilter: this.#filter,
      outputFilter: new StreamFilter(),
      onInput: (record) => this.#onInput(record),
      onFlushed: () => this.#onFlushed(),
      onEnd: () => this.#lose(ENDED),
      onError: (error) => this.#onError(error),
    });
    if (wheel.isWritable && wheel.hasReader) return void this.#begin();
    wheel.destroy();
    throw new TypeError(
      'Cannot make a RequestClient that goes only one way: give "inputHandle" and "outputHandle"',
    );
  }

  async #begin(): Promise<void> {
    if (!this.#logIn) return this.#write();
    try {
      // With a handle, the client's constructor has yet to return.
      await undefined;
      if (!this.failure) await this.#logIn(this);
    } catch (cause) {
      this.#onError(handlerError(cause));
    }
    const held = this.#held!;
    this.#held = undefined;
    for (const call of held) if (call.state === "queued") this.add(call);
  }

  #lose(failure: Failure): void {
    if (this.failure) return;
    this.end(failure);
    const { onDisconnect } = this.#options;
    if (this.#wheel && onDisconnect) {
      guarded(onDisconnect, (cause) => this.#report(handlerError(cause), false));
    }
  }

  #write(): void {
    const wheel = this.#wheel;
    if (!wheel?.isWritable || this.#isWriting || this.failure) return;
    const chunks: Uint8Array[] = [];
    let size = 0;
    for (let call; size < BATCH_BYTES && (call = this.#queue.shift());) {
      for (const chunk of call.state === "queued" ? this.#encode(call) : []) {
        chunks.push(chunk);
        size += chunk.length;
      }
    }
    if (size === 0) return this.#finishSending();
    this.#isWriting = true;
    wheel.put(concat(chunks));
  }

  /** A record that cannot be written fails its own call and no other. */
  #encode(call: PendingRequest<In, Out>): Uint8Array[] {
    try {
      const record = call.takeRecord();
      const key = call.wantsReply ? this.#matcher.keyOf(record) : undefined;
      const chunks = this.#filter.put([record]);
      if (call.wantsReply) this.#matcher.add(key, call);
      else this.#sending.push(call);
      call.state = "written";
      return chunks;
    } catch (error) {
      call.reject(error);
      return [];
    }
  }

  #onFlushed(): void {
    this.#isWriting = false;
    this.#finishSending();
    this.#write();
  }

  #finishSending(): void {
    this.#hasSent ||= this.#sending.length > 0;
    for (const call of this.#sending.splice(0)) call.resolve();
  }

  #onInput(record: In): void {
    const { isReply, onRecord } = this.#options;
    const mayAnswer = !this.#awaitsGreeting && (!isReply || isReply(record));
    this.#awaitsGreeting = false;
    const call = mayAnswer ? this.#matcher.take(record) : undefined;
    if (call) return call.resolve(record);
    guarded(() => onRecord?.(record), (cause) => this.#report(handlerError(cause), false));
  }

  #onError(error: WheelError): void {
    if (this.failure) return;
    const isHeard = this.calls.size > 0;
    this.#lose({ code: error.code, reason: error.message, cause: error });
    this.#report(error, isHeard);
  }

  #report(error: WheelError, isHeard: boolean): void {
    const { onError } = this.#options;
    if (onError) guarded(() => onError(error));
    else if (!isHeard) logError("RequestClient", error);
  }
}

export function hasHandle<In, Out>(options: RequestClientOptions<In, Out>): boolean {
  return (options.handle ?? options.inputHandle ?? options.outputHandle) !== undefined;
}
