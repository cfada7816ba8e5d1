/** The answers that a handler can give beyond a plain `HttpResponse`. */
import {
  type HttpRequest,
  HttpResponse,
  type HttpResponseInit,
} from "../../filter/http/message.ts";
import type { SendfileWheel } from "../../wheel/sendfile.ts";

/** What a handler knows of the connection that a request came on. */
export interface HttpConnectionInfo {
  /** The client's address. */
  readonly remoteAddr: Deno.Addr;
  /**
   * Aborts when the client is seen to have left, which is not before the answer for an unsafe method
   * or the last request of a connection. A client that only half-closed still gets the answer.
   */
  readonly signal: AbortSignal;
}

/** Answers a request. The body of a web `Response` is streamed. */
export type HttpHandler = (
  request: HttpRequest,
  info: HttpConnectionInfo,
) => HttpResponse | Response | PromiseLike<HttpResponse | Response>;

/** Answers a web `Request`, as a handler for `Deno.serve` does. Any answer of a `handler` will do. */
export type HttpFetchHandler = {
  // A method, so that a handler which expects `info` of a TCP connection fits too.
  handle(
    request: Request,
    info: Deno.ServeHandlerInfo,
  ): HttpResponse | Response | PromiseLike<HttpResponse | Response>;
}["handle"];

/** What an {@linkcode HttpUpgradeResponse} is made from. */
export interface HttpUpgradeResponseInit extends Pick<HttpResponseInit, "reason" | "headers"> {
  /**
   * 101, or 200 in answer to CONNECT.
   *
   * @default {101}
   */
  status?: number;
  /**
   * Takes the wheel over, with any bytes that followed the request. Set a filter and iterate it.
   * If this returns a promise, the server closes the wheel when that settles.
   */
  onUpgrade: (wheel: SendfileWheel<Uint8Array>) => unknown;
}

/**
 * A response that hands the connection to another protocol. A 101 gets `Connection: Upgrade`, and
 * the first protocol of the request's Upgrade field, unless it has its own.
 *
 * ```ts
 * import { HttpServer, HttpUpgradeResponse, LineFilter } from "@wheelhouse/poe";
 *
 * await using _server = new HttpServer({
 *   handler: () =>
 *     new HttpUpgradeResponse({
 *       async onUpgrade(wheel) {
 *         const lines = wheel.setFilter(new LineFilter());
 *         for await (const line of lines) await lines.send(line);
 *       },
 *     }),
 * });
 * ```
 */
export class HttpUpgradeResponse extends HttpResponse {
  /** Takes the wheel over. */
  onUpgrade: (wheel: SendfileWheel<Uint8Array>) => unknown;

  /** Makes a response. */
  constructor(init: HttpUpgradeResponseInit) {
    super({ ...init, status: init.status ?? 101 });
    this.onUpgrade = init.onUpgrade;
  }
}
