/** The public types of the two kinds of handler. */
import type { Addr } from "../../driver/driver.ts";
import type { HttpRequest, HttpResponse } from "../../filter/http/message.ts";
import type { TlsInfo } from "../../wheel/read_write.ts";

/**
 * What an {@linkcode HttpHandler} is told about the connection that a request came on.
 *
 * @category HTTP
 */
export interface HttpConnectionInfo {
  /** The client's address. With `proxyProtocol`, it is the one that the proxy reported. */
  readonly remoteAddr: Addr;
  /** The address that the client connected to. It is absent if the handle is no socket. */
  readonly localAddr?: Addr;
  /** The TLS session, with the client's certificate if it has one. It is absent without TLS. */
  readonly tls?: TlsInfo;
  /**
   * Aborts when the client stops sending, which usually means that it has left. The response is
   * still sent, in case it has only half-closed. For an unsafe method such as POST, and for the
   * last request of a connection, it does not abort until the handler has returned.
   */
  readonly signal: AbortSignal;
}

/**
 * What an {@linkcode HttpFetchHandler} is told about a request: `remoteAddr` and `completed`, as
 * under `Deno.serve`, and two things more.
 *
 * @category HTTP
 */
export interface HttpFetchInfo {
  /** The client's address. With `proxyProtocol`, it is the one that the proxy reported. */
  remoteAddr: Addr;
  /** Resolves when the response has been sent, and rejects if the connection closes first. */
  completed: Promise<void>;
  /** The address that the client connected to. It is absent if the handle is no socket. */
  readonly localAddr?: Addr;
  /** The TLS session, with the client's certificate if it has one. It is absent without TLS. */
  readonly tls?: TlsInfo;
}

/**
 * Returns the response to a request whose whole body has arrived.
 *
 * @category HTTP
 */
export type HttpHandler = (
  request: HttpRequest,
  info: HttpConnectionInfo,
) => HttpResponse | Response | PromiseLike<HttpResponse | Response>;

/**
 * Returns the response to a web `Request`, as a handler for `Deno.serve` does. It may return
 * anything that an {@linkcode HttpHandler} may.
 *
 * @category HTTP
 */
export type HttpFetchHandler = {
  // The parameters of a method are checked loosely, so a handler that expects a TCP address fits.
  handle(
    request: Request,
    info: HttpFetchInfo,
  ): HttpResponse | Response | PromiseLike<HttpResponse | Response>;
}["handle"];
