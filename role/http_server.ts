/**
 * An HTTP/0.9 to 1.1 server.
 *
 * ```ts
 * import { HttpResponse, HttpServer } from "@wheelhouse/poe";
 *
 * await using server = new HttpServer({
 *   handler: (request) => new HttpResponse({ body: `You asked for ${request.uri}` }),
 * });
 * const { port } = await server.listen({ hostname: "127.0.0.1", port: 0 });
 * console.log(await (await fetch(`http://127.0.0.1:${port}/this`)).text());
 * ```
 *
 * @module
 */
import { limitOf, timeoutOf } from "../internal/options.ts";
import { IdTable } from "../internal/id_table.ts";
import { guarded } from "../internal/promises.ts";
import type { HandleLike } from "../driver/driver.ts";
import { checkedLimits } from "../filter/http/parser.ts";
import type { HttpLimits, HttpRequest } from "../filter/simple_http.ts";
import { WheelError } from "../wheel/read_write.ts";
import type { ListenOptions } from "../wheel/socket_factory.ts";
import { BodyBudget } from "./http_server/body_budget.ts";
import { ChunkFilter } from "./http_server/chunk_filter.ts";
import { Connection, type Settings } from "./http_server/connection.ts";
import type { HttpFetchHandler, HttpHandler } from "./http_server/responses.ts";
import { type ShutdownOptions, TcpServer } from "./tcp_server.ts";

export { HttpFileResponse, type HttpFileResponseInit } from "./http_server/file_response.ts";
export {
  type HttpConnectionInfo,
  type HttpFetchHandler,
  type HttpHandler,
  HttpUpgradeResponse,
  type HttpUpgradeResponseInit,
} from "./http_server/responses.ts";

/** Options of {@linkcode HttpServer}. Times are in milliseconds, and 0 or `Infinity` is no limit. */
export interface HttpServerOptions extends HttpLimits {
  /** Answers each request, once its whole body has come. If it throws, the client gets a 500. */
  handler: HttpHandler;
  /**
   * Hears what a handler throws, with its request, and each `WheelError`. By default it logs all
   * but those that a client causes by leaving or stalling.
   */
  onError?: (error: unknown, request?: HttpRequest) => unknown;
  /**
   * The time for a head to arrive, from its first byte or from the connect. Then 408.
   *
   * @default {30000}
   */
  headTimeout?: number;
  /**
   * The time for a body to arrive, from the end of its head. Then 408.
   *
   * @default {300000}
   */
  bodyTimeout?: number;
  /**
   * The time that a connection is kept between requests.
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
   * The most connections to serve at once. Further clients wait for a place.
   *
   * @default {Infinity}
   */
  maxConnections?: number;
  /**
   * The most memory for the request bodies of all connections. Further uploads wait, and bodies of
   * up to 64 KiB still pass. A body that a `fetch` handler reads as a stream does not count.
   *
   * @default {268435456}
   */
  maxBufferedBytes?: number;
}

/** Options of an {@linkcode HttpServer} that runs a standard handler. */
export interface HttpFetchServerOptions extends Omit<HttpServerOptions, "handler"> {
  /**
   * Answers each request as soon as its head has come, as a handler for `Deno.serve` does. The body
   * is a stream, of at most `maxBodyBytes`. If it throws, the client gets a 500.
   */
  fetch: HttpFetchHandler;
}

type Options = Partial<HttpServerOptions & HttpFetchServerOptions>;

/** Serves HTTP on a `TcpServer`, with keep-alive, pipelining, deadlines, TLS and sendfile. */
export class HttpServer implements AsyncDisposable {
  readonly #tcp: HttpOverTcp;

