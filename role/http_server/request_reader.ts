/**
 * Turns the bytes of a connection into exchanges. It parses only while the state machine wants
 * another part and the request body has room to grow. Until then, input waits in the parser.
 */
import type { Conversation } from "../../filter/http/conversation.ts";
import { HttpError } from "../../filter/http/error.ts";
import { HttpEnd, HttpRequest } from "../../filter/http/message.ts";
import { HttpParser, type Part, PLAIN_END } from "../../filter/http/parser.ts";
import { takesBody } from "../../filter/http/web_request.ts";
import { plainResponse } from "../_plain_response.ts";
import type { Context } from "./context.ts";
import { Exchange } from "./exchange.ts";
import { RequestBody } from "./request_body.ts";
import { findRequestError, type RequestError } from "./request_rules.ts";
import { discardResponse } from "./response_kind.ts";

export class RequestReader {
  /**
   * Whether more bytes may arrive. It is false only if the client has said that a safe request with
   * no body is its last, and has sent nothing since.
   */
  mayReceiveMore = true;
  readonly #context: Context;
  readonly #parser: HttpParser;

  constructor(context: Context, conversation: Conversation) {
    this.#context = context;
    this.#parser = new HttpParser(conversation, context.settings, "server");
  }

  /** Whether there are bytes that are not parsed yet. Part of a head counts. */
  get hasBufferedInput(): boolean {
    return this.#parser.input.length > 0;
  }

  /** Whether the client has stopped sending, even if some of its input is not parsed yet. */
  get hasEnded(): boolean {
    return this.#parser.hasEnded;
  }

  /** Whether the next part is wanted now. */
  get mayParse(): boolean {
    const { receiving, exchanges, mayParse } = this.#context.state;
    return mayParse && (receiving?.body?.mayGrow(exchanges[0] === receiving) ?? true);
  }

  push(chunk: Uint8Array): void {
    if (this.#context.state.ignoresInput) this.mayReceiveMore = true;
    else this.#parser.input.push(chunk);
  }

  end(): void {
    this.#parser.end();
  }

  /** Removes the bytes that are not parsed yet, for the protocol that follows an upgrade. */
  takeBufferedInput(): Uint8Array[] {
    const { input } = this.#parser;
    return input.length > 0 ? [input.take(input.length)] : [];
  }

  /** Parses all that is wanted, and reports it to the state machine. */
  parse(): void {
    const { state } = this.#context;
    // With no bytes buffered, the only part that can come is the end of a body. It needs no room.
    while (this.mayParse || (state.input === "body" && !this.hasBufferedInput)) {
      const part = this.#parser.next();
      if (part === undefined) break;
      this.#onPart(part);
    }
    if (state.input !== "body" && state.input !== "ended") this.#lookAtRest();
  }

  /** Stops reading, and responds with the error's status unless a response has begun already. */
  reject(error: RequestError): void {
    const { state } = this.#context;
    const exchange = state.receiving ?? new Exchange(undefined, undefined);
    this.#parser.fail();
    if (state.onBadRequest(exchange)) {
      discardResponse(this.#context, exchange, exchange.response);
      exchange.response = plainResponse(error.status, error.message);
      exchange.fetchInfo?.settle(false);
    }
    exchange.body?.fail(error);
  }

  /** Between requests, tells the state machine if another head has begun or input has ended. */
  #lookAtRest(): void {
    const { state } = this.#context;
    const expectsHead = state.input !== "stopped" && state.input !== "suspended";
    if (expectsHead && this.hasBufferedInput && this.#parser.hasBegunHead()) state.onHeadStart();
    else if (this.hasEnded && (state.input === "stopped" || !this.hasBufferedInput)) {
      state.onEndOfInput();
    }
  }

  #onPart(part: Part): void {
    if (part instanceof HttpRequest) this.#onHead(part);
    else if (part === PLAIN_END || part instanceof HttpEnd) this.#onRequestEnd(part);
    else if (part instanceof Uint8Array) this.#context.state.receiving!.body!.push(part);
    else if (part instanceof HttpError) this.reject(part);
    else this.reject({ status: 400, message: "Expected a request but found a response" });
  }

  #onHead(request: HttpRequest): void {
    const { state, wheel } = this.#context;
    const error = findRequestError(request);
    if (error) return this.reject(error);
    request.scheme = wheel.tls ? "https" : "http";
    const body = this.#parser.framing.length === 0 ? undefined : this.#bodyFor(request);
    const exchange = new Exchange(request, body);
    state.onHead(exchange);
    if (exchange.isLast && !body && !exchange.mustRunSerially) {
      this.mayReceiveMore = this.hasBufferedInput;
    }
  }

  #bodyFor({ method }: HttpRequest): RequestBody {
    const context = this.#context;
    const { fetch, maxBodyBytes, budget } = context.settings;
    const { framing } = this.#parser;
    // A transfer coding is undone in one piece, and a web Request cannot hold the body of a GET.
    const isStreamed = fetch !== undefined && framing.codings.length === 0 && takesBody(method);
    return new RequestBody(framing, isStreamed, maxBodyBytes, budget, () => context.advance());
  }

  #onRequestEnd(end: HttpEnd | typeof PLAIN_END): void {
    const { state } = this.#context;
    const { request, body } = state.receiving!;
    if (end) request!.trailers = end.trailers;
    try {
      if (body?.isStreamed) body.endStream();
      else if (body) request!.body = body.takeWhole();
    } catch (error) {
      if (error instanceof HttpError) return this.reject(error);
      throw error;
    }
    state.onRequestEnd();
  }
}
