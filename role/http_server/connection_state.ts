/**
 * The rules of one HTTP connection, as a server sees them: whose turn it is, keep-alive,
 * 100-continue, upgrades, and which deadline runs. It does no I/O and has no clock. Its owner tells
 * it what has happened, asks `next()` what to do until there is nothing, and then reads `deadline`.
 *
 * Three things have a state. The *reading* is where the client is in its stream of requests. Each
 * request and its answer are an *exchange*; they queue, and only the first may be written. The
 * *line* is the connection as a whole. Every legal move is in the table, and any other throws.
 */
import { asksToSwitch } from "../../filter/http/framing.ts";
import type { HttpRequest } from "../../filter/http/message.ts";
import { expectsContinue, isSafe, keepsAlive } from "./request_rules.ts";

type Reading =
  | "fresh" // Nothing has come yet.
  | "idle" // Between requests.
  | "head"
  | "body"
  | "asking" // What follows may be another protocol. The answer will tell.
  | "done" // No more requests are read. The client may still be there.
  | "ended"; // The client has stopped sending.

type Stage =
  | "receiving" // The handler needs the whole body first.
  | "queued" // The handler is yet to be called.
  | "handling"
  | "ready" // It has an answer.
  | "writing"
  | "flushing" // All of the answer is with the wheel, and it or the request is still on its way.
  | "sent";

type Line =
  | "open"
  | "draining" // The server is shutting down.
  | "closing" // The last answer has gone.
  | "over";

type Moves<State extends string> = Record<State, Partial<Record<string, State>>>;

const MOVES: { reading: Moves<Reading>; exchange: Moves<Stage>; line: Moves<Line> } = {
  reading: {
    fresh: { begin: "head", head: "body", stop: "done", eof: "ended" },
    idle: { begin: "head", head: "body", stop: "done", eof: "ended" },
    head: { begin: "head", head: "body", stop: "done", eof: "ended" },
    body: { end: "idle", ask: "asking", stop: "done" },
    asking: { decline: "idle", eof: "ended" },
    done: { eof: "ended" },
    ended: {},
  },
  exchange: {
    receiving: { receive: "queued", refuse: "ready" },
    queued: { start: "handling", refuse: "ready" },
    handling: { answer: "ready", refuse: "ready" },
    ready: { write: "writing", refuse: "ready" },
    writing: { flush: "flushing", finish: "sent" },
    flushing: { finish: "sent" },
    sent: {},
  },
  line: {
    open: { drain: "draining", last: "closing", close: "over" },
    draining: { drain: "draining", last: "closing", close: "over" },
    closing: { drain: "closing", close: "over" },
    over: { drain: "over", close: "over" },
  },
};

/** The state that the table gives for a move. */
function legal<State>(next: State | undefined, move: string, from: string): State {
  if (next === undefined) throw new Error(`Cannot make the move "${move}" from "${from}"`);
  return next;
}

/** What the owner is to do. The first three are about `subject`. */
export type Action = "start" | "continue" | "write" | "close";

/** The option that says how long the client has, or "silence" once it has stopped sending. */
export type Deadline = "headTimeout" | "bodyTimeout" | "idleTimeout" | "silence";

/** What the rules need to know of an answer. */
export type AnswerKind = "whole" | "stream" | "switch";

export class ExchangeState {
  stage: Stage;
  kind: AnswerKind = "whole";
  /** The connection closes after it. Writing the answer may set this. */
  isLast: boolean;
  /** RFC 9112 §9.3.2: it is handled with no other beside it. */
  readonly mustRunSerially: boolean;
  readonly asksToSwitch: boolean;
  /** RFC 9110 §10.1.1. It is "expected" until somebody wants the body. */
  interim: "none" | "expected" | "due" = "none";

  /**
   * @param request A fault in a head is answered with none.
   * @param streams The handler is called at once, and reads the body as it comes.
   */
  constructor(request: HttpRequest | undefined, streams = false) {
    this.stage = streams ? "queued" : "receiving";
    this.asksToSwitch = request !== undefined && asksToSwitch(request);
    this.mustRunSerially = request === undefined || this.asksToSwitch || !isSafe(request);
    this.isLast = request === undefined || !keepsAlive(request);
    if (request && expectsContinue(request)) this.interim = streams ? "expected" : "due";
  }

  move(move: string): void {
    this.stage = legal(MOVES.exchange[this.stage][move], move, this.stage);
  }
}

export class ConnectionState<E extends ExchangeState> {
  reading: Reading = "fresh";
  line: Line = "open";
  /** The exchanges that are not yet sent, oldest first. */
  readonly exchanges: E[] = [];
  /** The exchange whose body is being read. It may have been answered already. */
  receiver: E | undefined;
  /** The exchange that the last action is about. */
  subject: E | undefined;
  /** How many of the first exchanges have had their handler called, or need none. */
  #started = 0;

  constructor(readonly maxPipelined: number) {}

  /** Whether the parser may be asked for its next part. */
  get mayRead(): boolean {
    const { reading } = this;
    if (this.ignoresInput || reading === "asking" || reading === "ended") return false;
    return reading === "body" || this.exchanges.length < this.maxPipelined;
  }

  /** Whether nothing that the client sends can be of use any more. */
  get ignoresInput(): boolean {
    return this.reading === "done" || this.line === "closing" || this.line === "over";
  }

