/**
 * One client. This moves events between its wheel, the parser, the rules in `ConnectionState` and the
 * handler. The wheel gives it plain chunks, so it reads on while an answer is awaited, and sees the
 * client leave. Input is paused only when bytes have come that cannot be parsed yet.
 */
import { systemError } from "../../internal/errors.ts";
import { attempt, type Deferred, deferred, isThenable } from "../../internal/promises.ts";
import { Watchdog } from "../../internal/watchdog.ts";
import { SysRW } from "../../driver/sys_rw.ts";
import { HttpError, MessageFault } from "../../filter/http/error.ts";
import { Conversation } from "../../filter/http/conversation.ts";
import { HttpEnd, HttpRequest, HttpResponse, takesBody } from "../../filter/http/message.ts";
import { type HttpLimits, HttpParser, type Part, PLAIN_END } from "../../filter/http/parser.ts";
import { StreamFilter } from "../../filter/stream.ts";
import type { WheelError } from "../../wheel/read_write.ts";
import { plainResponse } from "../_plain_response.ts";
import type { BodyBudget } from "./body_budget.ts";
import { type Answer, Exchange, type HttpWheel } from "./exchange.ts";
import { ResponseWriter } from "./response_writer.ts";
import {
  type HttpConnectionInfo,
  type HttpFetchHandler,
  type HttpHandler,
  HttpUpgradeResponse,
} from "./responses.ts";
import { type Fault, findRequestError } from "./request_rules.ts";
import { SILENCE } from "./silence.ts";
import { ConnectionState, type Deadline } from "./connection_state.ts";
import { RequestBody } from "./request_body.ts";
import { FetchInfo, LazySignal, servedRequest } from "./web_request.ts";

export interface Settings extends Required<HttpLimits> {
  readonly handler: HttpHandler | undefined;
  readonly fetch: HttpFetchHandler | undefined;
  readonly onError: (error: unknown, request?: HttpRequest) => void;
  readonly headTimeout: number;
  readonly bodyTimeout: number;
  readonly idleTimeout: number;
  readonly maxPipelined: number;
  readonly budget: BodyBudget;
}

/** While a body is "held", the server is the one that keeps the client waiting. */
type Timer = Deadline | "held";

/** This much leaves in one segment, and fits the smallest window that a client can ask for. */
const SEGMENT_BYTES = 1024;
const NO_ADDRESS: Deno.Addr = { transport: "tcp", hostname: "", port: 0 };

class Info extends LazySignal implements HttpConnectionInfo {
  constructor(readonly remoteAddr: Deno.Addr) {
    super();
  }
}

/**
 * Whether the signal of a `handler` must wait for this answer. Work that changes something is not
 * given up halfway, and a client may well half-close after its last request.
 */
function defersAbort({ mustRunSerially, isLast }: Exchange): boolean {
  return mustRunSerially || isLast;
}

export class Connection {
  readonly #wheel: HttpWheel;
  readonly #settings: Settings;
  readonly #parser: HttpParser;
  readonly #turns: ConnectionState<Exchange>;
  readonly #responder: ResponseWriter;
  readonly #info: Info;
  readonly #scheme: HttpRequest["scheme"];
  readonly #watchdog = new Watchdog(() => this.#onTimeout());
  #deadline: Timer | undefined;
  /** How long a client that has stopped sending has been sent nothing. */
  #silence = 0;
  #isRunning = false;
  #isShuttingDown = false;
  /** It is false once the client has said that a safe request with no body is its last. */
  #maySendMore = true;
  #whenOver: Deferred<void> | undefined;
  /** The work of the protocol that has taken the wheel over. */
  #upgrade: Promise<void> | undefined;
  /** The errors of the wheel, which that protocol may throw again. */
  #reported: unknown[] | undefined;

  constructor(wheel: HttpWheel, settings: Settings) {
    const { handle } = wheel;
    this.#wheel = wheel;
    this.#settings = settings;
    this.#parser = new HttpParser(new Conversation(), settings, "coded");
    this.#turns = new ConnectionState(settings.maxPipelined);
    this.#responder = new ResponseWriter(wheel, this.#parser.conversation, settings.onError);
    this.#info = new Info((handle as Partial<Deno.Conn>).remoteAddr ?? NO_ADDRESS);
    this.#scheme = "handshake" in handle ? "https" : "http";
    // Heads are small and soon dropped, so their reads may be cut from one buffer. After an upgrade
    // the wheel chooses again, as it does for every new filter.
    if (wheel.driver instanceof SysRW) wheel.driver.shareBuffers = true;
    this.#setDeadline(this.#turns.deadline);
  }

