/** One request and its reply, and the way that they go by `fetch`. */
import { overLimit } from "../../filter/_limits.ts";
import { XmlRpcError } from "../../filter/xml_rpc/errors.ts";
import { readUpTo } from "../_read_body.ts";
import type { Endpoint } from "./endpoint.ts";

export interface Post {
  readonly endpoint: Endpoint;
  readonly headers: Headers;
  readonly body: Uint8Array<ArrayBuffer>;
  readonly maxBytes: number;
  readonly signal: AbortSignal | undefined;
  /** Whether a browser adds its own cookies and passwords. */
  readonly credentials?: "omit";
}

export interface Reply {
  readonly status: number;
  readonly reason: string;
  readonly headers: Pick<Headers, "get">;
  /** The Set-Cookie fields. */
  readonly cookies: readonly string[];
  readonly body: Uint8Array;
}

/**
 * When a connection that was kept open ends with no answer, nobody can tell whether the server read
 * the call: failing may be needless, and sending again may pay twice. So no connection is kept. That
 * also frees a server that serves only one at a time.
 *
 * Node heeds `Connection: close`, and Bun `keepalive: false`. Deno heeds neither: it pools the
 * connection, and sends a POST again if that one ends. So each call has a client with no pool.
 */
export async function postByFetch(post: Post, send: typeof fetch = fetch): Promise<Reply> {
  const { endpoint, headers, body, maxBytes, signal, credentials } = post;
  // Following a redirect would send the call again, or turn it into a GET.
  const init: RequestInit = {
    method: "POST",
    headers,
    body,
    signal,
    credentials,
    redirect: "manual",
    keepalive: false,
  };
  const client = globalThis.Deno?.createHttpClient?.({ poolMaxIdlePerHost: 0 });
  if (client && send !== fetch) {
    // A user's `fetch` may copy `init` beside a client of its own, which ours must not replace. That
    // one may have a pool, so the body is a Blob, which Deno cannot repeat and still gives a length.
    // Nor is the server asked to close: Perl's does so unannounced, and the pool would go stale.
    Object.defineProperty(init, "client", { value: client, writable: true });
    init.body = new Blob([body]);
  } else {
    if (client) Object.assign(init, { client });
    if (!headers.has("connection")) headers.set("Connection", "close");
  }
  try {
    return await replyOf(await send(endpoint.url.href, init), maxBytes);
  } finally {
    client?.close();
  }
}

async function replyOf(response: Response, maxBytes: number): Promise<Reply> {
  const bytes = await readUpTo(response.body, maxBytes);
  if (bytes.length > maxBytes) throw tooLarge(maxBytes);
  return {
    status: response.status,
    // A browser shows nothing of a redirect.
    reason: response.type === "opaqueredirect" ? "(a redirect)" : response.statusText,
    headers: response.headers,
    cookies: response.headers.getSetCookie?.() ?? [],
    body: bytes,
  };
}

export function tooLarge(maxBytes: number): XmlRpcError {
  const message = overLimit("read an XML-RPC response", maxBytes, "maxMessageBytes");
  return new XmlRpcError("LIMIT_EXCEEDED", message);
}
