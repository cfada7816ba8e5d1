import { HttpResponse } from "../filter/http/message.ts";
import { REASONS } from "../filter/http/reasons.ts";

/**
 * Returns a short response in plain text. `nosniff` keeps a browser from running what it quotes.
 */
export function plainResponse(
  status: number,
  detail?: string,
  headers?: Record<string, string>,
): HttpResponse {
  return new HttpResponse({
    status,
    headers: {
      "Content-Type": "text/plain; charset=utf-8",
      "X-Content-Type-Options": "nosniff",
      ...headers,
    },
    body: `${status} ${REASONS[status]}\n${detail ? `${detail}\n` : ""}`,
  });
}
