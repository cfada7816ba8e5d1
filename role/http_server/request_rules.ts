/** What RFC 9110 and RFC 9112 ask of a server, beyond framing. */
import { quote } from "../../filter/_bytes.ts";
import { isBeforeChunking } from "../../filter/http/framing.ts";
import { listHas, listOf } from "../../filter/http/grammar.ts";
import type { HttpRequest } from "../../filter/http/message.ts";

// RFC 3986 §3.2.2 and §3.2.3. Two Host lines are joined by ", ", whose space this refuses.
const HOST = /^(?:[\w.~%!$&'()*+,;=-]*|\[[\w.:%~-]+\])(?::\d*)?$/;
const ABSOLUTE_FORM = /^[a-z][a-z0-9+.-]*:/i;
const AUTHORITY_FORM = /^[^/?#@]+:\d+$/;
let lastGoodHost = "";

/** Something that the client did wrong. An `HttpError` is one. */
export interface Fault {
  readonly status: number;
  readonly message: string;
}

/** Why no handler may see a head, if there is a reason. */
export function findRequestError(head: HttpRequest): Fault | undefined {
  const { method, uri, headers } = head;
  // RFC 9112 §3.2
  const host = headers.get("host");
  if (host === null ? !isLegacyRequest(head) : host !== lastGoodHost && !HOST.test(host)) {
    return { status: 400, message: "A request must have exactly one valid Host" };
  }
  if (host !== null) lastGoodHost = host;
  const isTarget = method === "CONNECT"
    ? AUTHORITY_FORM.test(uri)
    : uri[0] === "/" || ABSOLUTE_FORM.test(uri) || (uri === "*" && method === "OPTIONS");
  if (!isTarget) {
    return { status: 400, message: `Cannot use the target ${quote(uri)} with ${method}` };
  }
  // RFC 9110 §10.1.1
  const expectation = headers.get("expect");
  if (
    expectation && !isLegacyRequest(head) &&
    listOf(expectation).some((one) => one !== "100-continue")
  ) {
    return { status: 417, message: `Cannot meet the expectation ${quote(expectation)}` };
  }
  return undefined;
}

export function isLegacyRequest({ version }: HttpRequest): boolean {
  return isBeforeChunking(version);
}

export function expectsContinue(request: HttpRequest): boolean {
  return !isLegacyRequest(request) && listHas(request.headers.get("expect"), "100-continue");
}

/** RFC 9112 §9.3 */
export function keepsAlive(request: HttpRequest): boolean {
  const connection = request.headers.get("connection");
  if (listHas(connection, "close") || request.version === "0.9") return false;
  return request.version !== "1.0" || listHas(connection, "keep-alive");
}

/** RFC 9112 §9.3.2: only safe requests may be handled side by side. */
export function isSafe({ method }: HttpRequest): boolean {
  return method === "GET" || method === "HEAD" || method === "OPTIONS" || method === "TRACE";
}

let dateSecond = 0;
let dateText = "";

/** RFC 9110 §6.6.1. It is formatted once a second. */
export function dateLine(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== dateSecond) {
    dateSecond = second;
    dateText = ["Date: ", new Date(second * 1000).toUTCString(), "\r\n"].join("");
  }
  return dateText;
}
