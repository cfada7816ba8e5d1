/** The answers that a handler can give beyond a plain `HttpResponse`. */
import {
  type HttpRequest,
  HttpResponse,
  type HttpResponseInit,
} from "../../filter/http/message.ts";
import type { SendfileWheel } from "../../wheel/sendfile.ts";
import { plainResponse } from "../_plain_response.ts";
import { statusOfOpenError } from "./file_content.ts";
import { fileAsResponse } from "./file_stream.ts";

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

/** What an {@linkcode HttpFileResponse} is made from. */
export interface HttpFileResponseInit
  extends Pick<HttpResponseInit, "status" | "reason" | "headers"> {
  /** The path of the file. */
  file: string | URL;
  /**
   * The first byte to send.
   *
   * @default {0}
   */
  offset?: number;
  /** How many bytes to send. The default is the rest of the file. */
  size?: number;
}

/**
 * A response whose body `HttpServer` sends from a file, by sendfile. The server sets its
 * Content-Length, and answers 404 if the file is missing.
 *
 * ```ts
 * import { HttpFileResponse, HttpServer } from "@wheelhouse/poe";
 *
 * await using server = new HttpServer({ handler: () => new HttpFileResponse({ file: "LICENSE" }) });
 * const { port } = await server.listen();
 * console.log(await (await fetch(`http://127.0.0.1:${port}/`)).text());
 * ```
 */
export class HttpFileResponse extends HttpResponse {
  /** The path of the file. */
  file: string | URL;
  /** The first byte to send. */
  offset: number;
  /** How many bytes to send, or `undefined` for the rest of the file. */
  size: number | undefined;

  /** Makes a response. The file is not opened until its turn comes. */
  constructor(init: HttpFileResponseInit) {
    super(init);
    this.file = init.file;
    this.offset = init.offset ?? 0;
    this.size = init.size;
  }

  /**
   * Makes a web `Response` that carries the file, for any server. A missing file gives a 404. If
   * its body reaches `HttpServer` unread, it still goes by sendfile.
   */
  override toResponse(): Response {
    try {
      return fileAsResponse(this);
    } catch (error) {
      const status = statusOfOpenError(error);
      if (status === undefined) throw error;
      return plainResponse(status).toResponse();
    }
  }
}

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
