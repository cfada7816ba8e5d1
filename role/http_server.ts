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
 * // You asked for /this
 * ```
 *
 * @module
 */
import type { Addr, HandleLike, NetAddr, UnixAddr } from "../driver/driver.ts";
import type { SendfileWheel } from "../wheel/sendfile.ts";
import type { ListenOptions } from "../wheel/socket_factory.ts";
import { refuseMisplacedTls } from "./_options.ts";
import { HttpOverTcp } from "./http_server/http_over_tcp.ts";
import type {
  AnyOptions,
  HttpFetchServerOptions,
  HttpServerOptions,
} from "./http_server/options.ts";
import type { ShutdownOptions } from "./tcp_server.ts";

export { HttpFileResponse, type HttpFileResponseInit } from "./http_server/file_response.ts";
export type {
  HttpConnectionInfo,
  HttpFetchHandler,
  HttpFetchInfo,
  HttpHandler,
} from "./http_server/handlers.ts";
export type { HttpFetchServerOptions, HttpServerOptions } from "./http_server/options.ts";
export {
  HttpUpgradeResponse,
  type HttpUpgradeResponseInit,
} from "./http_server/upgrade_response.ts";

/**
 * Serves HTTP/0.9 to 1.1, with keep-alive, pipelining, deadlines, TLS and sendfile.
 *
 * It takes one of two kinds of handler. `fetch` is the standard kind, which gets a web `Request`
 * and can stream its body. `handler` is faster, and gets an `HttpRequest` with its whole body.
 *
 * @example Run a standard handler
 * ```ts
 * import { HttpServer } from "@wheelhouse/poe";
 *
 * await using server = new HttpServer({
 *   fetch: async (request) => Response.json({ youSent: await request.text() }),
 * });
 * const { port } = await server.listen({ hostname: "127.0.0.1", port: 0 });
 *
 * const response = await fetch(`http://127.0.0.1:${port}/`, { method: "POST", body: "hi" });
 * console.log(await response.json()); // { youSent: "hi" }
 * ```
 *
 * @category HTTP
 */
export class HttpServer implements AsyncDisposable {
  readonly #tcp: HttpOverTcp;

  /**
   * Makes a server with either kind of handler. It does not listen yet.
   *
   * @throws {TypeError} Unless it has exactly one of `handler` and `fetch`, or if it is given a TLS
   * option. Those belong to `listen`.
   */
  constructor(options: HttpServerOptions | HttpFetchServerOptions);
  /** Makes a server with a `handler`. This is the form that `ConstructorParameters` gives. */
  constructor(options: HttpServerOptions);
  constructor(options: HttpServerOptions | HttpFetchServerOptions) {
    const { handler, fetch }: AnyOptions = options ?? {};
    if (typeof (handler ?? fetch) !== "function") {
      throw new TypeError('Cannot make an HttpServer without a "handler" function, or a "fetch"');
    }
    if (handler && fetch) {
      throw new TypeError('Cannot make an HttpServer with both a "handler" and a "fetch"');
    }
    refuseMisplacedTls(options, "pass it to listen()");
    this.#tcp = new HttpOverTcp(options);
  }

  /** Listens on a Unix socket. */
  listen(options: ListenOptions & { path: string }): Promise<UnixAddr>;
  /** Listens on TCP, and resolves to the address or rejects with a `WheelError`. */
  listen(options?: ListenOptions): Promise<NetAddr & { transport: "tcp" }>;
  listen(options?: ListenOptions): Promise<Addr> {
    return this.#tcp.listen(options);
  }

  /**
   * Serves a connection that was made elsewhere, such as one end of a `handlePair()`.
   *
   * @returns The connection's wheel, for its `closed`, its counters or `destroy()`. Only the server
   * may read from it and write to it.
   */
  adopt<Result extends SendfileWheel<unknown, never> | void = SendfileWheel<unknown, never>>(
    handle: HandleLike,
  ): Result;
  // TypeScript ignores type parameters when it compares overloaded methods. So with this overload,
  // a subclass may still override `adopt` with a method that returns nothing.
  /** @ignore */
  adopt<Result extends SendfileWheel<unknown, never> | void>(handle: HandleLike): Result;
  adopt(handle: HandleLike): unknown {
    return this.#tcp.adopt(handle);
  }

  /** Stops listening, closes idle connections, and responds to the requests that have arrived. */
  shutdown(options?: ShutdownOptions): Promise<void> {
    return this.#tcp.shutdown(options);
  }

  /** Shuts down at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdown();
  }
}
