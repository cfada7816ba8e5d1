import type { Filter } from "../../filter/filter.ts";
import type { WheelError, WheelLimits, WheelOptions } from "../../wheel/read_write.ts";
import type { ConnectOptions } from "../../wheel/socket_factory.ts";

/** Options of one request. */
export interface RequestOptions {
  /** Gives the request up when aborted. Its reason becomes the error's `cause`. */
  signal?: AbortSignal;
  /** The milliseconds that it may take, in place of the client's `timeout`. */
  timeout?: number;
}

/** The two ways to write a record: those of a `RequestClient`, or of one of its connections. */
export interface Requester<In, Out> {
  /** Writes a record, and resolves to its reply. */
  request(record: Out, options?: RequestOptions): Promise<In>;
  /** Writes a record that gets no reply. */
  send(record: Out, options?: RequestOptions): Promise<void>;
}

/** Options of `RequestClient`. Give `port`, `path` or a handle. The limits are each connection's. */
export interface RequestClientOptions<In, Out>
  extends
    WheelLimits,
    Pick<ConnectOptions, "hostname" | "port" | "path" | "tls">,
    Pick<WheelOptions<In, Out, unknown>, "handle" | "inputHandle" | "outputHandle"> {
  /**
   * The filter, which is cloned for each connection, or a function that makes one for each. The
   * default is a `LineFilter`, so records other than strings must have it.
   */
  filter?: Filter<In, Out> | (() => Filter<In, Out>);
  /**
   * The milliseconds that a request may take, with any connecting and waiting for its turn. By
   * default there is no limit.
   */
  timeout?: number;
  /**
   * Gives the id that a request and its reply share, such as a number or a string, or `undefined`
   * for a record with none. Without it, replies are matched to requests in order.
   */
  idOf?: (record: NoInfer<In | Out>) => unknown;
  /** Says whether a record can be a reply, and is not a greeting, a push or the peer's own request. */
  isReply?: (record: NoInfer<In>) => boolean;
  /**
   * Whether the peer speaks first, as in POP3. The first record of each connection is then no reply.
   *
   * @default {false}
   */
  hasGreeting?: boolean;
  /**
   * Runs first on each new connection, to log in or subscribe through the `connection` that it gets.
   * The client's own requests wait for its promise. If that rejects, they are rejected unwritten.
   */
  onConnect?: (connection: Requester<NoInfer<In>, NoInfer<Out>>) => unknown;
  /** Hears that an open connection has been lost, and not closed by you. The next request reconnects. */
  onDisconnect?: () => unknown;
  /** Takes each record that answers no request. Without it they are dropped. Input does not wait. */
  onRecord?: (record: NoInfer<In>) => unknown;
  /**
   * Hears each failure of a connection or of `onRecord`. Without it, one that rejects no request
   * goes to the console.
   */
  onError?: (error: WheelError) => unknown;
}
