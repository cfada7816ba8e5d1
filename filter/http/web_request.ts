/** Makes a web `Request` from an `HttpRequest`, for `toRequest()` and for a `fetch` handler. */
import type { Bytes } from "../filter.ts";
import { HttpError, MessageError } from "./error.ts";
import { fieldsOf, type HttpHeaders } from "./headers.ts";

/** The part of an `HttpRequest` that is used here. */
interface RequestHead {
  readonly method: string;
  readonly uri: string;
  readonly scheme: string;
  readonly headers: HttpHeaders;
}

/** Whether a web `Request` with this method can have a body. */
export function takesBody(method: string): boolean {
  return method !== "GET" && !/^(?:GET|HEAD|TRAC[EK])$/i.test(method);
}

/**
 * Returns the web form of a request, or throws an `HttpError` if it has none.
 *
 * @param construct Calls the constructor of `Request`, or of a subclass.
 * @param origin What a path is joined to. The default is the request's scheme and Host.
 */
export function webRequest(
  request: RequestHead,
  body: Bytes | ReadableStream<Uint8Array> | null,
  construct: (url: string, init: RequestInit | undefined) => Request,
  origin?: string,
): Request {
  const { method, uri } = request;
  const hasBody = takesBody(method);
  // The constructor refuses TRACE and TRACK, which a handler should still get to see.
  const isTrace = method !== "GET" && /^TRAC[EK]$/i.test(method);
  const init = method === "GET" || isTrace
    ? undefined
    : { method, body: hasBody ? body : null, duplex: "half" };
  let result: Request;
  try {
    result = construct(urlOf(uri, origin ?? originOf(request)), init);
  } catch (error) {
    const message = `Cannot make a web Request (${(error as Error).message})`;
    const context = `${method} ${uri} at ${origin ?? request.headers.get("host")}`;
    throw new MessageError(request, new HttpError("UNPARSABLE_PREAMBLE", message, context));
  }
  if (isTrace) Object.defineProperty(result, "method", { value: method });
  copyHeaders(request.headers, result.headers, hasBody);
  return result;
}

function originOf({ scheme, headers }: RequestHead): string {
  const host = headers.get("host") || "localhost";
  // Part of a Host such as "a/b" or "a@b" would become the path or the user name.
  if (/[/?#@\\]/.test(host)) throw new TypeError("bad Host");
  return `${scheme}://${host}`;
}

function urlOf(target: string, origin: string): string {
  // A path is joined as text. As a relative URL, the path "//evil" would name another host.
  return target[0] === "/" ? origin + target : new URL(target, origin).href;
}

function copyHeaders(from: HttpHeaders, to: Headers, hasBody: boolean): void {
  // Appending takes half the time of passing a list to the constructor.
  const fields = fieldsOf(from);
  for (let at = 0; at < fields.length; at += 2) to.append(fields[at], fields[at + 1]);
  // RFC 9113 §8.2.3: the comma that joins other headers would run two cookies into one.
  const cookies = from.getAll("cookie");
  if (cookies.length > 1) to.set("cookie", cookies.join("; "));
  if (from.has("transfer-encoding")) to.delete("transfer-encoding");
  if (!hasBody && from.has("content-length")) to.delete("content-length");
}
