/** Writes one response at a time to a connection, whatever kind it is. */
import { closeSync, constants, fstatSync, openSync } from "node:fs";
import { codeOf, messageOf } from "../../driver/_codes.ts";
import { WheelError } from "../../wheel/read_write.ts";
import type { Conversation } from "../../filter/http/exchanges.ts";
import { asksToSwitch, switches } from "../../filter/http/framing.ts";
import { listHas, listOf } from "../../filter/http/grammar.ts";
import { hasTextBody, headOf } from "../../filter/http/message.ts";
import { HttpWriter, type Plan } from "../../filter/http/writer.ts";
import { type HttpRequest, HttpResponse } from "../../filter/simple_http.ts";
import type { SendfileWheel } from "../../wheel/sendfile.ts";
import type { Inbound } from "./request_filter.ts";
import { HttpFileResponse, HttpUpgradeResponse } from "./responses.ts";
import { dateLine, isOld } from "./rules.ts";

export type HttpWheel = SendfileWheel<Inbound, Uint8Array[]>;

/** A request, and the state of its answer. */
export interface Exchange {
  /** A fault in the input is answered with no request. */
  readonly request: HttpRequest | undefined;
  response: HttpResponse | Response | undefined;
  /** The connection closes after this one. Writing the response may set it. */
  isLast: boolean;
  isStarted: boolean;
}

export class Responder {
  readonly #wheel: HttpWheel;
  readonly #conversation: Conversation;
  readonly #writer: HttpWriter;
  #stream: ReadableStreamDefaultReader<Uint8Array> | undefined;

  constructor(
    wheel: HttpWheel,
    conversation: Conversation,
    readonly onError: (error: unknown) => void,
  ) {
    this.#wheel = wheel;
    this.#conversation = conversation;
    this.#writer = new HttpWriter(conversation);
  }