  receive(chunk: Uint8Array): void {
    if (this.#turns.ignoresInput) return void (this.#maySendMore = true);
    this.#parser.input.push(chunk);
    this.#run();
  }

  /** The client has stopped sending. Resolves when the wheel may close. */
  onEnd(): Promise<void> | undefined {
    this.#parser.end();
    this.#run();
    // A shutdown ends the input of an upgraded wheel, though its client is still there.
    if (this.#upgrade && !this.#isShuttingDown) this.#info.abort();
    return this.#over()?.then(() => this.#upgrade) ?? this.#upgrade;
  }

  /** Answers what has begun to arrive, then closes. Resolves when HTTP is over. */
  drain(): Promise<void> | undefined {
    this.#isShuttingDown = true;
    this.#turns.drain();
    this.#run();
    return this.#over();
  }

  onWheelError(error: WheelError): void {
    (this.#reported ??= []).push(error);
    // Failing is how a probe finds that the client has left. No output of the handler's is lost.
    if (!this.#responder.isProbing) this.#settings.onError(error);
  }

  onClosed(): void {
    const [first] = this.#turns.exchanges;
    this.#finish();
    // A handler that must not be cut short hears of a failed connection once it has answered.
    if (!(this.#reported && first?.isAwaited && defersAbort(first))) this.#info.abort();
  }

  #over(): Promise<void> | undefined {
    return this.#turns.line === "over" ? undefined : (this.#whenOver ??= deferred()).promise;
  }

  /** Does all that can be done now. Whatever it calls may call it again, to no effect. */
  #run(): void {
    const turns = this.#turns;
    if (this.#isRunning || turns.line === "over") return;
    this.#isRunning = true;
    try {
      do this.#read(); while (this.#act() && this.#parser.input.length > 0);
    } catch (error) {
      // Such as a body for which there is no memory. It must cost only its own connection.
      this.#settings.onError(error, turns.receiver?.request);
      this.#close();
    }
    this.#isRunning = false;
    // The types do not know that the loop can have changed it.
    if (turns.line as string === "over") return;
    if (turns.reading === "ended" && !turns.exchanges.some(defersAbort)) this.#info.abort();
    const isHeld = !turns.ignoresInput && !this.#mayRead;
    if (isHeld && this.#parser.input.length > 0) this.#wheel.pauseInput();
    else this.#wheel.resumeInput();
    this.#setDeadline(isHeld && turns.reading === "body" ? "held" : turns.deadline);
  }

  get #mayRead(): boolean {
    const { receiver, exchanges, mayRead } = this.#turns;
    return mayRead && (receiver?.upload?.mayGrow(exchanges[0] === receiver) ?? true);
  }

  #read(): void {
    const turns = this.#turns;
    const parser = this.#parser;
    // The end of a body takes no room, and with no input nothing else can come.
    while (this.#mayRead || (turns.reading === "body" && parser.input.length === 0)) {
      const part = parser.next();
      if (part === undefined) break;
      this.#take(part);
    }
    const { reading } = turns;
    if (reading === "body" || reading === "ended") return;
    const isBetween = reading !== "done" && reading !== "asking";
    if (isBetween && parser.input.length > 0 && parser.hasBegunHead()) turns.begin();
    else if (parser.hasEnded && (reading === "done" || parser.input.length === 0)) turns.eof();
  }

  #take(part: Part): void {
    if (part instanceof HttpRequest) this.#onHead(part);
    else if (part === PLAIN_END || part instanceof HttpEnd) this.#onMessageEnd(part);
    else if (part instanceof Uint8Array) this.#turns.receiver!.upload!.push(part);
    else if (part instanceof HttpError) this.#refuse(part);
    else this.#refuse({ status: 400, message: "Expected a request but found a response" });
  }

  #onHead(request: HttpRequest): void {
    const { framing } = this.#parser;
    const { fetch, maxBodyBytes, budget } = this.#settings;
    const objection = findRequestError(request);
    if (objection) return this.#refuse(objection);
    request.scheme = this.#scheme;
    let upload: RequestBody | undefined;
    if (framing.length !== 0) {
      const streams = !!fetch && framing.codings.length === 0 && takesBody(request.method);
      upload = new RequestBody(framing, streams, maxBodyBytes, budget, () => this.#run());
    }
    const call = new Exchange(request, upload);
    this.#turns.head(call);
    if (call.isLast && !upload && !call.mustRunSerially) {
      this.#maySendMore = this.#parser.input.length > 0;
    }
    // Each request has its own time, though the same deadline may run before it and after.
    this.#deadline = undefined;
    this.#watchdog.pause();
  }

  #onMessageEnd(end: HttpEnd | typeof PLAIN_END): void {
    const { request, upload } = this.#turns.receiver!;
    if (end) request!.trailers = end.trailers;
    try {
      if (upload?.streams) upload.end();
      else if (upload) request!.body = upload.whole();
    } catch (error) {
      if (error instanceof HttpError) return this.#refuse(error);
      throw error;
    }
    this.#turns.end();
  }

  /** Answers a fault of the client's, unless the answer to that request has begun. */
  #refuse(fault: Fault): void {
    const call = this.#turns.receiver ?? new Exchange(undefined, undefined);
    this.#parser.fail();
    if (this.#turns.refuse(call)) {
      this.#responder.discard(call);
      call.answer = plainResponse(fault.status, fault.message);
      call.info?.settle(false);
    }
    call.upload?.fail(fault);
  }

  /** Does what the rules ask, and says whether they asked anything. */
  #act(): boolean {
    const turns = this.#turns;
    let hasActed = false;
    // A wheel that has failed refuses output a little before it says that it has closed.
    for (let action; this.#wheel.isWritable && (action = turns.next()); hasActed = true) {
      if (action === "start") this.#start(turns.subject!);
      else if (action === "write") this.#write(turns.subject!);
      else if (action === "continue") this.#responder.writeContinue();
      else this.#close();
    }
    return hasActed;
  }

