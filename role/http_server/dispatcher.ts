/**
 * Calls the user's handler for each request of one connection, and stores what it returns in the
 * exchange. It also decides when the `info.signal` of a `handler` aborts. That is one signal for
 * the whole connection, whereas each request of a `fetch` handler has its own, in `FetchInfo`.
 */
import { isThenable } from "../../internal/promises.ts";
import { MessageError } from "../../filter/http/error.ts";
import type { HttpResponse } from "../../filter/http/message.ts";
import { plainResponse } from "../_plain_response.ts";
import type { Context } from "./context.ts";
import type { AnyResponse, Exchange } from "./exchange.ts";
import { FetchInfo, HandlerInfo } from "./handler_info.ts";
import type { HttpFetchHandler } from "./handlers.ts";
import { discardResponse, responseKindOf } from "./response_kind.ts";
import { servedRequest } from "./served_request.ts";

/**
 * Whether the signal must not abort until this exchange's handler has returned. Work that changes
 * something must not be given up halfway, and a client that has sent its last request may well
 * half-close and still want the response.
 */
function defersAbort({ mustRunSerially, isLast }: Exchange): boolean {
  return mustRunSerially || isLast;
}

export class Dispatcher {
  readonly #context: Context;
  /** It is made for the first request, by when any TLS handshake is done. */
  #info: HandlerInfo | undefined;

  constructor(context: Context) {
    this.#context = context;
  }

  /** Calls the handler. */
  start(exchange: Exchange): void {
    const { handler, fetch } = this.#context.settings;
    let result: AnyResponse | PromiseLike<AnyResponse>;
    try {
      result = fetch
        ? this.#callFetch(fetch, exchange)
        : handler!(exchange.request!, this.#handlerInfo());
    } catch (error) {
      result = this.#errorResponse(exchange, error);
    }
    if (isThenable(result)) return this.#awaitResponse(exchange, result);
    exchange.mayBeStale = exchange !== this.#context.state.exchanges[0];
    this.#onResponse(exchange, result);
  }

  /** Called after each event once the client has stopped sending. */
  onEndOfInput(): void {
    if (!this.#context.state.exchanges.some(defersAbort)) this.abortSignal();
  }

  /** Called when the wheel has closed. `first` is the oldest exchange that was still unsent. */
  onClosed(first: Exchange | undefined, hasWheelFailed: boolean): void {
    const isDeferred = hasWheelFailed && first?.isHandlerPending && defersAbort(first);
    if (!isDeferred) this.abortSignal();
  }

  /** Tells a `handler` that its client has left. */
  abortSignal(): void {
    this.#handlerInfo().abort();
  }

  #handlerInfo(): HandlerInfo {
    return this.#info ??= new HandlerInfo(this.#context.wheel);
  }

  #callFetch(fetch: HttpFetchHandler, exchange: Exchange): AnyResponse | PromiseLike<AnyResponse> {
    const { body } = exchange;
    const request = exchange.request!;
    const info = new FetchInfo(this.#handlerInfo());
    exchange.fetchInfo = info;
    const gathered = request.body.length > 0 ? request.body : null;
    const content = body?.isStreamed ? this.#streamOf(exchange) : gathered;
    return fetch(servedRequest(request, content, info, body), info);
  }

  #streamOf(exchange: Exchange): ReadableStream<Uint8Array> | Uint8Array {
    const context = this.#context;
    return exchange.body!.openStream(() => {
      context.state.onBodyWanted(exchange);
      context.advance();
    });
  }

  #awaitResponse(exchange: Exchange, result: PromiseLike<AnyResponse>): void {
    exchange.isHandlerPending = true;
    Promise.resolve(result).then(
      (response) => this.#onSettled(exchange, response),
      (error) => this.#onSettled(exchange, this.#errorResponse(exchange, error)),
    );
  }

  #onSettled(exchange: Exchange, response: AnyResponse): void {
    exchange.isHandlerPending = false;
    this.#onResponse(exchange, response);
    // The connection may have closed meanwhile, with the abort deferred until now.
    if (this.#context.state.isFinished) this.abortSignal();
    this.#context.advance();
  }

  #onResponse(exchange: Exchange, response: AnyResponse): void {
    const kind = responseKindOf(response);
    const isWanted = this.#context.state.onResponse(exchange, kind);
    if (isWanted) exchange.response = response;
    else discardResponse(this.#context, exchange, response);
    // An upgrade waits for the end of the request body, so that body must not wait for a reader.
    if (!isWanted || kind === "upgrade") exchange.body?.release();
  }

  /** The response for a handler that threw. It has details only if the request was to blame. */
  #errorResponse(exchange: Exchange, error: unknown): HttpResponse {
    if (error instanceof MessageError && error.isAbout(exchange.request)) {
      return plainResponse(error.status, error.message);
    }
    this.#context.report(error, exchange);
    return plainResponse(500);
  }
}