  /**
   * Returns a promise if the body takes time. If it throws, nothing has been written, and another
   * response can take the place of this one.
   */
  write(exchange: Exchange, response: HttpResponse | Response): Promise<void> | undefined {
    if (!(response instanceof HttpResponse)) {
      if (response instanceof Response) return this.#writeStream(exchange, response);
      throw new TypeError("Cannot answer with a value that is no HttpResponse or Response");
    }
    if (response instanceof HttpUpgradeResponse) return void this.#writeUpgrade(exchange, response);
    if (response instanceof HttpFileResponse) return this.#writeFile(exchange, response);
    const isPlain = response.version === "1.1" && response.trailers.size === 0 &&
      !response.headers.has("transfer-encoding");
    const message = isPlain ? response : fitted(exchange, response);
    const isText = hasTextBody(response) && response.body.length > 0 &&
      !response.headers.has("content-type");
    const out: Uint8Array[] = [];
    const extra = this.#extraLines(exchange, message);
    this.#writer.message(
      message,
      out,
      isText ? `Content-Type: text/plain; charset=utf-8\r\n${extra}` : extra,
    );
    this.#wheel.put(out);
    return undefined;
  }

  writeContinue(): void {
    const out: Uint8Array[] = [];
    this.#writer.message(new HttpResponse({ status: 100 }), out);
    this.#wheel.put(out);
  }

  /** Stops a streamed body. It is not awaited: one branch of a tee settles only with the other. */
  cancel(): void {
    this.#stream?.cancel().catch(this.onError);
    this.#stream = undefined;
  }

  #extraLines(exchange: Exchange, { status, headers }: HttpResponse): string {
    if (status < 200 || switches(status, this.#conversation.incoming.next)) {
      throw new TypeError(
        `Cannot give this request the status ${status} but in an HttpUpgradeResponse`,
      );
    }
    const date = headers.has("date") ? "" : dateLine();
    const connection = headers.get("connection");
    if (listHas(connection, "close")) {
      exchange.isLast = true;
      return date;
    }
    if (exchange.isLast) return `${date}Connection: close\r\n`;
    return isOld(exchange.request!) && !listHas(connection, "keep-alive")
      ? `${date}Connection: keep-alive\r\n`
      : date;
  }

  #writeHead(exchange: Exchange, head: HttpResponse, size: number | undefined): Plan {
    const plan = this.#writer.plan(head, size, this.#extraLines(exchange, head));
    const out: Uint8Array[] = [];
    this.#writer.head(head, plan, out);
    this.#wheel.put(out);
    return plan;
  }

  #writeEnd(): void {
    const out: Uint8Array[] = [];
    this.#writer.end(undefined, out);
    if (out.length > 0) this.#wheel.put(out);
  }

  #writeUpgrade({ request }: Exchange, response: HttpUpgradeResponse): void {
    const head = new HttpResponse(response);
    const isConnect = request!.method === "CONNECT";
    // RFC 9110 §7.8: a server must ignore Upgrade from an HTTP/1.0 client.
    if (
      !asksToSwitch(request!) || !switches(head.status, this.#conversation.incoming.next) ||
      (isOld(request!) && !isConnect)
    ) {
      throw new TypeError(
        `Cannot switch protocols with ${head.status}: the request did not ask for that`,
      );
    }
    if (!isConnect && !head.headers.has("connection")) head.headers.append("Connection", "Upgrade");
    if (!isConnect && !head.headers.has("upgrade")) {
      head.headers.append("Upgrade", request!.headers.get("upgrade")!.split(",")[0].trim());
    }
    const out: Uint8Array[] = [];
    this.#writer.message(head, out, isConnect && !head.headers.has("date") ? dateLine() : "");
    this.#wheel.put(out);
  }

  #writeFile(exchange: Exchange, response: HttpFileResponse): Promise<void> | undefined {
    const { status, reason, headers } = response;
    const head = new HttpResponse({ status, reason, headers });
    head.headers.delete("transfer-encoding");
    const source = openRange(response);
    let plan: Plan;
    try {
      head.headers.set("Content-Length", source.size);
      plan = this.#writeHead(exchange, head, source.size);
    } catch (error) {
      closeSync(source.file);
      throw error;
    }
    if (!plan.dropsBody) this.#writer.count(source.size);
    this.#writeEnd();
    if (plan.dropsBody) return void closeSync(source.file);
    // The wheel reports a failed transfer, and closes.
    return this.#wheel.sendfile(source).catch(() => {}).then(() => closeSync(source.file));
  }

  #writeStream(exchange: Exchange, response: Response): Promise<void> | undefined {
    const head = headOf(response);
    if (response.body === null) return this.write(exchange, head);
    if (isOld(exchange.request!) && !head.headers.has("content-length")) {
      // It cannot be chunked, so only the close can mark its end.
      head.version = "1.0";
      exchange.isLast = true;
    }
    const stream = response.body.getReader();
    try {
      return this.#pump(stream, this.#writeHead(exchange, head, undefined));
    } catch (error) {
      stream.releaseLock();
      throw error;
    }
  }

  async #pump(stream: ReadableStreamDefaultReader<Uint8Array>, plan: Plan): Promise<void> {
    this.#stream = stream;
    try {
      while (!plan.dropsBody) {
        const { done, value } = await stream.read().catch((error) => {
          this.#stream = undefined;
          throw error;
        });
        if (!this.#wheel.isWritable) return;
        if (done) break;
        if (!(value instanceof Uint8Array)) {
          throw new TypeError("Cannot stream a chunk that is not a Uint8Array");
        }
        const out: Uint8Array[] = [];
        this.#writer.data(value, out);
        if (this.#wheel.put(out)) await this.#wheel.send().catch(() => {});
      }
      this.#writeEnd();
    } finally {
      this.cancel();
    }
  }
}

/** A copy in this server's version, with no framing that the client could not read. */
function fitted(exchange: Exchange, response: HttpResponse): HttpResponse {
  const copy = new HttpResponse({ ...response, version: "1.1" });
  if (exchange.request && isOld(exchange.request)) {
    // RFC 9112 §6.1. RFC 9110 §6.5.1 allows trailers to be dropped.
    copy.headers.delete("transfer-encoding");
    return new HttpResponse({ ...copy, trailers: undefined });
  }
  const codings = listOf(copy.headers.get("transfer-encoding"));
  if (codings.length > 0 && codings.at(-1) !== "chunked") {
    copy.headers.append("Transfer-Encoding", "chunked");
  }
  return copy;
}

function openRange({ file: path, offset, size }: HttpFileResponse) {
  let file: number | undefined;
  try {
    file = openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
    const stat = fstatSync(file);
    size ??= stat.size - offset;
    const fits = [offset, size].every((count) => Number.isSafeInteger(count) && count >= 0);
    if (stat.isFile() && fits && offset + size <= stat.size) return { file, offset, size };
    throw Object.assign(new RangeError("it is no regular file that holds that range"), {
      code: "EINVAL",
    });
  } catch (cause) {
    if (file !== undefined) closeSync(file);
    throw new WheelError("open", codeOf(cause), `Cannot open "${path}": ${messageOf(cause)}`, {
      cause,
    });
  }
}
