/**
 * The state machine of one HTTP connection, as a server sees it: pipelining, keep-alive,
 * 100 Continue, upgrades, shutdown, and which deadline applies. It does no I/O and has no clock.
 *
 * Its owner reports each event by calling an `on…` method, calls `nextAction()` until that returns
 * nothing, and then reads `deadline`. Three things have a state:
 *
 * - `input` is where the client is in its stream of requests.
 * - Each exchange (one request and its response) has a `stage`. Exchanges wait in a queue. Several
 *   may be with their handlers at once, but only the first may write its response.
 * - `phase` is the connection as a whole.
 *
 * Every legal move is a row of one of the three tables below, and any other move throws.
 */
import { asksToSwitch } from "../../filter/http/framing.ts";
import type { HttpRequest } from "../../filter/http/message.ts";
import { expectsContinue, isSafe, keepsAlive } from "./request_rules.ts";

type Input =
  | "fresh" // No request has started yet.
  | "idle" // Between two requests.
  | "head" // Part of a head has arrived.
  | "body" // The head is complete, and the request is not.
  | "suspended" // The request asked for another protocol. Its response decides what follows.
  | "stopped" // No more requests are read, though the client may still be sending.
  | "ended"; // The client has stopped sending.

type Stage =
  | "receiving" // The handler needs the whole body, which is still arriving.
  | "queued" // The handler has yet to be called.
  | "handling" // The handler is running.
  | "ready" // There is a response, which waits for those before it.
  | "writing" // The response is being put on the wheel.
  | "flushing" // Waiting for the wheel's queue to empty, or for the handler to read the body.
  | "sent";

type Phase =
  | "open"
  | "draining" // The server is shutting down.
  | "closing" // The last response has been sent.
  | "finished"; // The connection is closing or closed, or speaks another protocol now.

/** A legal move: the states that it may start from, and the one that it leads to. */
interface Move<State> {
  readonly from: readonly State[];
  readonly to: State;
}

const INPUT_MOVES = {
  startHead: { from: ["idle", "fresh", "head"], to: "head" },
  endHead: { from: ["idle", "fresh", "head"], to: "body" },
  endBody: { from: ["body"], to: "idle" },
  suspend: { from: ["body"], to: "suspended" },
  resume: { from: ["suspended"], to: "idle" },
  stop: { from: ["idle", "fresh", "head", "body"], to: "stopped" },
  eof: { from: ["idle", "fresh", "head", "suspended", "stopped"], to: "ended" },
} satisfies Record<string, Move<Input>>;

const STAGE_MOVES = {
  receive: { from: ["receiving"], to: "queued" },
  start: { from: ["queued"], to: "handling" },
  respond: { from: ["handling"], to: "ready" },
  reject: { from: ["receiving", "queued", "handling", "ready"], to: "ready" },
  write: { from: ["ready"], to: "writing" },
  flush: { from: ["writing"], to: "flushing" },
  finish: { from: ["writing", "flushing"], to: "sent" },
} satisfies Record<string, Move<Stage>>;

const PHASE_MOVES = {
  drain: { from: ["open"], to: "draining" },
  sendLast: { from: ["open", "draining"], to: "closing" },
  finish: { from: ["open", "draining", "closing", "finished"], to: "finished" },
} satisfies Record<string, Move<Phase>>;

function allows<State>(move: Move<State>, state: State): boolean {
  return move.from.includes(state);
}

/** Returns the state that a move leads to, or throws if it is not legal from `state`. */
function after<State>(move: Move<State>, state: State): State {
  if (allows(move, state)) return move.to;
  throw new Error(`Cannot move from "${state}" to "${move.to}"`);
}

/** What the owner must do next. All but "close" apply to the exchange in `actionTarget`. */
export type Action =
  | "start" // Call the handler.
  | "continue" // Write "100 Continue".
  | "write" // Write the response.
  | "close";

/**
 * What the connection is waiting for. The first three are named after the server's options. All end
 * the connection when they expire, but for "halfClosed", which is a repeating check (deadlines.ts).
 */
export type Deadline =
  | "headTimeout"
  | "bodyTimeout"
  | "idleTimeout"
  | "shutdownGrace" // The server is shutting down, and a request may be waiting to be read.
  | "halfClosed"; // The client has stopped sending, and may or may not be waiting for a response.

/** All that the state machine needs to know of a response. */
export type ResponseKind = "whole" | "stream" | "upgrade";

