/** Writes one answer at a time to a connection, whatever kind it is. */
import { guarded } from "../../internal/promises.ts";
import { EMPTY, fromLatin1, utf8 } from "../../filter/_bytes.ts";
import type { Conversation } from "../../filter/http/conversation.ts";
import { switches } from "../../filter/http/framing.ts";
import { LF, listHas, listOf } from "../../filter/http/grammar.ts";
import {
  dropCoding,
  dropFalseCoding,
  headOf,
  type HttpRequest,
  HttpResponse,
} from "../../filter/http/message.ts";
import { sourceOf } from "../../filter/http/web.ts";
import { HttpWriter, type Plan } from "../../filter/http/writer.ts";
import { plainResponse } from "../_plain_response.ts";
import type { Answer, Exchange, HttpWheel } from "./exchange.ts";
import { type OpenFile, openFileBody } from "./file_body.ts";
import { statusOfOpenError } from "./file_content.ts";
import { HttpFileResponse } from "./file_response.ts";
import { fileOf } from "./file_stream.ts";
import { HttpUpgradeResponse } from "./responses.ts";
import { dateLine, isLegacyRequest } from "./request_rules.ts";
import { PROBES, SILENCE } from "./silence.ts";
import type { AnswerKind } from "./connection_state.ts";

const TEXT_LINE = "Content-Type: text/plain; charset=utf-8\r\n";
const FIRST_CHUNK_WAIT = 250;

/** A body that is being streamed. */
interface Streaming {
  readonly reader: ReadableStreamDefaultReader<Uint8Array>;
  readonly isEvents: boolean;
  /** How its head went out, once it has. */
  plan: Plan | undefined;
  /** How long its next chunk has been awaited since the client stopped sending, if it is. */
  silence: number | undefined;
  /** What has been sent is whole lines of plain text, or nothing. */
  endsLine: boolean;
}

export class ResponseWriter {
  /** Whether the last answer has left the wheel with much to write. */
  isBehind = false;
  /** Whether the last write was only a probe. */
  isProbing = false;
  /** The bytes of all answers so far. */
  written = 0;
  readonly #wheel: HttpWheel;
  readonly #writer: HttpWriter;
  #streaming: Streaming | undefined;

  constructor(
    wheel: HttpWheel,
    conversation: Conversation,
    readonly onError: (error: unknown, request?: HttpRequest) => void,
  ) {
    this.#wheel = wheel;
    this.#writer = new HttpWriter(conversation);
  }

  /** The kind of an answer that is no `HttpResponse`. */
  kindOf(answer: unknown): AnswerKind {
    const isStream = answer instanceof Response && sourceOf(answer) === undefined && answer.body;
    return isStream ? "stream" : "whole";
  }

  /**
   * Writes a call's answer, or an error in the place of one that cannot be written. It returns a
   * promise if the body is streamed, and that never rejects.
   */
  write(call: Exchange): Promise<void> | undefined {
    try {
      return this.#write(call, call.answer!);
    } catch (error) {
      return void this.#writeFailure(call, error);
    }
  }

  writeContinue(): void {
    this.#writeMessage(new HttpResponse({ status: 100 }), "");
  }

  /** Frees whatever feeds an answer that will not be sent. */
  discard(call: Exchange, answer: Answer | undefined = call.answer): void {
    if (answer instanceof HttpResponse || this.kindOf(answer) !== "stream") return;
    const body = answer!.body!;
    if (!body.locked) guarded(() => body.cancel(), (error) => this.#report(call, error));
  }

  /** Stops a streamed body. It is not awaited: one branch of a tee settles only with the other. */
  cancel(): void {
    this.#streaming?.reader.cancel().catch(this.onError);
    this.#streaming = undefined;
  }

  /** Counts a step of silence, and says whether the streamed body is still worth waiting for. */
  outlastsSilence(idleTimeout: number, isDraining: boolean): boolean {
    const streaming = this.#streaming;
    if (streaming?.silence === undefined) return true;
    const silence = streaming.silence += SILENCE.step;
    const { isEvents, plan, endsLine } = streaming;
    const length = plan?.framing.length;
    const takesComment = length === "close" && isEvents && endsLine;
    const probe = length === "chunked" ? PROBES.zero : takesComment ? PROBES.comment : undefined;
    if (probe?.times.includes(silence)) {
      this.#put([fromLatin1(probe.text)]);
      this.isProbing = true;
    }
    const mayBeEndless = isEvents || length === "close";
    const isInDoubt = (isEvents && !probe) || (isDraining && mayBeEndless);
    return silence < SILENCE.long || (silence < idleTimeout && !isInDoubt);
  }

  #write(call: Exchange, answer: Answer): Promise<void> | undefined {
    if (answer instanceof HttpResponse) {
      if (answer instanceof HttpFileResponse) this.#writeFile(call, answer, answer);
      else if (answer instanceof HttpUpgradeResponse) this.#writeUpgrade(call, answer);
      else this.#writeWhole(call, answer);
      return undefined;
    }
    if (answer instanceof Response) return this.#writeWeb(call, answer);
    throw new TypeError(
      answer === undefined || answer === null
        ? "The handler gave no response"
        : "Cannot answer with a value that is no HttpResponse or Response",
    );
  }

