/** One client: its requests in, their answers out in the same order, and its deadlines. */
import type { SysRW } from "../../driver/sys_rw.ts";
import { Queue } from "../../filter/_queue.ts";
import { asksToSwitch } from "../../filter/http/framing.ts";
import { faultyBodies } from "../../filter/http/message.ts";
import { HttpError, HttpRequest, HttpResponse } from "../../filter/simple_http.ts";
import { StreamFilter } from "../../filter/stream.ts";
import { WheelError } from "../../wheel/read_write.ts";
import { guarded, isThenable } from "../../driver/_promises.ts";
import { Watchdog } from "../../driver/_watchdog.ts";
import { plainResponse } from "../_plain_response.ts";
import type { Inbound, RequestFilter } from "./request_filter.ts";
import { type Exchange, type HttpWheel, Responder } from "./responder.ts";
import {
  type HttpConnectionInfo,
  type HttpHandler,
  HttpUpgradeResponse,
  refreshers,
} from "./responses.ts";
import { expectsContinue, isSafe, keepsAlive, objectionTo } from "./rules.ts";

export interface Settings {
  readonly handler: HttpHandler;
  readonly onError: (error: unknown, request?: HttpRequest) => void;
  readonly headTimeout: number;
  readonly bodyTimeout: number;
  readonly idleTimeout: number;
  readonly maxPipelined: number;
}

const STATUS_OF_OPEN_ERROR = new Map([["ENOENT", 404], ["ENOTDIR", 404], ["EACCES", 403]]);

class Info implements HttpConnectionInfo {
  #controller: AbortController | undefined;
  #isClosed = false;

  constructor(readonly remoteAddr: Deno.Addr) {}

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#isClosed) this.#controller.abort();
    return this.#controller.signal;
  }

  close(): void {
    this.#isClosed = true;
    this.#controller?.abort();
  }
}

export class Connection {
  /** The errors of the wheel that the server has heard. */
  readonly reported = new Set<unknown>();
  readonly #wheel: HttpWheel;
  readonly #filter: RequestFilter;
  readonly #settings: Settings;
  readonly #responder: Responder;
  readonly #info: Info;
  readonly #exchanges = new Queue<Exchange>();
  readonly #watchdog = new Watchdog(() => this.#onTimeout());
  #deadline: "headTimeout" | "bodyTimeout" | "idleTimeout" | undefined;
  /** The wheel is waiting for the client, and not the other way round. */
  #isStarved = false;
  #hasServed = false;
  #isWriting = false;
  /** The exchange that must be answered before another request is read. */
  #barrier: Exchange | undefined;
  /** The exchange that is being received. Any other has waited for its turn. */
  #newest: Exchange | undefined;
  /** The last head that was looked at while its body was still to come. */
  #greeted: unknown;
  #isDraining = false;
  /** HTTP is over on this connection: it is closing, closed or upgraded. */
  #isOver = false;
  #whenQuiet: PromiseWithResolvers<void> | undefined;
  #whenOver: PromiseWithResolvers<void> | undefined;
  #upgrade: Promise<void> | undefined;

