/**
 * A client for any protocol of requests and replies.
 *
 * ```ts
 * import { LineFilter, RequestClient, serveTcp } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using server = await serveTcp({ filter, port: 0 }, async (wheel) => {
 *   for await (const line of wheel) await wheel.send(line.toUpperCase());
 * });
 * await using client = new RequestClient({ filter, port: server.addr.port, timeout: 5000 });
 * console.log(await Promise.all([client.request("a"), client.request("b")])); // [ "A", "B" ]
 * ```
 *
 * @module
 */
import { limitOf, timeoutOf } from "../internal/options.ts";
import { attempt } from "../internal/promises.ts";
import { Watchdog } from "../internal/watchdog.ts";
import type { Filter } from "../filter/filter.ts";
import { LineFilter } from "../filter/line.ts";
import { filterMaker } from "./_options.ts";
import { AbortListener } from "./request_client/abort_listener.ts";
import { ClientConnection } from "./request_client/connection.ts";
import {
  checkOptions,
  hasOpenHandle,
  type RequestAllOptions,
  type RequestClientOptions,
  type RequestConnection,
  type Requester,
  type RequestOptions,
} from "./request_client/options.ts";
import {
  type Failure,
  PendingRequest,
  type RecordSeries,
  type ReplyShape,
} from "./request_client/pending_request.ts";

export { RequestError } from "./request_client/error.ts";
export type {
  RequestAllOptions,
  RequestClientOptions,
  RequestConnection,
  Requester,
  RequestOptions,
};

const CLOSED: Failure = { code: "ECANCELED", reason: "the client was closed" };
const DEFAULT_UDP_TIMEOUT = 5000;
const DEFAULT_MAX_RECORDS = 100_000;

/**
 * Pipelines requests on one connection, and matches each reply to its request. It connects when
 * first needed, and again after a loss, unless it was given an open handle. It never writes a request
 * twice.
 *
 * @example Log in on each connection, then make requests
 * ```ts
 * import { LineFilter, RequestClient, serveTcp } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using server = await serveTcp({ port: 0, filter }, async (wheel) => {
 *   await wheel.send("+OK ready");
 *   for await (const line of wheel) await wheel.send(`+OK ${line}`);
 * });
 *
 * await using client = new RequestClient({
 *   port: server.addr.port,
 *   filter,
 *   timeout: 5000,
 *   hasGreeting: true,
 *   async onConnect({ greeting, request }) {
 *     if (!greeting?.startsWith("+OK")) throw new Error(greeting);
 *     console.log(await request("USER alice")); // +OK USER alice
 *   },
 * });
 * console.log(await client.request("STAT")); // +OK STAT
 * ```
 *
 * @typeParam In The records that it reads.
 * @typeParam Out The records that it writes.
 *
 * @category Clients
 */
