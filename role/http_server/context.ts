/** What the parts of a connection share. The head of connection.ts lists those parts. */
import type { HttpRequest } from "../../filter/http/message.ts";
import type { HttpLimits } from "../../filter/http/parser.ts";
import type { SendfileWheel } from "../../wheel/sendfile.ts";
import type { BodyBudget } from "./body_budget.ts";
import type { ConnectionState } from "./connection_state.ts";
import type { Exchange } from "./exchange.ts";
import type { HttpFetchHandler, HttpHandler } from "./handlers.ts";

/** The wheel of an HTTP connection, whose records are plain chunks. */
export type HttpWheel = SendfileWheel<Uint8Array>;

/** A server's options, checked and with their defaults filled in. */
export interface Settings extends Required<HttpLimits> {
  readonly handler: HttpHandler | undefined;
  readonly fetch: HttpFetchHandler | undefined;
  /** Calls the user's `onError`, or else logs. It never throws. */
  readonly onError: (error: unknown, request?: HttpRequest, wheel?: HttpWheel) => void;
  readonly headTimeout: number;
  readonly bodyTimeout: number;
  readonly idleTimeout: number;
  readonly maxPipelined: number;
  readonly budget: BodyBudget;
}

/** A connection, as its parts see it. */
export interface Context {
  readonly wheel: HttpWheel;
  readonly settings: Settings;
  readonly state: ConnectionState<Exchange>;
  /**
   * Does all the work that has become possible. A part calls it after changing `state` later on.
   */
  advance(): void;
  /** Passes an error to `onError`, unless it only says that the exchange's request body failed. */
  report(error: unknown, exchange?: Exchange): void;
  /** Gives up all exchanges, and closes once the output that is queued has been sent. */
  close(): void;
}
