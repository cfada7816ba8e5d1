import type { HttpRequest, HttpResponse } from "../../filter/http/message.ts";
import { ExchangeState } from "./connection_state.ts";
import type { FetchInfo } from "./handler_info.ts";
import type { RequestBody } from "./request_body.ts";

/** What a handler may return. */
export type AnyResponse = HttpResponse | Response;

/** One request and its response: their state, and the data that the state machine ignores. */
export class Exchange extends ExchangeState {
  response: AnyResponse | undefined;
  /** The `info` that a `fetch` handler was given. */
  fetchInfo: FetchInfo | undefined;
  /** Whether the handler has returned a promise that has not settled. */
  isHandlerPending = false;
  /** Whether the response is written in a later tick than it was made in. */
  mayBeStale = true;
  /** How long the handler has been running since the client stopped sending. */
  halfClosedMs = 0;

  /**
   * @param request The head, or `undefined` if the exchange only rejects a head that was bad.
   * @param body The request's body, if it has one.
   */
  constructor(readonly request: HttpRequest | undefined, readonly body: RequestBody | undefined) {
    super(request, body?.isStreamed);
  }
}