  #start(call: Exchange): void {
    const { handler, fetch } = this.#settings;
    let answer: Answer | PromiseLike<Answer>;
    try {
      answer = fetch ? this.#fetch(fetch, call) : handler!(call.request!, this.#info);
    } catch (error) {
      answer = this.#failure(error, call);
    }
    if (!isThenable(answer)) {
      call.hasWaited = call !== this.#turns.exchanges[0];
      return this.#accept(call, answer);
    }
    call.isAwaited = true;
    const accept = (answer: Answer) => {
      call.isAwaited = false;
      this.#accept(call, answer);
      if (this.#turns.line === "over") this.#info.abort();
      this.#run();
    };
    Promise.resolve(answer).then(accept, (error) => accept(this.#failure(error, call)));
  }

  #fetch(fetch: HttpFetchHandler, call: Exchange): Answer | PromiseLike<Answer> {
    const info = call.info = new FetchInfo(this.#info.remoteAddr);
    const onRead = () => {
      this.#turns.want(call);
      this.#run();
    };
    return fetch(servedRequest(call.request!, info, call.upload, onRead), info);
  }

  /** The answer when a handler fails. The client learns nothing of why, unless it is at fault. */
  #failure(error: unknown, { request, upload }: Exchange): HttpResponse {
    if (error instanceof MessageFault && error.isAbout(request)) {
      return plainResponse(error.status, error.message);
    }
    if (!upload?.hasCaused(error)) this.#settings.onError(error, request);
    return plainResponse(500);
  }

  #accept(call: Exchange, answer: Answer): void {
    const kind = answer instanceof HttpResponse
      ? answer instanceof HttpUpgradeResponse ? "switch" : "whole"
      : this.#responder.kindOf(answer);
    const isInTime = this.#turns.answer(call, kind);
    if (isInTime) call.answer = answer;
    else this.#responder.discard(call, answer);
    // A switch waits for the end of the body, so the body must not wait for a reader.
    if (!isInTime || kind === "switch") call.upload?.release();
  }

  #write(call: Exchange): void {
    const streaming = this.#responder.write(call);
    if (call.answer instanceof HttpUpgradeResponse) return this.#handOver(call, call.answer);
    if (streaming === undefined) return this.#onWritten(call);
    streaming.then(() => {
      if (this.#turns.line === "over") return;
      this.#onWritten(call);
      this.#run();
    });
  }

