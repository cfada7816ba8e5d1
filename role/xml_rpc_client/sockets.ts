/**
 * Sends one request where `fetch` cannot: as HTTP on a Unix socket, or as SCGI.
 *
 * Each request gets a connection and a wheel of its own, which end with the response. The client
 * imports this module only when it is first needed, so that a bundler that splits code keeps wheels
 * and sockets out of a web page.
 *
 * esbuild adds a wrapper to each module that a dynamic import reaches. So this one and `scgi.ts`
 * import the parts of `simple_http.ts`, whose constants would otherwise triple in size.
 */
import { systemError } from "../../internal/errors.ts";
import type { Filter } from "../../filter/filter.ts";
import { HttpError } from "../../filter/http/error.ts";
import { HttpRequest, HttpResponse } from "../../filter/http/message.ts";
import { SimpleHttpFilter } from "../../filter/http/simple_filter.ts";
import { ReadWriteWheel } from "../../wheel/read_write.ts";
import { openSocket } from "../_connect.ts";
import { type PostRequest, type PostResponse, tooLarge } from "./post.ts";
import { ScgiClientFilter } from "./scgi.ts";

type ClientFilter = Filter<HttpRequest | HttpResponse | HttpError, HttpRequest>;

/** Sends a request on a new connection, and resolves to the response. */
export async function postBySocket(request: PostRequest): Promise<PostResponse> {
  const { endpoint, maxBytes, signal } = request;
  const limits = { maxBodyBytes: maxBytes };
  const filter: ClientFilter = endpoint.transport === "scgi"
    ? new ScgiClientFilter(limits)
    : new SimpleHttpFilter(limits);
  const handle = await openSocket({ ...endpoint.socket, signal });
  // A server may respond, and close, before it has read the whole request. So a failed write is not
  // reported by itself: the loop below gets the response if there is one, and else the error.
  const wheel = new ReadWriteWheel({ handle, filter, signal, onError() {} });
  try {
    wheel.put(httpRequestOf(request));
    for await (const record of wheel) {
      if (record instanceof HttpError) {
        throw record.code === "BODY_TOO_LARGE" ? tooLarge(maxBytes) : record;
      }
      if (record instanceof HttpResponse && record.status >= 200) return postResponseOf(record);
    }
    throw systemError("ECONNRESET", "the server closed the connection without a response");
  } finally {
    wheel.destroy();
  }
}

function httpRequestOf({ endpoint, headers, body }: PostRequest): HttpRequest {
  const request = new HttpRequest({ method: "POST", uri: endpoint.target, headers, body });
  if (endpoint.transport === "http") {
    if (!("host" in headers)) request.headers.append("Host", endpoint.url.host || "localhost");
    request.headers.set("Connection", "close");
  }
  return request;
}

function postResponseOf({ status, reason, headers, body }: HttpResponse): PostResponse {
  // RFC 3875 §6.3.3: a gateway gives its status in a header.
  const gatewayStatus = /^([2-5]\d\d) ?(.*)/.exec(headers.get("status") ?? "");
  return {
    status: gatewayStatus ? Number(gatewayStatus[1]) : status,
    reason: gatewayStatus ? gatewayStatus[2] : reason,
    headers,
    cookies: () => headers.getAll("set-cookie"),
    body,
  };
}
