/**
 * Carries one call over a socket of its own, as HTTP or SCGI. It is loaded when first needed, but a
 * bundler may still take it along to a browser. A wheel would add half again to the client there,
 * and one request and its reply need none.
 */
import { concat } from "../../internal/slab.ts";
import { closeHandle } from "../../internal/close.ts";
import { systemError } from "../../internal/errors.ts";
import { fromLatin1, latin1 } from "../../filter/_bytes.ts";
import {
  HttpError,
  HttpRequest,
  HttpResponse,
  SimpleHttpFilter,
} from "../../filter/simple_http.ts";
import { SocketFactory } from "../../wheel/socket_factory.ts";
import { type Post, type Reply, tooLarge } from "./post.ts";

export async function postBySocket(post: Post): Promise<Reply> {
  try {
    const { status, reason, headers, body } = await exchange(post);
    return { status, reason, headers, cookies: () => headers.getAll("set-cookie"), body };
  } catch (error) {
    const isTooLarge = error instanceof HttpError && error.code === "BODY_TOO_LARGE";
    throw isTooLarge ? tooLarge(post.maxBytes) : error;
  }
}

async function exchange(post: Post): Promise<HttpResponse> {
  const { endpoint, signal } = post;
  const filter = new SimpleHttpFilter({ maxBodyBytes: post.maxBytes });
  const request = endpoint.transport === "scgi"
    ? scgiRequest(post)
    : filter.put([httpRequest(post)]);
  const socket = await new Promise<Deno.Conn>((onSuccess, onFailure) => {
    SocketFactory.connect({ ...endpoint.socket, signal, onSuccess, onFailure });
  });
  const close = () => closeHandle(socket);
  signal?.addEventListener("abort", close);
  try {
    signal?.throwIfAborted();
    // A server may answer, and close, before it has read all. Reading tells how the call ended.
    writeAll(socket, concat(request)).catch(() => {});
    const chunks = chunksOf(socket);
    for await (const chunk of endpoint.transport === "scgi" ? withStatusLine(chunks) : chunks) {
      const response = finalResponse(filter.get([chunk]));
      if (response) return response;
    }
    filter.end();
    const response = finalResponse(filter.get([]));
    if (response) return response;
    throw systemError("ECONNRESET", "the server closed the connection without an answer");
  } finally {
    signal?.removeEventListener("abort", close);
    close();
  }
}

async function writeAll(socket: Deno.Conn, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length;) at += await socket.write(bytes.subarray(at));
}

async function* chunksOf(socket: Deno.Conn): AsyncGenerator<Uint8Array> {
  const buffer = new Uint8Array(65536);
  for (let count; (count = await socket.read(buffer)) !== null;) yield buffer.slice(0, count);
}

function finalResponse(
  records: (HttpRequest | HttpResponse | HttpError)[],
): HttpResponse | undefined {
  for (const record of records) {
    if (record instanceof HttpError) throw record;
    if (!(record instanceof HttpResponse) || record.status < 200) continue;
    // RFC 3875 §6.3.3: a gateway gives its status in a field.
    const [, status, reason] = /^([2-5]\d\d) ?(.*)/.exec(record.headers.get("status") ?? "") ?? [];
    return status ? Object.assign(record, { status: +status, reason }) : record;
  }
  return undefined;
}

function httpRequest({ endpoint, headers, body }: Post): HttpRequest {
  const request = new HttpRequest({ method: "POST", uri: endpoint.target, headers, body });
  if (!("host" in headers)) request.headers.append("Host", endpoint.url.host || "localhost");
  request.headers.set("Connection", "close");
  return request;
}

/** A netstring of CGI variables, CONTENT_LENGTH first, and then the body. */
function scgiRequest({ endpoint, headers, body }: Post): Uint8Array[] {
  const variables = [
    "CONTENT_LENGTH",
    body.length,
    "SCGI",
    1,
    "REQUEST_METHOD",
    "POST",
    "REQUEST_URI",
    endpoint.target,
  ];
  for (const [name, value] of Object.entries(headers)) {
    const variable = name.toUpperCase().replaceAll("-", "_");
    variables.push(name === "content-type" ? variable : `HTTP_${variable}`, value);
  }
  const text = `${variables.join("\0")}\0`;
  return [fromLatin1(`${text.length}:${text},`), body];
}

/** An SCGI response is an HTTP response, mostly without its first line. */
async function* withStatusLine(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let start: Uint8Array | undefined = new Uint8Array();
  for await (const chunk of chunks) {
    if (start === undefined) yield chunk;
    else if ((start = concat([start, chunk])).length >= 5) {
      if (latin1(start, 0, 5) !== "HTTP/") yield fromLatin1("HTTP/1.1 200 OK\r\n");
      yield start;
      start = undefined;
    }
  }
}
