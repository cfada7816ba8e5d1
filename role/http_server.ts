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
import { limitOf } from "../filter/_limits.ts";
import { checkedLimits } from "../filter/http/parser.ts";
import type { HttpLimits, HttpRequest } from "../filter/simple_http.ts";
import { WheelError } from "../wheel/read_write.ts";
import { guarded } from "../driver/_promises.ts";
import { timeoutOf } from "../driver/_watchdog.ts";
import type { ListenOptions } from "../wheel/socket_factory.ts";
import { Connection, type Settings } from "./http_server/connection.ts";
import { type Inbound, RequestFilter } from "./http_server/request_filter.ts";
import type { HttpHandler } from "./http_server/responses.ts";
import { type ShutdownOptions, TcpServer } from "./tcp_server.ts";

export {
  type HttpConnectionInfo,
  HttpFileResponse,
  type HttpFileResponseInit,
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
}

/** Serves HTTP on a `TcpServer`, with keep-alive, pipelining, deadlines, TLS and sendfile. */
export class HttpServer implements AsyncDisposable {
  readonly #tcp: HttpOverTcp;

  /** Makes a server that does not listen yet. */
  constructor(options: HttpServerOptions) {
    if (typeof options?.handler !== "function") {
      throw new TypeError('Cannot make an HttpServer without a "handler" function');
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

  /** Stops listening, closes idle connections, and answers the requests that have begun. */
  shutdown(options?: ShutdownOptions): Promise<void> {
    return this.#tcp.shutdown(options);
  }

  /** Shuts down at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdown();
  }
}

class HttpOverTcp extends TcpServer<Inbound, Uint8Array[]> {
  readonly #settings: Settings;
  readonly #connections = new Map<number, Connection>();

  constructor(options: HttpServerOptions) {
    const writeTimeout = timeoutOf("writeTimeout", options.writeTimeout, 60_000);
    const { maxConnections, onError = logUnlessRoutine } = options;
    super({
      filter: new RequestFilter(checkedLimits(options)),
      writeTimeout,
      closeTimeout: writeTimeout,
      maxConnections,
    });
    this.#settings = {
      handler: options.handler,
      onError: (error, request) => guarded(() => onError(error, request)),
      headTimeout: timeoutOf("headTimeout", options.headTimeout, 30_000),
      bodyTimeout: timeoutOf("bodyTimeout", options.bodyTimeout, 300_000),
      idleTimeout: timeoutOf("idleTimeout", options.idleTimeout, 75_000),
      maxPipelined: limitOf("maxPipelined", options.maxPipelined, 16),
    };
  }

  override handleOnConnect(socket: Deno.Conn): void {
    const wheel = this.wheels.get(this.lastWheel!)!;
    this.#connections.set(wheel.id, new Connection(wheel, socket.remoteAddr, this.#settings));
  }

  handleInboundData(record: Inbound, wheelId: number): void {
    this.#connections.get(wheelId)!.receive(record);
  }

  override handleEndOfInput(wheelId: number): unknown {
    return this.#connections.get(wheelId)!.whenAnswered();
  }

  override handleShutdown(wheelId: number): unknown {
    return this.#connections.get(wheelId)!.drain();
  }

  override handleDisconnect(wheelId: number): void {
    this.#connections.get(wheelId)!.onClosed();
    this.#connections.delete(wheelId);
  }

  override handleSocketError(...details: unknown[]): void {
    this.#connections.get(details[3] as number)?.reported.add(details.at(-1));
    this.#settings.onError(details.at(-1));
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
