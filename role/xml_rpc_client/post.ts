/**
 * One HTTP request and its response, in a form that every transport shares, and the transport that
 * most calls use: `fetch`. The other transports are in `sockets.ts`.
 */
import { overLimit } from "../../filter/_limits.ts";
import { XmlRpcError } from "../../filter/xml_rpc/errors.ts";
import { readUpTo } from "../_read_body.ts";
import type { Endpoint } from "./endpoint.ts";
import { withUnpooledClient } from "./unpooled.ts";

/** A POST that is ready to be sent. */
export interface PostRequest {
  readonly endpoint: Endpoint;
  /** The headers, with their names in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Uint8Array<ArrayBuffer>;
  /** The size of the largest response body. */
  readonly maxBytes: number;
  readonly signal: AbortSignal | undefined;
  /** Set to keep a browser from adding its own cookies and passwords. */
  readonly credentials?: "omit";
}

/** A response, with its whole body. */
export interface PostResponse {
  readonly status: number;
  readonly reason: string;
  readonly headers: Pick<Headers, "get">;
  /** Returns the Set-Cookie headers. */
  cookies(): readonly string[];
  readonly body: Uint8Array;
}

/**
 * Sends a request by `fetch`, on a connection that is used for nothing else.
 *
 * When a reused connection ends with no response, nobody can tell whether the server read the call.
 * Failing may be needless, and sending it again may make a payment twice. So no connection is reused,
 * which also frees a server that serves only one at a time.
 *
 * Node obeys `Connection: close`, and Bun obeys `keepalive: false`. Deno leaves closing to the server,
 * and sends a POST again if a pooled connection ends, so on Deno the client has no pool.
 */
export async function postByFetch(
  request: PostRequest,
  send: typeof fetch = fetch,
): Promise<PostResponse> {
  const { endpoint, body, maxBytes, signal, credentials } = request;
  const headers = new Headers({ connection: "close", ...request.headers });
  // Following a redirect would send the call again, or turn it into a GET.
  const init: RequestInit = {
    method: "POST",
    headers,
    body,
    signal,
    redirect: "manual",
    keepalive: false,
  };
  if (credentials) init.credentials = credentials;
  return await withUnpooledClient(async (client) => {
    // It is not enumerable, so that a user's `{ client, ...init }` keeps the user's own client.
    if (client) {
      Object.defineProperty(init, "client", { value: client, writable: true, configurable: true });
    }
    return await postResponseOf(await send(endpoint.url.href, init), maxBytes);
  });
}

async function postResponseOf(response: Response, maxBytes: number): Promise<PostResponse> {
  const { status, headers, type } = response;
  // Reading a body as a stream slows small calls (bench/xml_rpc_client.ts), so it is done only where
  // the limit needs it.
  const body = isKnownToFit(response, maxBytes)
    ? new Uint8Array(await response.arrayBuffer())
    : await readUpTo(response.body, maxBytes);
  if (body.length > maxBytes) throw tooLarge(maxBytes);
  // A browser hides a redirect's status and headers from the page.
  const reason = type === "opaqueredirect" ? "(a redirect)" : response.statusText;
  return { status, reason, headers, cookies: () => headers.getSetCookie?.() ?? [], body };
}

/**
 * Returns whether the body is sure to be within the limit. Content-Length proves that only for a
 * response of type "basic": one made by hand may state any length, and one from another origin may
 * hide its Content-Encoding from a page.
 */
function isKnownToFit({ type, headers }: Response, maxBytes: number): boolean {
  if (type !== "basic" || headers.has("content-encoding") || headers.has("transfer-encoding")) {
    return false;
  }
  const length = headers.get("content-length");
  return length !== null && Number(length) <= maxBytes;
}

/** Makes the error for a response over `maxMessageBytes`. */
export function tooLarge(maxBytes: number): XmlRpcError {
  const message = overLimit("read an XML-RPC response", maxBytes, "maxMessageBytes");
  return new XmlRpcError("LIMIT_EXCEEDED", message);
}