  /**
   * A client that is behind with its answers gets no new ones, and is not idle. A handler that has
   * answered early may go on reading.
   */
  #onWritten(call: Exchange): void {
    const reading = call.upload?.whenRead();
    if (!reading && !this.#responder.isBehind) return this.#onSent(call);
    this.#turns.flush();
    Promise.all([reading, this.#wheel.flush()]).then(() => {
      if (this.#turns.line === "over") return;
      this.#onSent(call);
      this.#run();
    }, () => {/* The wheel has reported it, and closes. */});
  }

  #onSent(call: Exchange): void {
    this.#silence = 0;
    this.#turns.finish();
    call.upload?.release();
    call.info?.settle(true);
  }

  #handOver(call: Exchange, { onUpgrade }: HttpUpgradeResponse): void {
    const filter = new StreamFilter();
    const { input } = this.#parser;
    if (input.length > 0) filter.getOneStart([input.take(input.length)]);
    this.#onSent(call);
    this.#finish();
    const wheel = this.#wheel.setFilter(filter);
    wheel.setInputHandler(undefined);
    wheel.resumeInput();
    this.#upgrade = attempt(() => {
      const work = onUpgrade(wheel);
      return isThenable(work) ? work.then(() => wheel.closeWhenFlushed()) : undefined;
    }).catch((error) => {
      if (!this.#reported?.includes(error)) this.#settings.onError(error, call.request);
      wheel.closeWhenFlushed();
    });
    if (this.#parser.hasEnded) this.#info.abort();
  }

  #setDeadline(deadline: Timer | undefined): void {
    if (deadline === this.#deadline) return;
    this.#deadline = deadline;
    if (deadline === undefined) this.#watchdog.pause();
    else if (deadline === "silence") this.#watchdog.start(SILENCE.step);
    else this.#watchdog.start(deadline === "held" ? SILENCE.long : this.#settings[deadline]);
  }

  #onTimeout(): void {
    const deadline = this.#deadline!;
    this.#deadline = undefined;
    if (deadline === "silence") this.#onSilence();
    else if (deadline === "held") this.#onHeld();
    else if (deadline !== "bodyTimeout" && this.#parser.input.length === 0) this.#close();
    else {
      const message = `The request took over ${this.#settings[deadline]} ms ("${deadline}")`;
      this.#refuse(Object.assign(systemError("ETIMEDOUT", message), { status: 408 }));
    }
    this.#run();
  }

  /** A body that nobody reads must not hide, behind a streamed answer, that its client has left. */
  #onHeld(): void {
    const { stage, upload } = this.#turns.receiver!;
    if (stage === "writing") upload!.stall(SILENCE.long, this.#settings.bodyTimeout);
  }

  /** A client that has left looks no different from one that has only half-closed. */
  #onSilence(): void {
    const [first] = this.#turns.exchanges;
    if (first?.stage === "writing") {
      const { idleTimeout } = this.#settings;
      if (!this.#responder.outlastsSilence(idleTimeout, this.#isShuttingDown)) this.#close();
    } else if (first?.stage === "handling") {
      if ((this.#silence += SILENCE.step) >= SILENCE.long) first.info?.departure.abort();
    }
  }

  #close(): void {
    const wheel = this.#wheel;
    this.#finish();
    // RFC 9112 §9.6: the wheel lingers, since more input would reset the connection and so destroy
    // an answer on its way. There is no need when none will come and the answer leaves at once.
    const isPlainSocket = this.#scheme === "http" && this.#info.remoteAddr !== NO_ADDRESS;
    if (this.#maySendMore || !isPlainSocket || this.#responder.written > SEGMENT_BYTES) {
      return wheel.closeWhenFlushed();
    }
    wheel.pauseInput();
    wheel.flush().then(() => wheel.destroy(), () => {/* The wheel has reported it. */});
  }

  #finish(): void {
    const turns = this.#turns;
    turns.close();
    this.#watchdog.stop();
    this.#responder.cancel();
    turns.receiver?.upload?.fail(
      systemError("ECONNRESET", "Cannot read a body: the connection has closed"),
    );
    for (const call of turns.exchanges.splice(0)) {
      this.#responder.discard(call);
      // A handler that is still running has the body still.
      if (!call.isAwaited) call.upload?.release();
      call.info?.settle(false);
    }
    this.#whenOver?.resolve();
  }
}
