/** What can be told of a handler's result before it is written. It need not even be a response. */
import { guarded } from "../../internal/promises.ts";
import { HttpResponse } from "../../filter/http/message.ts";
import { sourceOf } from "../../filter/http/web.ts";
import type { ResponseKind } from "./connection_state.ts";
import type { Context } from "./context.ts";
import type { Exchange } from "./exchange.ts";
import { HttpUpgradeResponse } from "./upgrade_response.ts";

/** A value that is no response counts as "whole", as does the 500 that will take its place. */
export function responseKindOf(response: unknown): ResponseKind {
  if (response instanceof HttpResponse) {
    return response instanceof HttpUpgradeResponse ? "upgrade" : "whole";
  }
  const isStream = response instanceof Response && sourceOf(response) === undefined &&
    response.body !== null;
  return isStream ? "stream" : "whole";
}

/** Cancels the body of a response that will not be sent, so that its source can stop. */
export function discardResponse(context: Context, exchange: Exchange, response: unknown): void {
  if (responseKindOf(response) !== "stream") return;
  const body = (response as Response).body!;
  if (!body.locked) guarded(() => body.cancel(), (error) => context.report(error, exchange));
}
