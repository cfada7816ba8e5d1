/** One request and its response, and the way that they go by `fetch`. */
import { overLimit } from "../../filter/_limits.ts";
import { XmlRpcError } from "../../filter/xml_rpc/errors.ts";
import { readUpTo } from "../_read_body.ts";
import type { Endpoint } from "./endpoint.ts";
import { withUnpooledClient } from "./unpooled.ts";

export interface PostRequest {
  readonly endpoint: Endpoint;
  /** By names in lower case. Copying a `Headers` for each call is slow. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Uint8Array<ArrayBuffer>;
  readonly maxBytes: number;
  readonly signal: AbortSignal | undefined;
  /** Whether a browser adds its own cookies and passwords. */
  readonly credentials?: "omit";
}

export interface PostResponse {
  readonly status: number;
  readonly reason: string;
  readonly headers: Pick<Headers, "get">;
  /** The Set-Cookie fields. */
  cookies(): readonly string[];
  readonly body: Uint8Array;
}

/**
 * When a connection that was kept open ends with no answer, nobody can tell whether the server read
 * the call: failing may be needless, and sending again may pay twice. So no connection is kept. That
 * also frees a server that serves only one at a time.
 *
 * Node heeds `Connection: close`, and Bun `keepalive: false`. Deno leaves closing to the server, and
 * sends a POST again if a pooled connection ends. So there a call goes by a client with no pool.
 */
export async function postByFetch(
  post: PostRequest,
  send: typeof fetch = fetch,
): Promise<PostResponse> {
  const { endpoint, body, maxBytes, signal, credentials } = post;
  const headers = new Headers({ connection: "close", ...post.headers });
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
    // Not enumerable, so that in a user's `{ client, ...init }` it does not replace their own.
    if (client) {
      Object.defineProperty(init, "client", { value: client, writable: true, configurable: true });
    }
    return await postResponseOf(await send(endpoint.url.href, init), maxBytes);
  });
}

async function postResponseOf(response: Response, maxBytes: number): Promise<PostResponse> {
  const { status, headers, type } = response;
  const body = await readUpTo(response.body, maxBytes);
  if (body.length > maxBytes) throw tooLarge(maxBytes);
  // A browser shows nothing of a redirect.
  const reason = type === "opaqueredirect" ? "(a redirect)" : response.statusText;
  return { status, reason, headers, cookies: () => headers.getSetCookie?.() ?? [], body };
}

export function tooLarge(maxBytes: number): XmlRpcError {
  const message = overLimit("read an XML-RPC response", maxBytes, "maxMessageBytes");
  return new XmlRpcError("LIMIT_EXCEEDED", message);
}
