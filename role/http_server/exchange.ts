import type { HttpRequest, HttpResponse } from "../../filter/http/message.ts";
import type { SendfileWheel } from "../../wheel/sendfile.ts";
import { ExchangeState } from "./connection_state.ts";
import type { RequestBody } from "./request_body.ts";
import type { FetchInfo } from "./web_request.ts";

export type HttpWheel = SendfileWheel<Uint8Array, Uint8Array[]>;
export type Answer = HttpResponse | Response;

/** An exchange, with the data that the rules do not look at. */
export class Exchange extends ExchangeState {
  answer: Answer | undefined;
  /** What a `fetch` handler was given. */
  info: FetchInfo | undefined;
  /** The handler's promise has not settled. */
  isAwaited = false;
  /** Its answer is not written in the same turn of the event loop as it was made. */
  hasWaited = true;

  constructor(readonly request: HttpRequest | undefined, readonly upload: RequestBody | undefined) {
    super(request, upload?.streams);
  }
}
