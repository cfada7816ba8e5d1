/** The options of `RequestClient` and of its requests, and the check of the former. */
import { refuseUnsupportedTls } from "../../internal/tls_options.ts";
import type { Addr, Driver, HandleLike } from "../../driver/driver.ts";
import type { Filter } from "../../filter/filter.ts";
import type {
  ReadWriteWheel,
  TlsClientOptions,
  WheelError,
  WheelLimits,
  WheelOptions,
} from "../../wheel/read_write.ts";
import type { ConnectOptions } from "../../wheel/socket_factory.ts";
import { refuseHost, refuseMisplacedTls } from "../_options.ts";

/**
 * Options of one request.
 *
 * @category Clients
 */
export interface RequestOptions {
  /** Gives the request up when aborted. Its reason becomes the error's `cause`. */
  signal?: AbortSignal;
  /** The milliseconds that it may take, in place of the client's `timeout`. */
  timeout?: number;
}

/**
 * Options of {@linkcode RequestClient.requestAll}.
 *
 * @category Clients
 */
export interface RequestAllOptions<In> extends RequestOptions {
  /** Returns true for the last record of the reply. If it throws, the connection fails. */
  until: (record: In) => boolean;
  /**
   * The most records that the reply may have. Past that, the request rejects, and the rest of its
   * reply is dropped as it arrives.
   *
   * @default {100000}
   */
  maxRecords?: number;
}

/**
 * The two ways to write a record: those of a `RequestClient`, or of one of its connections.
 *
 * @category Clients
 */
export interface Requester<In, Out> {
  /** Writes a record, and resolves to its reply. */
  request(record: Out, options?: RequestOptions): Promise<In>;
  /** Writes a record that gets no reply. */
  send(record: Out, options?: RequestOptions): Promise<void>;
}

/**
 * A new connection of a `RequestClient`, as `onConnect` gets it. Its requests go ahead of the
 * client's own, and only on this connection. Its functions can be destructured.
 *
 * @category Clients
 */
export interface RequestConnection<In, Out> extends Requester<In, Out> {
  /** The first record that the peer sent, if `hasGreeting` is set. */
  readonly greeting: In | undefined;
  /** Writes a record, and resolves to all the records of its reply. */
  requestAll(record: Out, options: RequestAllOptions<In>): Promise<In[]>;
  /**
   * Starts TLS as the client. Call it first, or straight after the reply in which the peer agrees,
   * without awaiting other I/O in between. If it fails, so does the connection.
   */
  startTls(options?: TlsClientOptions): Promise<void>;
}

/**
 * Options of {@linkcode RequestClient}. Give `port`, `path` or a handle. The limits are those of
 * each connection.
 *
 * @category Clients
 */
export interface RequestClientOptions<In, Out>
  extends
    WheelLimits,
    Pick<ConnectOptions, "hostname" | "port" | "path" | "tls" | "keepAlive">,
    Pick<
      WheelOptions<In, Out, ReadWriteWheel<unknown, never>>,
      "inputHandle" | "outputHandle" | "trace"
    > {
  /**
   * An open connection, which the client uses until it ends. Or a function that opens one, which is
   * called whenever the client needs a new connection.
   */
  handle?: HandleLike | (() => HandleLike | PromiseLike<HandleLike>);
  /**
   * `"udp"` sends each request as one datagram to `hostname` and `port`, and needs `idOf`. The other
   * values are allowed so that the address of a listener can be passed as it is.
   *
   * @default {"tcp"}
   */
  transport?: Addr["transport"];
  /**
   * A function that makes the driver of each connection, such as
   * `() => new SendRecv({ text: true })`. With one open handle, it may be the driver itself.
   */
  driver?: Driver | (() => Driver);
  /**
   * The filter, which is cloned for each connection, or a function that makes one for each. The
   * default is a `LineFilter`, so records other than strings must have it.
   */
  filter?: Filter<In, Out> | (() => Filter<In, Out>);
  /**
   * The milliseconds that a request may take, with any connecting and waiting for its turn. By
   * default there is no limit, except over UDP, where datagrams get lost and it is 5000.
   */
  timeout?: number;
  /**
   * The milliseconds for which nothing may arrive while a reply or the greeting is owed. Then the
   * connection fails, and the next request makes a new one. By default there is no limit.
   */
  readTimeout?: number;
  /**
   * Returns the id that a request and its reply share, such as a number or a string, or `undefined`
   * for a record with none. Without it, replies are matched to requests in order.
   */
  idOf?: (record: NoInfer<In | Out>) => unknown;
  /** Returns false for a record that is no reply, such as a notice or the peer's own request. */
  isReply?: (record: NoInfer<In>) => boolean;
  /**
   * Whether the peer speaks first, as in POP3. Nothing is then written until its first record has
   * arrived. That record goes to `onRecord`, and to `onConnect` as `greeting`.
   *
   * @default {false}
   */
  hasGreeting?: boolean;
  /**
   * Runs first on each new connection, after any greeting, to start TLS, log in or subscribe. The
   * client's own requests wait for its promise. If that rejects, they are rejected unwritten.
   */
  onConnect?: (connection: RequestConnection<NoInfer<In>, NoInfer<Out>>) => unknown;
  /** Called when an open connection is lost, but not when you close it. */
  onDisconnect?: () => unknown;
  /** Takes each record that is no reply. Without it they are dropped. Input does not wait for it. */
  onRecord?: (record: NoInfer<In>) => unknown;
  /**
   * Called for each failure of a connection or of a callback. Without it, a failure that rejects no
   * request goes to the console.
   */
  onError?: (error: WheelError) => unknown;
}

/** Whether the client is given its one and only connection, and so cannot make another. */
export function hasOpenHandle<In, Out>(options: RequestClientOptions<In, Out>): boolean {
  const { handle, inputHandle, outputHandle } = options;
  return typeof handle !== "function" && (handle ?? inputHandle ?? outputHandle) !== undefined;
}

/** Throws a `TypeError` for options that no connection could work with. */
export function checkOptions<In, Out>(options: RequestClientOptions<In, Out>): void {
  const { handle, port, path, tls, driver } = options;
  refuseHost(options);
  refuseMisplacedTls(options);
  if ("proxyProtocol" in options && options.proxyProtocol) {
    throw new TypeError('Cannot use "proxyProtocol" to connect: it is an option of listening');
  }
  const places = [
    hasOpenHandle(options) || typeof handle === "function",
    port !== undefined,
    path !== undefined,
  ];
  if (places.filter(Boolean).length !== 1) {
    throw new TypeError(
      'Cannot make a RequestClient without just one of "port", "path" and "handle"',
    );
  }
  if (typeof handle === "function" && (options.inputHandle ?? options.outputHandle)) {
    throw new TypeError(
      'Cannot use "inputHandle" or "outputHandle" beside a function: return { readable, writable }',
    );
  }
  if (tls && port === undefined) {
    throw new TypeError('Cannot use "tls" without "port": call startTls in "onConnect"');
  }
  if (tls && tls !== true) refuseUnsupportedTls(tls, "client");
  if (typeof driver === "object" && !hasOpenHandle(options)) {
    throw new TypeError('Cannot share one "driver" between connections: give a function');
  }
  if (options.transport === "udp") checkUdpOptions(options);
}

function checkUdpOptions<In, Out>(options: RequestClientOptions<In, Out>): void {
  if (options.port === undefined) throw new TypeError('Cannot use UDP without "port"');
  if (options.tls) throw new TypeError('Cannot use "tls" over UDP');
  if (!options.idOf) {
    throw new TypeError('Cannot use UDP without "idOf": datagrams may be lost or change order');
  }
}