  constructor(wheel: HttpWheel, remoteAddr: Deno.Addr, settings: Settings) {
    this.#wheel = wheel;
    this.#settings = settings;
    (wheel.driver as SysRW).shareBuffers = true;
    this.#info = new Info(remoteAddr);
    this.#filter = wheel.inputFilter as RequestFilter;
    this.#responder = new Responder(
      wheel,
      this.#filter.reader.parser.conversation,
      settings.onError,
    );
    this.#filter.onStarved = () => {
      this.#isStarved = true;
      this.#awaitClient();
    };
  }

  receive(record: Inbound): void {
    this.#isStarved = false;
    this.#hasServed = true;
    this.#setDeadline(undefined);
    if (record instanceof HttpError) {
      const isResponse = this.#filter.reader.partial instanceof HttpResponse;
      return this.#refuse(plainResponse(isResponse ? 400 : record.status, record.message));
    }
    const objection = objectionTo(record);
    if (objection) return this.#refuse(objection);
    const request = record as HttpRequest;
    const exchange: Exchange = {
      request,
      response: undefined,
      isLast: !keepsAlive(request),
      isStarted: false,
    };
    const isAlone = !isSafe(request) || asksToSwitch(request);
    this.#exchanges.push(exchange);
    if (!isAlone) this.#start(exchange);
    this.#newest = exchange;
    this.#advance();
    this.#newest = undefined;
    // The newest is answered last, so if any is still waiting, it is.
    const { length } = this.#exchanges;
    if (length > 0 && (isAlone || exchange.isLast || length >= this.#settings.maxPipelined)) {
      this.#holdInput(exchange);
    }
  }

  /** Resolves when every request that has come is answered. */
  whenAnswered(): Promise<void> | undefined {
    // A client that has left looks no different from one that has only half-closed.
    if (this.#filter.hasEnded) this.#info.close();
    if (this.#upgrade || this.#exchanges.length === 0) return this.#upgrade;
    return (this.#whenQuiet ??= Promise.withResolvers()).promise.then(() => this.#upgrade);
  }

  /** Answers what has begun to arrive, then closes. Resolves when HTTP is over. */
  drain(): Promise<void> | undefined {
    this.#isDraining = true;
    this.#awaitClient();
    return this.#isOver ? undefined : (this.#whenOver ??= Promise.withResolvers()).promise;
  }

  onClosed(): void {
    this.#finish();
    this.#info.close();
    this.#responder.cancel();
  }

  #holdInput(exchange: Exchange): void {
    this.#barrier = exchange;
    this.#wheel.pauseInput();
  }

  #refuse(response: HttpResponse): void {
    const exchange: Exchange = { request: undefined, response, isLast: true, isStarted: true };
    this.#exchanges.push(exchange);
    this.#holdInput(exchange);
    this.#advance();
  }

  #start(exchange: Exchange): void {
    exchange.isStarted = true;
    try {
      const answer = this.#settings.handler(exchange.request!, this.#info);
      if (!isThenable(answer)) return this.#accept(exchange, answer);
      Promise.resolve(answer).then(
        (response) => this.#acceptLater(exchange, response),
        (error) => this.#acceptLater(exchange, this.#failure(error, exchange)),
      );
    } catch (error) {
      this.#accept(exchange, this.#failure(error, exchange));
    }
  }

  #accept(exchange: Exchange, response: HttpResponse | Response): void {
    exchange.response = response ??
      this.#failure(new TypeError("The handler gave no response"), exchange);
  }

  #acceptLater(exchange: Exchange, response: HttpResponse | Response): void {
    this.#accept(exchange, response);
    if (this.#isOver) this.#abandon(exchange);
    else this.#advance();
  }

  /** The answer when a handler fails. The client learns nothing of why, unless it is at fault. */
  #failure(error: unknown, { request }: Exchange): HttpResponse {
    if (error instanceof HttpError && faultyBodies.get(error) === request) {
      return plainResponse(error.status, error.message);
    }
    this.#settings.onError(error, request);
    return plainResponse(500);
  }

  /** Writes the answers that are ready and next in line. */
  #advance(): void {
    for (let exchange; !this.#isWriting && this.#canWrite && (exchange = this.#exchanges.peek());) {
      if (!exchange.isStarted) this.#start(exchange);
      if (exchange.response === undefined || !this.#canWrite) return;
      // RFC 9110 §7.8: a client that expects 100 gets it before a 101 too.
      if (
        exchange.response instanceof HttpUpgradeResponse && exchange.request !== this.#greeted &&
        expectsContinue(exchange.request!)
      ) this.#responder.writeContinue();
      if (this.#isDraining && this.#exchanges.length === 1 && !this.#hasInput) {
        exchange.isLast = true;
      }
      const writing = this.#write(exchange);
      if (writing === undefined) this.#complete(exchange);
      else this.#completeAfter(writing, exchange);
    }
    this.#awaitClient();
  }

  #write(exchange: Exchange): Promise<void> | undefined {
    try {
      const response = exchange.response!;
      const refresh = exchange === this.#newest ? undefined : refreshers.get(response);
      return this.#responder.write(exchange, refresh?.() ?? response);
    } catch (error) {
      this.#abandon(exchange);
      const status = error instanceof WheelError ? STATUS_OF_OPEN_ERROR.get(error.code) : undefined;
      if (status === undefined) this.#settings.onError(error, exchange.request);
      return this.#responder.write(exchange, exchange.response = plainResponse(status ?? 500));
    }
  }

  async #completeAfter(writing: Promise<void>, exchange: Exchange): Promise<void> {
    this.#isWriting = true;
    try {
      await writing;
    } catch (error) {
      // The head has gone, so all that can tell the client is a body that stops short.
      this.#settings.onError(error, exchange.request);
      exchange.isLast = true;
    }
    this.#isWriting = false;
    if (!this.#canWrite) return;
    this.#complete(exchange);
    this.#advance();
  }

  #complete(exchange: Exchange): void {
    this.#exchanges.shift();
    if (exchange.response instanceof HttpUpgradeResponse) {
      return this.#handOver(exchange, exchange.response);
    }
    if (exchange.isLast) return this.#close();
    if (exchange === this.#barrier) {
      this.#barrier = undefined;
      this.#wheel.resumeInput();
    }
    if (this.#exchanges.length === 0) this.#whenQuiet?.resolve();
  }

  #handOver({ request }: Exchange, { onUpgrade }: HttpUpgradeResponse): void {
    const wheel = this.#wheel.setFilter(new StreamFilter());
    wheel.setInputHandler(undefined);
    (wheel.driver as SysRW).shareBuffers = false;
    wheel.resumeInput();
    this.#upgrade = Promise.try(() => {
      const work = onUpgrade(wheel);
      return isThenable(work) ? work.then(() => wheel.closeWhenFlushed()) : undefined;
    }).catch((error) => {
      // The wheel has reported its own errors already.
      if (!(this.reported.has(error))) {
        this.#settings.onError(error, request);
      }
      wheel.closeWhenFlushed();
    });
    this.#finish();
  }

  /** A wheel that has failed refuses output a little before it says that it has closed. */
  get #canWrite(): boolean {
    return !this.#isOver && this.#wheel.isWritable;
  }

  get #hasInput(): boolean {
    const { reader } = this.#filter;
    return reader.partial !== undefined || reader.parser.input.length > 0;
  }

  /** With nothing left to answer, it is the client's turn, and a deadline runs. */
  #awaitClient(): void {
    if (!this.#isStarved || !this.#canWrite || this.#exchanges.length > 0) return;
    const head = this.#filter.reader.partial;
    if (head !== undefined && head !== this.#greeted) {
      this.#greeted = head;
      const objection = objectionTo(head);
      if (objection) return this.#refuse(objection);
      if (head instanceof HttpRequest && expectsContinue(head)) this.#responder.writeContinue();
    }
    if (head !== undefined) this.#setDeadline("bodyTimeout");
    else if (this.#hasInput) this.#setDeadline("headTimeout");
    else if (this.#isDraining) this.#close();
    // A lone CR starts the head's deadline, and the LF that makes it a blank line must not end it.
    else this.#setDeadline(this.#deadline ?? (this.#hasServed ? "idleTimeout" : "headTimeout"));
  }

  #setDeadline(deadline: "headTimeout" | "bodyTimeout" | "idleTimeout" | undefined): void {
    if (deadline === this.#deadline) return;
    this.#deadline = deadline;
    if (deadline === undefined) this.#watchdog.pause();
    else this.#watchdog.start(this.#settings[deadline]);
  }

  #onTimeout(): void {
    if (this.#deadline === "idleTimeout" && this.#wheel.queuedMessages > 0) {
      // A client that is still reading its answer is not idle. `writeTimeout` watches over that.
      this.#deadline = undefined;
      return void this.#wheel.flush().then(() => this.#awaitClient(), () => {});
    }
    if (!this.#hasInput) return this.#close();
    const option = this.#deadline!;
    this.#refuse(
      plainResponse(408, `The request took over ${this.#settings[option]} ms ("${option}")`),
    );
  }

  #close(): void {
    this.#finish();
    this.#wheel.closeWhenFlushed();
  }

  #finish(): void {
    this.#isOver = true;
    this.#watchdog.stop();
    for (let exchange; (exchange = this.#exchanges.shift());) this.#abandon(exchange);
    this.#whenQuiet?.resolve();
    this.#whenOver?.resolve();
  }

  /** Frees whatever feeds a body that will not be sent. */
  #abandon({ response }: Exchange): void {
    if (response instanceof Response && response.body?.locked === false) {
      guarded(() => response.body!.cancel(), this.#settings.onError);
    }
  }
}