  /** Makes a server with either kind of handler. It does not listen yet. */
  constructor(options: HttpServerOptions | HttpFetchServerOptions);
  /** Makes a server with a `handler`. This is the form that `ConstructorParameters` gives. */
  constructor(options: HttpServerOptions);
  constructor(options: HttpServerOptions | HttpFetchServerOptions) {
    const { handler, fetch }: Options = options ?? {};
    if (typeof (handler ?? fetch) !== "function") {
      throw new TypeError('Cannot make an HttpServer without a "handler" function, or a "fetch"');
    }
    if (handler && fetch) {
      throw new TypeError('Cannot make an HttpServer with both a "handler" and a "fetch"');
    }
    this.#tcp = new HttpOverTcp(options);
  }

  /** Listens on a Unix socket. */
  listen(options: ListenOptions & { path: string }): Promise<Deno.UnixAddr>;
  /** Listens on TCP, and resolves to the address or rejects with a `WheelError`. */
  listen(options?: ListenOptions): Promise<Deno.NetAddr & { transport: "tcp" }>;
  listen(options?: ListenOptions): Promise<Deno.Addr> {
    return this.#tcp.listen(options);
  }

  /** Serves a connection that was made elsewhere, such as one end of a `handlePair()`. */
  adopt(handle: HandleLike): void {
    this.#tcp.adopt(handle);
  }

  /** Stops listening, closes idle connections, and answers the requests that have begun. */
  shutdown(options?: ShutdownOptions): Promise<void> {
    return this.#tcp.shutdown(options);
  }

  /** Shuts down at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdown();
  }
}

class HttpOverTcp extends TcpServer<Uint8Array, Uint8Array[]> {
  readonly #settings: Settings;
  readonly #connections = new IdTable<Connection>();

  constructor(options: Options) {
    const writeTimeout = timeoutOf("writeTimeout", options.writeTimeout, 60_000);
    const { maxConnections, onError = logUnlessRoutine } = options;
    super({
      filter: () => new ChunkFilter(),
      writeTimeout,
      closeTimeout: writeTimeout,
      maxConnections,
    });
    this.#settings = {
      ...checkedLimits(options),
      handler: options.handler,
      fetch: options.fetch,
      onError: (error, request) => guarded(() => onError(error, request)),
      headTimeout: timeoutOf("headTimeout", options.headTimeout, 30_000),
      bodyTimeout: timeoutOf("bodyTimeout", options.bodyTimeout, 300_000),
      idleTimeout: timeoutOf("idleTimeout", options.idleTimeout, 75_000),
      maxPipelined: limitOf("maxPipelined", options.maxPipelined, 16),
      budget: new BodyBudget(
        limitOf("maxBufferedBytes", options.maxBufferedBytes, 256 * 1024 * 1024),
      ),
    };
  }

  override handleOnConnect(): void {
    const wheel = this.wheels.get(this.lastWheel!)!;
    // Nothing else here looks a wheel up, and `IdTable` says what it would cost to leave it there.
    this.wheels.delete(wheel.id);
    this.#connections.add(wheel.id, new Connection(wheel, this.#settings));
  }

  handleInboundData(chunk: Uint8Array, wheelId: number): void {
    this.#connections.get(wheelId)!.receive(chunk);
  }

  override handleEndOfInput(wheelId: number): unknown {
    return this.#connections.get(wheelId)!.onEnd();
  }

  override handleShutdown(wheelId: number): unknown {
    return this.#connections.get(wheelId)!.drain();
  }

  override handleDisconnect(wheelId: number): void {
    this.#connections.get(wheelId)!.onClosed();
    this.#connections.delete(wheelId);
  }

  override handleSocketError(...details: unknown[]): void {
    const [wheelId, error] = details.slice(-2) as [number, WheelError];
    const connection = this.#connections.get(wheelId);
    if (connection) connection.onWheelError(error);
    else this.#settings.onError(error);
  }

  override handleConnectError(...details: unknown[]): void {
    this.#settings.onError(details.at(-1));
  }
}

const ROUTINE_CODES = ["ECONNRESET", "EPIPE", "ETIMEDOUT", "ENOTCONN", "EPROTO"];

function logUnlessRoutine(error: unknown, request?: HttpRequest): void {
  if (request || !(error instanceof WheelError && ROUTINE_CODES.includes(error.code))) {
    console.error(error);
  }
}
