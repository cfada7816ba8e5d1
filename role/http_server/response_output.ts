/**
 * Puts responses on the wheel, whole or in parts. `HttpWriter` frames them. This adds what a server
 * must: Date, Connection, and a version and framing that the client can read. It never changes the
 * handler's response, which may be reused: added headers are passed on as ready-made lines, and
 * other changes are made to a copy.
 */
import { totalLength } from "../../internal/slab.ts";
import { fromLatin1 } from "../../filter/_bytes.ts";
import type { Conversation } from "../../filter/http/conversation.ts";
import { switchesProtocol } from "../../filter/http/framing.ts";
import { listHas, listOf } from "../../filter/http/grammar.ts";
import { HttpResponse } from "../../filter/http/message.ts";
import { HttpWriter, type Plan } from "../../filter/http/writer.ts";
import type { HttpWheel } from "./context.ts";
import type { Exchange } from "./exchange.ts";
import type { OpenFile } from "./file_body.ts";
import { isLegacyRequest } from "./request_rules.ts";

const TEXT_TYPE_LINE = "Content-Type: text/plain; charset=utf-8\r\n";

export class ResponseOutput {
  /** Whether the last write took the wheel's queue to its high mark, or queued a file. */
  isBackedUp = false;
  /** Whether the last write was a probe, and so no part of a handler's response. */
  isProbing = false;
  /** The bytes that have been queued on this connection. */
  totalBytes = 0;
  readonly #wheel: HttpWheel;
  readonly #writer: HttpWriter;

  constructor(wheel: HttpWheel, conversation: Conversation) {
    this.#wheel = wheel;
    this.#writer = new HttpWriter(conversation);
  }

  writeContinue(): void {
    this.#writeMessage(new HttpResponse({ status: 100 }), "");
  }

  /** Writes a response whose body is in memory. If this throws, nothing has been written. */
  writeWhole(exchange: Exchange, response: HttpResponse): void {
    const { headers, body } = response;
    const needsType = response.hasTextBody && body.length > 0 && !headers.has("content-type");
    const suitsAnyClient = response.version === "1.1" && response.trailers.size === 0 &&
      !headers.has("transfer-encoding") && !headers.has("connection");
    const message = suitsAnyClient ? response : adaptedToClient(exchange, response);
    const lines = this.#serverLines(exchange, message);
    this.#writeMessage(message, needsType ? TEXT_TYPE_LINE + lines : lines);
  }

  /** Writes the head of a response whose body follows by `writeData` and `writeEnd`. */
  writeHead(exchange: Exchange, response: HttpResponse, bodySize?: number): Plan {
    // Before HTTP/1.1 there are no chunks, so only the close can end a body of unknown length.
    const endsByClose = isLegacyRequest(exchange.request!) &&
      !response.headers.has("content-length");
    exchange.isLast ||= endsByClose;
    const head = adaptedToClient(exchange, response);
    if (endsByClose) head.version = "1.0";
    const plan = this.#writer.plan(head, bodySize, this.#serverLines(exchange, head));
    const chunks: Uint8Array[] = [];
    this.#writer.writeHead(head, plan, chunks);
    this.#put(chunks);
    return plan;
  }

  writeData(data: Uint8Array): void {
    const chunks: Uint8Array[] = [];
    this.#writer.writeData(data, chunks);
    this.#put(chunks);
  }

  writeEnd(): void {
    const chunks: Uint8Array[] = [];
    this.#writer.writeEnd(undefined, chunks);
    if (chunks.length > 0) this.#put(chunks);
  }

  /** Writes text with no framing around it, to find out whether the client is still there. */
  writeProbe(text: string): void {
    this.#put([fromLatin1(text)]);
    this.isProbing = true;
  }

  /** Writes a head and then a file. Returns the transfer, or nothing for a HEAD request. */
  writeFile(exchange: Exchange, head: HttpResponse, file: OpenFile): Promise<unknown> | undefined {
    const { fd, offset, size } = file;
    const { omitsBody } = this.writeHead(exchange, head, size);
    if (!omitsBody) this.#writer.countBodyBytes(size);
    this.writeEnd();
    if (omitsBody) return undefined;
    this.isBackedUp = true;
    this.totalBytes += size;
    return this.#wheel.sendfile({ file: fd, offset, size });
  }