/** The state of one request and its response. */
export class ExchangeState {
  stage: Stage;
  responseKind: ResponseKind = "whole";
  /** Whether the connection closes after this response. Writing the response may set it. */
  isLast: boolean;
  /** RFC 9112 §9.3.2: no other handler of this connection may run at the same time. */
  readonly mustRunSerially: boolean;
  /** Whether the request is a CONNECT, or asks for an Upgrade. */
  readonly asksToSwitch: boolean;
  /**
   * RFC 9110 §10.1.1. "100 Continue" is "expected" while the client waits for it but nobody has
   * asked for the body, "due" once somebody has, and "none" when there is none left to send.
   */
  continueState: "none" | "expected" | "due" = "none";

  /**
   * @param request The head, or `undefined` if the exchange only rejects a head that was bad.
   * @param isBodyStreamed The handler is called at once, and reads the body as it arrives.
   */
  constructor(request: HttpRequest | undefined, isBodyStreamed = false) {
    this.stage = isBodyStreamed ? "queued" : "receiving";
    this.asksToSwitch = request !== undefined && asksToSwitch(request);
    this.mustRunSerially = request === undefined || this.asksToSwitch || !isSafe(request);
    this.isLast = request === undefined || !keepsAlive(request);
    if (request && expectsContinue(request)) {
      this.continueState = isBodyStreamed ? "expected" : "due";
    }
  }

  move(move: Move<Stage>): void {
    this.stage = after(move, this.stage);
  }
}

export class ConnectionState<Exchange extends ExchangeState> {
  input: Input = "fresh";
  phase: Phase = "open";
  /** The exchanges whose responses are not yet sent, oldest first. */
  readonly exchanges: Exchange[] = [];
  /** The exchange whose request body is arriving. Its response may have been sent already. */
  receiving: Exchange | undefined;
  /** The exchange that the last result of `nextAction` applies to. */
  actionTarget: Exchange | undefined;
  /** How many heads have been read in all. */
  requestCount = 0;
  /** How many exchanges at the front of the queue have had their handler called. */
  #startedCount = 0;

  constructor(readonly maxPipelined: number) {}

  /** Whether HTTP is over on this connection. */
  get isFinished(): boolean {
    return this.phase === "finished";
  }

  /** Whether the parser may be asked for its next part. */
  get mayParse(): boolean {
    const { input } = this;
    if (this.ignoresInput || input === "suspended" || input === "ended") return false;
    return input === "body" || this.exchanges.length < this.maxPipelined;
  }

  /** Whether whatever the client still sends is thrown away. */
  get ignoresInput(): boolean {
    return this.input === "stopped" || this.phase === "closing" || this.phase === "finished";
  }

  /** The client's time runs only while it is not waiting for an earlier response from us. */
  get deadline(): Deadline | undefined {
    const { input, exchanges, receiving } = this;
    if (this.isFinished) return undefined;
    if (input === "ended") return "halfClosed";
    if (input === "body") {
      const isFirst = exchanges.length === 0 || exchanges[0] === receiving;
      return isFirst && receiving!.continueState === "none" ? "bodyTimeout" : undefined;
    }
    if (exchanges.length > 0) return undefined;
    if (this.phase === "draining" && input !== "head") return "shutdownGrace";
    return input === "idle" ? "idleTimeout" : "headTimeout";
  }

  /** Part of a head has arrived. */
  onHeadStart(): void {
    this.#moveInput(INPUT_MOVES.startHead);
  }

  /** A whole head has arrived. */
  onHead(exchange: Exchange): void {
    this.#moveInput(INPUT_MOVES.endHead);
    this.requestCount++;
    this.receiving = exchange;
    this.exchanges.push(exchange);
  }

  /** The handler is reading a streamed request body. */
  onBodyWanted(exchange: Exchange): void {
    if (exchange.continueState === "expected") exchange.continueState = "due";
  }

  /** The request that was arriving is complete. */
  onRequestEnd(): void {
    const exchange = this.receiving!;
    this.receiving = undefined;
    if (exchange.stage === "receiving") exchange.move(STAGE_MOVES.receive);
    if (exchange.asksToSwitch && exchange.stage !== "sent") this.#moveInput(INPUT_MOVES.suspend);
    else this.#moveInput(exchange.isLast ? INPUT_MOVES.stop : INPUT_MOVES.endBody);
  }