export class RequestClient<In = string, Out = In> implements Requester<In, Out>, AsyncDisposable {
  readonly #options: RequestClientOptions<In, Out>;
  readonly #makeFilter: () => Filter<In, Out>;
  readonly #timeout: number;
  readonly #abortListener = new AbortListener<PendingRequest<In, Out>>((request, cause) =>
    request.fail({ code: "ECANCELED", reason: "it was aborted", cause })
  );
  #connection: ClientConnection<In, Out> | undefined;
  /** Resolves when the connections before the present one have closed. */
  #earlierClosed: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  /**
   * Makes a client. It owns any open handle that it is given, and reads from it at once.
   *
   * @throws {TypeError} If the options cannot work, as with a TLS option outside `tls`.
   */
  constructor(options: RequestClientOptions<In, Out>) {
    checkOptions(options);
    timeoutOf("readTimeout", options.readTimeout);
    const defaultTimeout = options.transport === "udp" ? DEFAULT_UDP_TIMEOUT : Infinity;
    const { filter = new LineFilter() as Filter<unknown> as Filter<In, Out> } = options;
    this.#options = { ...options };
    this.#timeout = timeoutOf("timeout", options.timeout, defaultTimeout);
    this.#makeFilter = filterMaker(filter);
    if (hasOpenHandle(options)) this.#connect();
  }

  /**
   * Writes a record, and resolves to its reply. The record is encoded when its turn comes, so leave
   * it unchanged until this settles.
   *
   * @throws {RequestError} If no reply comes. A record that the filter refuses rejects with the
   * filter's own error.
   */
  request(record: Out, options: RequestOptions = {}): Promise<In> {
    return attempt(() => this.#submit<In>(record, "one record", options));
  }

  /**
   * Like `request`, for a reply of several records. It is pipelined with other requests.
   *
   * @example
   * ```ts
   * import { LineFilter, RequestClient, serveTcp } from "@wheelhouse/poe";
   *
   * const filter = new LineFilter({ requireTerminator: true });
   * await using server = await serveTcp({ filter, port: 0 }, async (wheel) => {
   *   for await (const _line of wheel) await wheel.send("red", "green", "END");
   * });
   * await using client = new RequestClient({ filter, port: server.addr.port });
   * const lines = await client.requestAll("LIST", { until: (line) => line === "END" });
   * console.log(lines); // [ "red", "green", "END" ]
   * ```
   *
   * @returns The records of the reply, including the one for which `until` returned true.
   * @throws {RequestError} If the reply is cut short or too long. Its `records` are those that came.
   */
  requestAll(record: Out, options: RequestAllOptions<In>): Promise<In[]> {
    return attempt(() => this.#submit<In[]>(record, seriesOf(options), options));
  }

  /** Like `request`, for a record that gets no reply. It resolves once that has been written. */
  send(record: Out, options: RequestOptions = {}): Promise<void> {
    return attempt(() => this.#submit<void>(record, "nothing", options));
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

  /** `loginConnection` is given for a request of `onConnect`, which may go on no other. */
  #submit<Reply>(
    record: Out,
    shape: ReplyShape<In>,
    options: RequestOptions,
    loginConnection?: ClientConnection<In, Out>,
  ): Promise<Reply> {
    const { signal } = options;
    const timeout = timeoutOf("timeout", options.timeout, this.#timeout);
    const deadline = timeout === Infinity
      ? undefined
      : new Watchdog(() =>
        request.fail({ code: "ETIMEDOUT", reason: `it took over ${timeout} ms ("timeout")` })
      );
    const request: PendingRequest<In, Out> = new PendingRequest(record, shape, () => {
      deadline?.stop();
      if (signal) this.#abortListener.delete(signal, request);
      // Only the present connection has requests that are not settled.
      this.#connection?.remove(request);
    });
    try {
      if (signal) this.#abortListener.add(signal, request);
      if (this.#isClosed) request.fail(CLOSED);
      if (request.state === "queued") {
        deadline?.start(timeout);
        (loginConnection ?? this.#connect()).add(request, loginConnection !== undefined);
      }
    } catch (error) {
      request.reject(error);
    }
    return request.promise as Promise<Reply>;
  }

  /** Returns the connection to use. With an open handle there is only one, even once it has ended. */
  #connect(): ClientConnection<In, Out> {
    const last = this.#connection;
    if (last && (!last.failure || hasOpenHandle(this.#options))) return last;
    if (last) this.#earlierClosed = this.#earlierClosed.then(() => last.closed);
    const { onConnect } = this.#options;
    return this.#connection = new ClientConnection(this.#options, {
      filter: this.#makeFilter(),
      timeout: this.#timeout,
      logIn: onConnect && ((connection, greeting) => onConnect(this.#expose(connection, greeting))),
    });
  }

  /** Makes the argument of `onConnect`. */
  #expose(
    connection: ClientConnection<In, Out>,
    greeting: In | undefined,
  ): RequestConnection<In, Out> {
    return {
      greeting,
      request: (record, options = {}) =>
        attempt(() => this.#submit<In>(record, "one record", options, connection)),
      requestAll: (record, options) =>
        attempt(() => this.#submit<In[]>(record, seriesOf(options), options, connection)),
      send: (record, options = {}) =>
        attempt(() => this.#submit<void>(record, "nothing", options, connection)),
      startTls: (options) => connection.startTls(options),
    };
  }
}

function seriesOf<In>(options: RequestAllOptions<In>): RecordSeries<In> {
  if (typeof options?.until !== "function") {
    throw new TypeError('Cannot find the end of a reply without "until": give it a function');
  }
  const maxRecords = limitOf("maxRecords", options.maxRecords, DEFAULT_MAX_RECORDS);
  return { until: options.until, maxRecords };
}
