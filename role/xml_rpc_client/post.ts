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
 * Deno's `fetch` may still pick a connection that another request left open, and would then send
 * the call again. It cannot repeat a `Blob`, which it streams, yet it sends the Content-Length that
 * old servers need. A user's `fetch` gets bytes, since it may want to read or sign them.
 */
export async function postByFetch(post: Post, send: typeof fetch = fetch): Promise<Reply> {
  const { endpoint, headers, body, maxBytes, signal } = post;
  const response = await send(endpoint.url.href, {
    method: "POST",
    headers,
    body: send === fetch ? new Blob([body]) : body,
    signal,
    // This keeps Bun away from its pool. Elsewhere it is the default.
    keepalive: false,
    // Following a redirect would send the call again, or turn it into a GET.
    redirect: "manual",
  });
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