  /** Writes a 101, or the 2xx that accepts a CONNECT. */
  writeUpgrade(exchange: Exchange, response: HttpResponse): void {
    const request = exchange.request!;
    const head = new HttpResponse(response);
    const { status, headers } = head;
    const isConnect = request.method === "CONNECT";
    // RFC 9110 §7.8: a server must ignore Upgrade from an HTTP/1.0 client.
    const wasAsked = exchange.asksToSwitch && (isConnect || !isLegacyRequest(request));
    if (!wasAsked || !this.#switchesProtocol(status)) {
      throw new TypeError(
        `Cannot switch protocols with ${status}: the request did not ask for that`,
      );
    }
    if (isConnect) return this.#writeMessage(head, headers.has("date") ? "" : dateLine());
    if (!headers.has("connection")) headers.append("Connection", "Upgrade");
    if (!headers.has("upgrade")) {
      headers.append("Upgrade", request.headers.get("upgrade")!.split(",")[0].trim());
    }
    this.#writeMessage(head, "");
  }

  #switchesProtocol(status: number): boolean {
    return switchesProtocol(status, this.#writer.conversation.incoming.nextKind);
  }

  /** Returns the Date and Connection lines that a final response lacks. */
  #serverLines(exchange: Exchange, { status, headers }: HttpResponse): string {
    if (status < 200 || this.#switchesProtocol(status)) {
      throw new TypeError(
        `Cannot give this request the status ${status} except in an HttpUpgradeResponse`,
      );
    }
    const date = headers.has("date") ? "" : dateLine();
    // RFC 9112 §9.3: an HTTP/1.1 connection stays open unless a header says otherwise.
    if (!exchange.isLast && !isLegacyRequest(exchange.request!)) return date;
    const option = exchange.isLast ? "close" : "keep-alive";
    return listHas(headers.get("connection"), option) ? date : `${date}Connection: ${option}\r\n`;
  }

  #writeMessage(message: HttpResponse, extraLines: string): void {
    const chunks: Uint8Array[] = [];
    this.#writer.writeMessage(message, chunks, extraLines);
    this.#put(chunks);
  }

  #put(chunks: Uint8Array[]): void {
    this.isProbing = false;
    this.totalBytes += totalLength(chunks);
    this.isBackedUp = this.#wheel.put(...chunks);
  }
}

/**
 * Returns a copy as HTTP/1.1, with no framing that the client could not read, and no promise to
 * keep a connection that is about to close. If the response asks to close, the exchange is the
 * last.
 */
function adaptedToClient(exchange: Exchange, response: HttpResponse): HttpResponse {
  const isLegacy = exchange.request !== undefined && isLegacyRequest(exchange.request);
  // RFC 9112 §6.1: no transfer coding before HTTP/1.1. RFC 9110 §6.5.1: trailers may be dropped.
  const trailers = isLegacy ? undefined : response.trailers;
  const copy = new HttpResponse({ ...response, version: "1.1", trailers });
  const { headers } = copy;
  const codings = listOf(headers.get("transfer-encoding"));
  if (isLegacy) headers.delete("transfer-encoding");
  else if (codings.length > 0 && codings.at(-1) !== "chunked") {
    headers.append("Transfer-Encoding", "chunked");
  }
  const options = listOf(headers.get("connection"));
  exchange.isLast ||= options.includes("close");
  if (exchange.isLast && options.includes("keep-alive")) {
    const others = options.filter((option) => option !== "keep-alive" && option !== "close");
    headers.set("Connection", [...others, "close"].join(", "));
    headers.delete("keep-alive");
  }
  return copy;
}

let cachedSecond = 0;
let cachedDateLine = "";

/** RFC 9110 §6.6.1. The line is formatted once a second. */
function dateLine(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== cachedSecond) {
    cachedSecond = second;
    cachedDateLine = `Date: ${new Date(second * 1000).toUTCString()}\r\n`;
  }
  return cachedDateLine;
}