  #writeFailure(call: Exchange, error: unknown): void {
    const status = statusOfOpenError(error);
    if (status === undefined) this.#report(call, error);
    this.discard(call);
    this.#writeWhole(call, call.answer = plainResponse(status ?? 500));
  }

  #report({ upload, request }: Exchange, error: unknown): void {
    if (!upload?.hasCaused(error)) this.onError(error, request);
  }

  #put(chunks: Uint8Array[]): void {
    this.isProbing = false;
    for (const chunk of chunks) this.written += chunk.length;
    this.isBehind = this.#wheel.put(chunks);
  }

  #writeMessage(message: HttpResponse, extra: string): void {
    const out: Uint8Array[] = [];
    this.#writer.message(message, out, extra);
    this.#put(out);
  }

  #writeWhole(call: Exchange, response: HttpResponse): void {
    const { headers, body } = response;
    const isText = response.hasTextBody && body.length > 0 && !headers.has("content-type");
    const isPlain = response.version === "1.1" && response.trailers.size === 0 &&
      !headers.has("transfer-encoding") && !headers.has("connection");
    const message = isPlain ? response : fitted(call, response);
    const extra = this.#extraLines(call, message);
    this.#writeMessage(message, isText ? TEXT_LINE + extra : extra);
  }

  /** The fields that the server adds to a head that has been fitted, or needs no fitting. */
  #extraLines(call: Exchange, { status, headers }: HttpResponse): string {
    if (status < 200 || switches(status, this.#writer.conversation.incoming.next)) {
      throw new TypeError(
        `Cannot give this request the status ${status} but in an HttpUpgradeResponse`,
      );
    }
    const date = headers.has("date") ? "" : dateLine();
    if (!call.isLast && !isLegacyRequest(call.request!)) return date;
    const option = call.isLast ? "close" : "keep-alive";
    return listHas(headers.get("connection"), option) ? date : `${date}Connection: ${option}\r\n`;
  }

  #writeHead(call: Exchange, response: HttpResponse, size?: number): Plan {
    // A body that cannot be chunked and has no length can be ended only by the close.
    const runsToClose = isLegacyRequest(call.request!) && !response.headers.has("content-length");
    call.isLast ||= runsToClose;
    const head = fitted(call, response);
    if (runsToClose) head.version = "1.0";
    const plan = this.#writer.plan(head, size, this.#extraLines(call, head));
    const out: Uint8Array[] = [];
    this.#writer.head(head, plan, out);
    this.#put(out);
    return plan;
  }

  #writeEnd(): void {
    const out: Uint8Array[] = [];
    this.#writer.end(undefined, out);
    if (out.length > 0) this.#put(out);
  }

  #writeUpgrade(call: Exchange, response: HttpUpgradeResponse): void {
    const request = call.request!;
    const head = new HttpResponse(response);
    const isConnect = request.method === "CONNECT";
    // RFC 9110 §7.8: a server must ignore Upgrade from an HTTP/1.0 client.
    if (
      !call.asksToSwitch || !switches(head.status, this.#writer.conversation.incoming.next) ||
      (isLegacyRequest(request) && !isConnect)
    ) {
      throw new TypeError(
        `Cannot switch protocols with ${head.status}: the request did not ask for that`,
      );
    }
    if (!isConnect && !head.headers.has("connection")) head.headers.append("Connection", "Upgrade");
    if (!isConnect && !head.headers.has("upgrade")) {
      head.headers.append("Upgrade", request.headers.get("upgrade")!.split(",")[0].trim());
    }
    this.#writeMessage(head, isConnect && !head.headers.has("date") ? dateLine() : "");
  }

  /** Writes `head`, with the body that `file` stands for. */
  #writeFile(call: Exchange, head: HttpResponse, source: Parameters<typeof openFileBody>[1]): void {
    const { response, file } = openFileBody(head, source, call.hasWaited);
    if (!file) return this.#writeWhole(call, response);
    let sending: Promise<unknown> | undefined;
    try {
      sending = this.#sendFile(call, response, file);
    } finally {
      // The wheel reports a failed transfer, and closes.
      const close = () => file.close();
      if (sending) sending.then(close, close);
      else close();
    }
  }

  #sendFile(call: Exchange, head: HttpResponse, content: OpenFile): Promise<unknown> | undefined {
    const { fd, offset, size } = content;
    const { dropsBody } = this.#writeHead(call, head, size);
    if (!dropsBody) this.#writer.count(size);
    this.#writeEnd();
    if (dropsBody) return undefined;
    this.isBehind = true;
    this.written += size;
    return this.#wheel.sendfile({ file: fd, offset, size });
  }

  #writeWeb(call: Exchange, response: Response): Promise<void> | undefined {
    if (response.bodyUsed) throw new TypeError("Cannot send a Response whose body has been read");
    const head = headOf(response);
    const source = sourceOf(response);
    if (source !== undefined && typeof source !== "number") {
      head.body = typeof source === "string" ? utf8(source) : source;
      // The length may be that of another body, whose headers were copied.
      if (head.body.length > 0) head.headers.delete("content-length");
      dropFalseCoding(head, head.body);
      return void this.#writeWhole(call, head);
    }
    const { body } = response;
    if (body === null) return void this.#writeWhole(call, head);
    const file = fileOf(body);
    if (file) return void this.#writeFile(call, head, file);
    if (source !== undefined) head.headers.set("Content-Length", source);
    return this.#stream(call, head, body.getReader());
  }

  async #stream(call: Exchange, head: HttpResponse, reader: Streaming["reader"]): Promise<void> {
    const isEvents = /^text\/event-stream/i.test(head.headers.get("content-type") ?? "");
    const streaming: Streaming = {
      reader,
      isEvents,
      plan: undefined,
      silence: undefined,
      endsLine: true,
    };
    this.#streaming = streaming;
    try {
      let first: Promise<Uint8Array | undefined> | undefined;
      if (head.headers.has("content-encoding") && call.request!.method !== "HEAD") {
        await checkCoding(head, first = this.#nextChunk(streaming));
        if (!this.#wheel.isWritable) return;
      }
      streaming.plan = this.#writeHead(call, head);
      for (; !streaming.plan.dropsBody; first = undefined) {
        const chunk = await (first ?? this.#nextChunk(streaming));
        if (!this.#wheel.isWritable) return;
        if (chunk === undefined) break;
        const out: Uint8Array[] = [];
        this.#writer.data(chunk, out);
        streaming.endsLine = chunk[chunk.length - 1] === LF &&
          !head.headers.has("content-encoding");
        this.#put(out);
        if (this.isBehind) await this.#wheel.send().catch(() => {});
      }
      this.#writeEnd();
    } catch (error) {
      if (!streaming.plan && this.#wheel.isWritable) return this.#writeFailure(call, error);
      // The head has gone, so all that can tell the client is a body that stops short.
      this.#report(call, error);
      call.isLast = true;
    } finally {
      this.cancel();
    }
  }

  /** The next chunk that is not empty, or `undefined` at the end. */
  async #nextChunk(streaming: Streaming): Promise<Uint8Array | undefined> {
    streaming.silence = 0;
    for (let next: ReadableStreamReadResult<unknown>;;) {
      try {
        next = await streaming.reader.read();
      } catch (error) {
        // Cancelling a stream that has failed would give its error a second time.
        this.#streaming = undefined;
        throw error;
      }
      if (!next.done && !(next.value instanceof Uint8Array)) {
        throw new TypeError("Cannot stream a chunk that is not a Uint8Array");
      }
      const chunk = next.value as Uint8Array | undefined;
      if (chunk?.length === 0) continue;
      streaming.silence = undefined;
      return chunk;
    }
  }
}

/**
 * Whether a Content-Encoding holds is known only from the first bytes. A head with no Date is hardly
 * one that was fetched, and its client may send for those bytes only once it has the head.
 */
async function checkCoding(head: HttpResponse, first: Promise<Uint8Array | undefined>) {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<Uint8Array>((resolve) => {
    if (!head.headers.has("date")) timer = setTimeout(() => resolve(EMPTY), FIRST_CHUNK_WAIT);
  });
  const start = await Promise.race([first, late]).finally(() => clearTimeout(timer));
  if (start) dropFalseCoding(head, start);
  else dropCoding(head);
}

/**
 * A copy in this server's version, with no framing that the client could not read, and no promise
 * to keep a connection that is to close.
 */
function fitted(call: Exchange, response: HttpResponse): HttpResponse {
  // RFC 9112 §6.1. RFC 9110 §6.5.1 allows trailers to be dropped.
  const isForOld = call.request !== undefined && isLegacyRequest(call.request);
  const trailers = isForOld ? undefined : response.trailers;
  const copy = new HttpResponse({ ...response, version: "1.1", trailers });
  const { headers } = copy;
  const codings = listOf(headers.get("transfer-encoding"));
  if (isForOld) headers.delete("transfer-encoding");
  else if (codings.length > 0 && codings.at(-1) !== "chunked") {
    headers.append("Transfer-Encoding", "chunked");
  }
  const options = listOf(headers.get("connection"));
  call.isLast ||= options.includes("close");
  if (call.isLast && options.includes("keep-alive")) {
    const others = options.filter((option) => option !== "keep-alive" && option !== "close");
    headers.set("Connection", [...others, "close"].join(", ")).delete("keep-alive");
  }
  return copy;
}