  /**
   * The input is bad, so no more of it is read. `exchange` is the one being received, or else a new
   * one. Returns whether an error response may be sent for it: not if its response has begun.
   */
  onBadRequest(exchange: Exchange): boolean {
    if (exchange !== this.receiving) this.exchanges.push(exchange);
    this.#moveInput(INPUT_MOVES.stop);
    this.receiving = undefined;
    exchange.isLast = true;
    exchange.continueState = "none";
    if (!allows(STAGE_MOVES.reject, exchange.stage)) return false;
    exchange.move(STAGE_MOVES.reject);
    exchange.responseKind = "whole";
    return true;
  }

  /** The client has stopped sending, and all that it sent has been parsed. */
  onEndOfInput(): void {
    this.#moveInput(INPUT_MOVES.eof);
  }

  /** A handler has returned a response. Returns false if that response is no longer wanted. */
  onResponse(exchange: Exchange, kind: ResponseKind): boolean {
    if (exchange.stage !== "handling" || this.isFinished) return false;
    exchange.move(STAGE_MOVES.respond);
    exchange.responseKind = kind;
    return true;
  }

  /** The whole of the first response is on the wheel, but its exchange cannot end yet. */
  onFlushing(): void {
    this.exchanges[0].move(STAGE_MOVES.flush);
  }

  /** The first exchange is over. */
  onSent(): void {
    const exchange = this.exchanges.shift()!;
    exchange.move(STAGE_MOVES.finish);
    // A request that was rejected gets its response with no handler ever starting.
    if (this.#startedCount > 0) this.#startedCount--;
    if (exchange.isLast) this.#movePhase(PHASE_MOVES.sendLast);
    else if (this.input === "suspended" && this.exchanges.length === 0) {
      this.#moveInput(INPUT_MOVES.resume);
    }
  }

  /** The server is shutting down. Requests that have begun are served, and then this closes. */
  onShutdown(): void {
    if (this.phase === "open") this.#movePhase(PHASE_MOVES.drain);
  }

  /** HTTP is over: the connection is closing or closed, or is handed to another protocol. */
  onFinished(): void {
    this.#movePhase(PHASE_MOVES.finish);
  }

  /** Returns what to do next, if anything. The state moves as if that had been started. */
  nextAction(): Action | undefined {
    if (this.isFinished) return undefined;
    const first = this.exchanges[0];
    this.actionTarget = first;
    if (this.phase === "closing" || (first === undefined && !this.#expectsMoreRequests())) {
      this.onFinished();
      return "close";
    }
    if (first === undefined) return undefined;
    if (first.continueState !== "none" && this.#mustSendContinue(first)) {
      first.continueState = "none";
      return "continue";
    }
    if (first.stage !== "ready") return this.#startNextHandler(first);
    // The other protocol starts where the request ends, so an upgrade waits for the whole body.
    if (first.responseKind === "upgrade" && first === this.receiving) return undefined;
    return this.#startWriting(first);
  }

  #moveInput(move: Move<Input>): void {
    this.input = after(move, this.input);
  }

  #movePhase(move: Move<Phase>): void {
    this.phase = after(move, this.phase);
  }

  #expectsMoreRequests(): boolean {
    const { input } = this;
    if (input === "stopped" || input === "ended") return false;
    // A shutdown does not wait for the rest of a body whose response has been sent.
    return this.phase !== "draining" || input !== "body";
  }

  #mustSendContinue(first: Exchange): boolean {
    const kind = first.stage === "ready" ? first.responseKind : undefined;
    // RFC 9110 §7.8: a client that expects a 100 gets it before a 101 too.
    if (kind === "upgrade") return true;
    if (first !== this.receiving) return false;
    // A streamed response may yet read the request body, and after its head a 100 is too late.
    return first.continueState === "due" || kind === "stream";
  }

  #startWriting(first: Exchange): Action {
    first.move(STAGE_MOVES.write);
    // A client that was not told to continue may or may not send its body, so the start of its
    // next request could not be found.
    if (first === this.receiving && first.continueState !== "none") first.isLast = true;
    first.continueState = "none";
    const hasNextRequest = this.exchanges.length > 1 || this.input === "head";
    if (this.phase === "draining" && !hasNextRequest) first.isLast = true;
    return "write";
  }

  #startNextHandler(first: Exchange): Action | undefined {
    const exchange = this.exchanges[this.#startedCount];
    if (exchange?.stage !== "queued") return undefined;
    // Back-pressure: while an earlier response is flushing, no new handler starts.
    const mustWait = first.mustRunSerially || exchange.mustRunSerially ||
      first.stage === "flushing";
    if (exchange !== first && mustWait) return undefined;
    exchange.move(STAGE_MOVES.start);
    this.#startedCount++;
    this.actionTarget = exchange;
    return "start";
  }
}