  /** A deadline runs only on the client's turn: when all that it asked before is answered. */
  get deadline(): Deadline | undefined {
    const { reading, exchanges } = this;
    if (this.line === "over") return undefined;
    if (reading === "ended") return "silence";
    if (reading === "body") {
      const isFirst = exchanges.length === 0 || exchanges[0] === this.receiver;
      return isFirst && this.receiver!.interim === "none" ? "bodyTimeout" : undefined;
    }
    if (exchanges.length > 0) return undefined;
    return reading === "idle" ? "idleTimeout" : "headTimeout";
  }

  /** Some of a head has come. */
  begin(): void {
    this.#moveReading("begin");
  }

  /** A whole head has come. */
  head(exchange: E): void {
    this.#moveReading("head");
    this.exchanges.push(this.receiver = exchange);
  }

  /** The handler has started to read a streamed body. */
  want(exchange: E): void {
    if (exchange.interim === "expected") exchange.interim = "due";
  }

  /** A request has come to its end. */
  end(): void {
    const exchange = this.receiver!;
    this.receiver = undefined;
    if (exchange.stage === "receiving") exchange.move("receive");
    const isAsking = exchange.asksToSwitch && exchange.stage !== "sent";
    const event = isAsking ? "ask" : exchange.isLast ? "stop" : "end";
    this.#moveReading(event);
  }

  /**
   * The input is at fault, and no more is read. `exchange` is the receiver, or else a new one.
   * Returns whether it can still carry the refusal; if not, its answer has begun.
   */
  refuse(exchange: E): boolean {
    if (exchange !== this.receiver) this.exchanges.push(exchange);
    this.#moveReading("stop");
    this.receiver = undefined;
    exchange.isLast = true;
    exchange.interim = "none";
    if (!("refuse" in MOVES.exchange[exchange.stage])) return false;
    exchange.move("refuse");
    exchange.kind = "whole";
    return true;
  }

  /** The client has stopped sending, and all that it sent has been read. */
  eof(): void {
    this.#moveReading("eof");
  }

  /** A handler has answered. Returns false if it is too late for that. */
  answer(exchange: E, kind: AnswerKind): boolean {
    if (exchange.stage !== "handling" || this.line === "over") return false;
    exchange.move("answer");
    exchange.kind = kind;
    return true;
  }

  /** The first answer is with the wheel, but its exchange is not over yet. */
  flush(): void {
    const [first] = this.exchanges;
    first.move("flush");
  }

  /** The first answer has gone. */
  finish(): void {
    const exchange = this.exchanges.shift()!;
    exchange.move("finish");
    if (this.#started > 0) this.#started--;
    if (exchange.isLast) this.#moveLine("last");
    else if (this.reading === "asking" && this.exchanges.length === 0) {
      this.#moveReading("decline");
    }
  }

  /** The server is shutting down: what has begun is answered, and then the connection closes. */
  drain(): void {
    this.#moveLine("drain");
  }

  /** HTTP is over here: the connection is closing, closed or handed to another protocol. */
  close(): void {
    this.#moveLine("close");
  }

  /** What to do next, if anything. It counts as begun. */
  next(): Action | undefined {
    if (this.line === "over") return undefined;
    const first = this.subject = this.exchanges[0];
    if (this.line === "closing" || (first === undefined && this.#isSpent)) {
      this.close();
      return "close";
    }
    if (first === undefined) return undefined;
    if (first.interim !== "none" && this.#owesContinue(first)) {
      first.interim = "none";
      return "continue";
    }
    if (first.stage !== "ready") return this.#start(first);
    // The other protocol starts where the request ends.
    return first.kind === "switch" && first === this.receiver ? undefined : this.#write(first);
  }

  #moveReading(move: string): void {
    this.reading = legal(MOVES.reading[this.reading][move], move, this.reading);
  }

  #moveLine(move: string): void {
    this.line = legal(MOVES.line[this.line][move], move, this.line);
  }

  /** No further request will come, or be waited for. */
  get #isSpent(): boolean {
    const { reading } = this;
    if (reading === "done" || reading === "ended") return true;
    return this.line === "draining" && reading !== "head";
  }

  #owesContinue(first: E): boolean {
    // RFC 9110 §7.8: a client that expects 100 gets it before a 101 too.
    if (first.stage === "ready" && first.kind === "switch") return true;
    if (first !== this.receiver) return false;
    // An answer that streams may yet ask for the body, and after its head a 100 is too late.
    return first.interim === "due" || (first.stage === "ready" && first.kind === "stream");
  }

  #write(first: E): Action {
    first.move("write");
    // A client that was not told to continue may or may not send its body.
    if (first === this.receiver && first.interim !== "none") first.isLast = true;
    first.interim = "none";
    if (this.line === "draining" && this.exchanges.length === 1 && this.reading !== "head") {
      first.isLast = true;
    }
    return "write";
  }

  #start(first: E): Action | undefined {
    const exchange = this.exchanges[this.#started];
    if (exchange?.stage !== "queued") return undefined;
    const mustWait = first.mustRunSerially || exchange.mustRunSerially ||
      first.stage === "flushing";
    if (exchange !== first && mustWait) return undefined;
    exchange.move("start");
    this.#started++;
    this.subject = exchange;
    return "start";
  }
}
