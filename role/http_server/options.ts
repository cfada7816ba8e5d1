/** The options of `HttpServer`. */
import type { HttpLimits, HttpRequest } from "../../filter/simple_http.ts";
import type { WheelOptions } from "../../wheel/read_write.ts";
import type { SendfileWheel } from "../../wheel/sendfile.ts";
import type { HttpFetchHandler, HttpHandler } from "./handlers.ts";

/**
 * Options of {@linkcode HttpServer}. Times are in milliseconds, and 0 or `Infinity` is no limit.
 *
 * @category HTTP
 */
export interface HttpServerOptions extends HttpLimits {
  /**
   * Called for each request, once its whole body has arrived. If it throws, the client gets a 500.
   */
  handler: HttpHandler;
  /**
   * Called with what a handler throws, and its request, and with each `WheelError`. The default
   * logs the error with the client's address, unless a client caused it by leaving or stalling.
   */
  onError?: (error: unknown, request?: HttpRequest) => unknown;
  /**
   * Logs the bytes of every connection, or passes them to a function. Under TLS they are plaintext.
   */
  trace?: WheelOptions<unknown, never, SendfileWheel<unknown, never>>["trace"];
  /**
   * The time for a new connection's PROXY header and TLS handshake.
   *
   * @default {10000}
   */
  handshakeTimeout?: number;
  /**
   * The time for a request's head to arrive, from its first byte. For the first request, it runs
   * from the start of the connection. A late head gets a 408.
   *
   * @default {30000}
   */
  headTimeout?: number;
  /**
   * The time for a request's body to arrive, from the end of its head. A late body gets a 408.
   *
   * @default {300000}
   */
  bodyTimeout?: number;
  /**
   * The time that a connection is kept open between requests.
   *
   * @default {75000}
   */
  idleTimeout?: number;
  /**
   * The time that a client may leave its response unread.
   *
   * @default {60000}
   */
  writeTimeout?: number;
  /**
   * The most pipelined requests of one connection to handle at once. Only safe methods overlap.
   *
   * @default {16}
   */
  maxPipelined?: number;
  /**
   * The most connections to serve at once. Further clients wait until one closes.
   *
   * @default {Infinity}
   */
  maxConnections?: number;
  /**
   * The most memory for the request bodies that all connections hold whole. Further uploads wait,
   * while small requests still pass. A body that a `fetch` handler reads as a stream does not
   * count, nor does one that it reads through `request.clone()` or `new Request(request)`.
   *
   * @default {268435456}
   */
  maxBufferedBytes?: number;
}

/**
 * Options of an {@linkcode HttpServer} that runs a standard handler.
 *
 * @category HTTP
 */
export interface HttpFetchServerOptions extends Omit<HttpServerOptions, "handler"> {
  /**
   * Called for each request as soon as its head has arrived, as a handler for `Deno.serve` is. The
   * body is a stream, of at most `maxBodyBytes`. If it throws, the client gets a 500.
   */
  fetch: HttpFetchHandler;
}

/** The options of either kind of server. */
export type AnyOptions = Partial<HttpServerOptions & HttpFetchServerOptions>;
