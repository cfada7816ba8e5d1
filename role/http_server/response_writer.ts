/**
 * Writes the response of one exchange at a time, by its kind: bytes in memory, a file, a stream or
 * an upgrade. A response that cannot be written is replaced by an error response, as long as none
 * of it has gone out.
 */
import { utf8 } from "../../filter/_bytes.ts";
import type { Conversation } from "../../filter/http/conversation.ts";
import { dropFalseCoding } from "../../filter/http/content_encoding.ts";
import { headOf, HttpResponse } from "../../filter/http/message.ts";
import { sourceOf } from "../../filter/http/web.ts";
import { plainResponse } from "../_plain_response.ts";
import { BodyStreamer } from "./body_streamer.ts";
import type { Context } from "./context.ts";
import type { AnyResponse, Exchange } from "./exchange.ts";
import { openFileBody } from "./file_body.ts";
import { statusOfOpenError } from "./file_content.ts";
import { HttpFileResponse } from "./file_response.ts";
import { fileOf } from "./file_stream.ts";
import type { FileSource } from "./file_version.ts";
import { discardResponse } from "./response_kind.ts";
import { ResponseOutput } from "./response_output.ts";
import { HttpUpgradeResponse } from "./upgrade_response.ts";

export class ResponseWriter {
  readonly output: ResponseOutput;
  /** It is there while a body is being streamed. */
  streamer: BodyStreamer | undefined;
  readonly #context: Context;

  constructor(context: Context, conversation: Conversation) {
    this.#context = context;
    this.output = new ResponseOutput(context.wheel, conversation);
  }

  /** Writes `exchange.response`. For a streamed body it returns a promise, which never rejects. */
  write(exchange: Exchange): Promise<void> | undefined {
    try {
      return this.#write(exchange, exchange.response!);
    } catch (error) {
      this.#writeError(exchange, error);
      return undefined;
    }
  }

  writeContinue(): void {
    this.output.writeContinue();
  }

  #write(exchange: Exchange, response: AnyResponse): Promise<void> | undefined {
    if (response instanceof HttpResponse) {
      if (response instanceof HttpFileResponse) this.#writeFile(exchange, response, response);
      else if (response instanceof HttpUpgradeResponse) {
        this.output.writeUpgrade(exchange, response);
      } else this.output.writeWhole(exchange, response);
      return undefined;
    }
    if (response instanceof Response) return this.#writeWebResponse(exchange, response);
    throw new TypeError(
      response === undefined || response === null
        ? "The handler gave no response"
        : "Cannot respond with a value that is no HttpResponse or Response",
    );
  }

  #writeError(exchange: Exchange, error: unknown): void {
    // A file that is missing or forbidden is a 404 or a 403, and no failure of the server.
    const status = statusOfOpenError(error);
    if (status === undefined) this.#context.report(error, exchange);
    discardResponse(this.#context, exchange, exchange.response);
    const response = plainResponse(status ?? 500);
    exchange.response = response;
    this.output.writeWhole(exchange, response);
  }

  #writeWebResponse(exchange: Exchange, response: Response): Promise<void> | undefined {
    if (response.bodyUsed) throw new TypeError("Cannot send a Response whose body has been read");
    const head = headOf(response);
    const source = sourceOf(response);
    if (typeof source === "string" || source instanceof Uint8Array) {
      this.#writeBytes(exchange, head, typeof source === "string" ? utf8(source) : source);
      return undefined;
    }
    const { body } = response;
    const file = body && fileOf(body);
    if (body === null) this.output.writeWhole(exchange, head);
    else if (file) this.#writeFile(exchange, head, file);
    else {
      if (source !== undefined) head.headers.set("Content-Length", source);
      return this.#stream(exchange, head, body.getReader());
    }
    return undefined;
  }

  /** Writes a web `Response` whose body is in memory. Its headers may be those of another body. */
  #writeBytes(exchange: Exchange, head: HttpResponse, body: Uint8Array): void {
    head.body = body;
    if (body.length > 0) head.headers.delete("content-length");
    dropFalseCoding(head, body);
    this.output.writeWhole(exchange, head);
  }

  /** Writes `head`, with the file that `source` names as its body. */
  #writeFile(
    exchange: Exchange,
    head: HttpResponse,
    source: FileSource,
  ): void {
    const { response, file } = openFileBody(head, source, exchange.mayBeStale);
    if (!file) return this.output.writeWhole(exchange, response);
    let sending: Promise<unknown> | undefined;
    try {
      sending = this.output.writeFile(exchange, response, file);
    } finally {
      // If the transfer fails, the wheel reports that and closes.
      const close = () => file.close();
      if (sending) sending.then(close, close);
      else close();
    }
  }

  async #stream(
    exchange: Exchange,
    head: HttpResponse,
    reader: ReadableStreamDefaultReader<unknown>,
  ): Promise<void> {
    const streamer = new BodyStreamer(this.#context, this.output, exchange, head, reader);
    this.streamer = streamer;
    try {
      await streamer.run();
    } catch (error) {
      if (!streamer.hasSentHead && this.#context.wheel.isWritable) {
        return this.#writeError(exchange, error);
      }
      // The head has gone. The only way left to tell the client is a body that stops short.
      this.#context.report(error, exchange);
      exchange.isLast = true;
    } finally {
      streamer.cancel();
      this.streamer = undefined;
    }
  }
}
