/**
 * A client for any protocol of requests and replies.
 *
 * ```ts
 * import { RequestClient, serveTcp } from "@wheelhouse/poe";
 *
 * await using server = await serveTcp({ port: 0 }, async (wheel) => {
 *   for await (const line of wheel) await wheel.send(line.toUpperCase());
 * });
 * await using client = new RequestClient({ port: server.addr.port, timeout: 5000 });
 * console.log(await Promise.all([client.request("a"), client.request("b")])); // [ "A", "B" ]
 * ```
 *
 * @module
 */
import { timeoutOf } from "../internal/options.ts";
import { attempt } from "../internal/promises.ts";
import { Watchdog } from "../internal/watchdog.ts";
import type { Filter } from "../filter/filter.ts";
import { LineFilter } from "../filter/line.ts";
import { filterMaker, refuseHost } from "./_options.ts";
import { AbortListener } from "./request_client/abort_listener.ts";
import { type Failure, PendingRequest } from "./request_client/pending_request.ts";
import { ClientConnection, hasHandle } from "./request_client/connection.ts";
import type { RequestClientOptions, Requester, RequestOptions } from "./request_client/options.ts";

export { RequestError } from "./request_client/error.ts";
export type { RequestClientOptions, Requester, RequestOptions };

const CLOSED: Failure = { code: "ECANCELED", reason: "the client was closed" };

/**
 * Pipelines requests on one connection, and matches each reply to its request. It connects when
 * first needed, and again after a loss, unless it was given a handle. It never writes a request
 * twice, and never gives the late reply to one that was given up to another.
 *
 * @typeParam In The records that it reads.
 * @typeParam Out The records that it writes.
 */
export class RequestClient<In = string, Out = In> implements Requester<In, Out>, AsyncDisposable {
  readonly #options: RequestClientOptions<In, Out>;
  readonly #makeFilter: () => Filter<In, Out>;
  readonly #timeout: number;
  readonly #aborts = new AbortListener<PendingRequest<In, Out>>((call, cause) =>
    call.fail({ code: "ECANCELED", reason: "it was aborted", cause })
  );
  #connection: ClientConnection<In, Out> | undefined;
  /** Resolves when the connections before the present one have closed. */
  #earlierClosed: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  /** Makes a client. It owns any handle that it is given, and reads from it at once. */
  constructor(options: RequestClientOptions<In, Out>) {
    refuseHost(options);
    const places = [hasHandle(options), options.port !== undefined, options.path !== undefined];
    if (places.filter(Boolean).length !== 1) {
      throw new TypeError(
        'Cannot make a RequestClient without just one of "port", "path" and "handle"',
      );
    }
    if (options.tls && options.port === undefined) {
      throw new TypeError('Cannot use "tls" without "port"');
    }
    this.#options = options = { ...options };
    this.#timeout = timeoutOf("timeout", options.timeout);
    const { filter = new LineFilter() as Filter<unknown> as Filter<In, Out> } = options;
    this.#makeFilter = filterMaker(filter);
    if (hasHandle(options)) this.#connect();
  }

  /**
   * Writes a record, and resolves to its reply. It rejects with a `RequestError`, or with the
   * filter's own error if the record cannot be written. The record is encoded when its turn comes,
   * so leave it unchanged until this settles.
   */
  request(record: Out, options: RequestOptions = {}): Promise<In> {
    return attempt(() => this.#call(record, true, options)) as Promise<In>;
  }

  /** Like `request`, for a record that gets no reply. It resolves once that has been written. */
  send(record: Out, options: RequestOptions = {}): Promise<void> {
    return attempt(() => this.#call(record, false, options)) as Promise<void>;
  }

  /** Rejects what is pending, and closes the connection for good. It never rejects. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.#connection?.end(CLOSED);
    await this.#earlierClosed;
    await this.#connection?.closed;
  }

  /** Closes the client at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** With `on`, it is a call of `onConnect`, which may go on that connection only. */
  #call(
    record: Out,
    wantsReply: boolean,
    options: RequestOptions,
    on?: ClientConnection<In, Out>,
  ): Promise<In | void> {
    const { signal } = options;
    const timeout = timeoutOf("timeout", options.timeout, this.#timeout);
    const deadline = timeout === Infinity
      ? undefined
      : new Watchdog(() =>
        call.fail({ code: "ETIMEDOUT", reason: `it took over ${timeout} ms ("timeout")` })
      );
    const call: PendingRequest<In, Out> = new PendingRequest(record, wantsReply, () => {
      deadline?.stop();
      if (signal) this.#aborts.delete(signal, call);
      // Only the present connection has calls that are not settled.
      this.#connection?.calls.delete(call);
    });
    try {
      if (signal) this.#aborts.add(signal, call);
      if (this.#isClosed) call.fail(CLOSED);
      if (call.state === "queued") {
        deadline?.start(timeout);
        (on ?? this.#connect()).add(call, on !== undefined);
      }
    } catch (error) {
      call.reject(error);
    }
    return call.promise;
  }

  /** The connection to use. With a handle there is only ever one, even once it has ended. */
  #connect(): ClientConnection<In, Out> {
    const last = this.#connection;
    if (last && (!last.failure || hasHandle(this.#options))) return last;
    if (last) this.#earlierClosed = this.#earlierClosed.then(() => last.closed);
    const { onConnect } = this.#options;
    const logIn = onConnect &&
      ((on: ClientConnection<In, Out>) => onConnect(this.#requesterOn(on)));
    return this.#connection = new ClientConnection(this.#options, this.#makeFilter(), logIn);
  }

  #requesterOn(connection: ClientConnection<In, Out>): Requester<In, Out> {
    const call = (wantsReply: boolean) => (record: Out, options: RequestOptions = {}) =>
      attempt(() => this.#call(record, wantsReply, options, connection));
    return { request: call(true), send: call(false) } as Requester<In, Out>;
  }
}
