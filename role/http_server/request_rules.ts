/** What RFC 9110 and RFC 9112 require a server to make of a request's head, beyond its framing. */
import { quote } from "../../filter/_bytes.ts";
import { isBeforeChunking } from "../../filter/http/framing.ts";
import { listHas, listOf } from "../../filter/http/grammar.ts";
import type { HttpRequest } from "../../filter/http/message.ts";

// RFC 3986 §3.2.2 and §3.2.3. Two Host lines are joined by ", ", so the space refuses those too.
const HOST = /^(?:[\w.~%!$&'()*+,;=-]*|\[[\w.:%~-]+\])(?::\d*)?$/;
const ABSOLUTE_FORM = /^[a-z][a-z0-9+.-]*:/i;
const AUTHORITY_FORM = /^[^/?#@]+:\d+$/;

/** Something that the client did wrong. An `HttpError` is one. */
export interface RequestError {
  readonly status: number;
  readonly message: string;
}

/** Returns the reason why a request must not reach a handler, if there is one. */
export function findRequestError(request: HttpRequest): RequestError | undefined {
  if (!hasValidHost(request)) {
    return { status: 400, message: "A request must have exactly one valid Host" };
  }
  if (!hasValidTarget(request)) {
    const { uri, method } = request;
    return { status: 400, message: `Cannot use the target ${quote(uri)} with ${method}` };
  }
  // RFC 9110 §10.1.1: the only expectation is 100-continue, and HTTP/1.0 has none.
  const expect = isLegacyRequest(request) ? null : request.headers.get("expect");
  if (expect && listOf(expect).some((expectation) => expectation !== "100-continue")) {
    return { status: 417, message: `Cannot meet the expectation ${quote(expect)}` };
  }
  return undefined;
}

/** Most requests to a server have the same Host, so the last valid one is not checked again. */
let lastValidHost = "";

/** RFC 9112 §3.2 */
function hasValidHost(request: HttpRequest): boolean {
  const host = request.headers.get("host");
  if (host === null) return isLegacyRequest(request);
  if (host === lastValidHost) return true;
  if (!HOST.test(host)) return false;
  lastValidHost = host;
  return true;
}

/** RFC 9112 §3.2.1 to §3.2.4 */
function hasValidTarget({ method, uri }: HttpRequest): boolean {
  if (method === "CONNECT") return AUTHORITY_FORM.test(uri);
  return uri[0] === "/" || ABSOLUTE_FORM.test(uri) || (uri === "*" && method === "OPTIONS");
}

/** Whether a request is HTTP/1.0 or HTTP/0.9. */
export function isLegacyRequest({ version }: HttpRequest): boolean {
  return isBeforeChunking(version);
}

/** Whether the client waits for "100 Continue" before it sends the body. */
export function expectsContinue(request: HttpRequest): boolean {
  return !isLegacyRequest(request) && listHas(request.headers.get("expect"), "100-continue");
}

/** RFC 9112 §9.3: whether the client wants the connection to stay open after the response. */
export function keepsAlive(request: HttpRequest): boolean {
  const connection = request.headers.get("connection");
  if (listHas(connection, "close") || request.version === "0.9") return false;
  return request.version !== "1.0" || listHas(connection, "keep-alive");
}

/** RFC 9110 §9.2.1: whether the method only reads. */
export function isSafe({ method }: HttpRequest): boolean {
  return method === "GET" || method === "HEAD" || method === "OPTIONS" || method === "TRACE";
}
