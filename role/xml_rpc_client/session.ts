/**
 * Makes the calls of one client, and holds what lasts between them: cookies and a login.
 *
 * A call passes through three layers:
 *
 * 1. `call` encodes it, and turns the HTTP response into a value or an error.
 * 2. `#post` applies the timeout and the signal, and lets `Login` repeat the request after a 401.
 * 3. `#send` makes one request with its cookies, by `fetch` or on a socket, and undoes any gzip.
 *
 * The password is removed from every error on the way out.
 */
import { systemError } from "../../internal/errors.ts";
import { timeoutOf } from "../../internal/options.ts";
import { eitherSignal } from "../../internal/signals.ts";
import { Watchdog } from "../../internal/watchdog.ts";
import { quote, snippetOf } from "../../filter/_bytes.ts";
import { USER_AGENT } from "../../filter/_version.ts";
import { charsetOf } from "../../filter/http/grammar.ts";
import { charsetNamed } from "../../filter/xml_rpc/charsets.ts";
import { decodeResponse, encodeCall } from "../../filter/xml_rpc/codec.ts";
import { XmlRpcError, XmlRpcFault } from "../../filter/xml_rpc/errors.ts";
import { decodeSettingsOf } from "../../filter/xml_rpc/reading.ts";
import { containsResponse } from "../../filter/xml_rpc/stray_text.ts";
import { inflateUpTo } from "../_inflate.ts";
import { CookieJar } from "./cookies.ts";
import { type Endpoint, endpointOf } from "./endpoint.ts";
import { diagnose, XmlRpcTransportError } from "./failures.ts";
import { Login } from "./login.ts";
import { refuseTlsOptions, type XmlRpcClientOptions } from "./options.ts";
import { postByFetch, type PostRequest, type PostResponse, tooLarge } from "./post.ts";

/** More is decoded than is shown, so that a password at the end of the snippet is still found. */
const MAX_EXAMINED_BODY_BYTES = 4096;
const MAX_SNIPPET_LENGTH = 200;

/** The result of a call that succeeded. */
export interface CallResult {
  readonly value: unknown;
  /** The Server header of the response. */
  readonly server: string | null;
}

/** The endpoint, options and state of one client. */
export class Session {
  readonly #options: XmlRpcClientOptions;
  readonly #endpoint: Endpoint;
  readonly #headers: PostRequest["headers"];
  readonly #login: Login | undefined;
  readonly #maxBytes: number;
  readonly #timeout: number;
  #cookies: CookieJar | undefined;

  constructor(url: string | URL, options: XmlRpcClientOptions) {
    this.#options = options;
    this.#endpoint = endpointOf(url, options.socketPath);
    refuseTlsOptions(options, this.#endpoint.url);
    this.#maxBytes = decodeSettingsOf(options).maxBytes;
    this.#timeout = timeoutOf("timeout", options.timeout);
    const auth = options.auth ?? this.#endpoint.auth;
    this.#login = auth && new Login(auth);
    this.#cookies = options.cookies ? new CookieJar() : undefined;
    this.#headers = headersOf(options, this.#endpoint);
  }

  /** Uses the cookie jar and the Digest nonce of another session with the same server. */
  shareStateWith(other: Session): void {
    if (this.#cookies && other.#cookies) this.#cookies = other.#cookies;
    if (this.#login && other.#login) this.#login.shared = other.#login.shared;
  }

  /** Makes one call. */
  async call(method: string, params: readonly unknown[]): Promise<CallResult> {
    const response = await this.#post(encodeCall(method, params, this.#options));
    try {
      const charset = this.#options.charset ?? charsetOf(response.headers.get("content-type"));
      const value = decodeResponse(response.body, { ...this.#options, charset });
      if (isSuccess(response)) return { value, server: response.headers.get("server") };
    } catch (error) {
      // A fault counts under any status, since some servers send it with 500. Another error is
      // useful only if the body was meant as XML-RPC, and is not a page such as a login form.
      if (
        error instanceof XmlRpcFault || (isSuccess(response) && containsResponse(response.body))
      ) {
        throw this.#redactError(error as Error);
      }
    }
    throw this.#httpError(response);
  }

  async #post(body: Uint8Array<ArrayBuffer>): Promise<PostResponse> {
    let { signal } = this.#options;
    signal?.throwIfAborted();
    let watchdog: Watchdog | undefined;
    if (this.#timeout < Infinity) {
      const timer = new AbortController();
      const message = `Cannot call ${this.#name}: it took over ${this.#timeout} ms ("timeout")`;
      watchdog = new Watchdog(() => timer.abort(new DOMException(message, "TimeoutError")));
      watchdog.start(this.#timeout);
      signal = eitherSignal(signal, timer.signal);
    }
    const headers = this.#headers;
    const request = { endpoint: this.#endpoint, headers, body, maxBytes: this.#maxBytes, signal };
    try {
      // An Authorization among the user's own headers overrules `auth`.
      if (!this.#login || "authorization" in headers) return await this.#send(request);
      // A browser that may use its own credentials handles a 401 itself, by prompting its user.
      const credentials = this.#cookies ? undefined : "omit";
      return await this.#login.post({ ...request, credentials }, (attempt) => this.#send(attempt));
    } catch (error) {
      throw signal?.aborted ? signal.reason : this.#transportError(error);
    } finally {
      watchdog?.stop();
    }
  }

  async #send(request: PostRequest): Promise<PostResponse> {
    const cookie = [request.headers.cookie, this.#cookies?.header].filter(Boolean).join("; ");
    if (cookie) request = { ...request, headers: { ...request.headers, cookie } };
    let response: PostResponse;
    if (request.endpoint.transport === "fetch") {
      response = await postByFetch(request, this.#options.fetch);
    } else {
      const { postBySocket } = await import("./sockets.ts");
      response = await postBySocket(request);
    }
    if (this.#cookies) {
      for (const setCookie of response.cookies()) this.#cookies.store(setCookie);
    }
    return await withoutGzip(response, request.maxBytes);
  }

  /** The server's name in an error. It leaves out the URL's query, which may hold a key. */
  get #name(): string {
    return this.#endpoint.socket.path ?? this.#endpoint.url.href.replace(/[?#].*/, "");
  }

  /** Makes the error for a request that got no whole response. */
  #transportError(cause: unknown): Error {
    if (cause instanceof XmlRpcError) return cause;
    const { code, reason } = diagnose(cause);
    const redacted = this.#redact(reason);
    // A cause that quotes the password is dropped, since logging the error would print it.
    const details = redacted === reason ? { cause } : {};
    return new XmlRpcTransportError(code, `Cannot call ${this.#name}: ${redacted}`, details);
  }

  /** Makes the error for a response that is an HTTP error, or is not XML-RPC. */
  #httpError(response: PostResponse): Error {
    const { status, reason, body } = response;
    const bodyStart = this.#redact(snippetOf(body, MAX_EXAMINED_BODY_BYTES));
    const snippet = bodyStart.replace(/\s+/g, " ").trim().slice(0, MAX_SNIPPET_LENGTH);
    const details = this.#redact(`${reason && ` ${reason}`}${this.#explainStatus(response)}`);
    const message = `Cannot call ${this.#name}: it responded with HTTP ${status}${details}`;
    return new XmlRpcTransportError(
      isSuccess(response) ? "NOT_XML_RPC" : "HTTP_ERROR",
      snippet ? `${message}: ${quote(snippet, MAX_SNIPPET_LENGTH)}` : message,
      { status, snippet },
    );
  }

  /** Returns the words that follow the status in an error. */
  #explainStatus(response: PostResponse): string {
    const { status, headers } = response;
    if (isSuccess(response)) return " but no XML-RPC response";
    if (status === 401) return Login.explainRefusal(headers.get("www-authenticate"), this.#login);
    const location = headers.get("location");
    return location ? ` to ${location}` : "";
  }

  #redact(text: string): string {
    return this.#login?.redact(text) ?? text;
  }

  #redactError(error: Error & { snippet?: string }): Error {
    if (!this.#login) return error;
    error.stack &&= this.#redact(error.stack);
    error.message = this.#redact(error.message);
    if (error.snippet) error.snippet = this.#redact(error.snippet);
    return error;
  }
}

/** Returns the headers of every request. The user's own replace ours. */
function headersOf(options: XmlRpcClientOptions, endpoint: Endpoint): PostRequest["headers"] {
  const headers: Record<string, string> = {
    "content-type": options.encoding === undefined
      ? "text/xml"
      : `text/xml; charset=${charsetNamed(options.encoding).name}`,
    "user-agent": USER_AGENT,
  };
  // `fetch` asks for gzip by itself, and stops decoding it if this header is set.
  if (endpoint.transport === "http") headers["accept-encoding"] = "gzip";
  return { ...headers, ...Object.fromEntries(new Headers(options.headers)) };
}

function isSuccess({ status }: PostResponse): boolean {
  return status >= 200 && status < 300;
}

/**
 * Decompresses a body that is still gzip. A `fetch` may or may not have done so, and its headers do
 * not say which. The first two bytes do (RFC 1952 §2.3.1), since XML cannot start with them.
 */
async function withoutGzip(response: PostResponse, maxBytes: number): Promise<PostResponse> {
  if (response.body[0] !== 0x1f || response.body[1] !== 0x8b) return response;
  const body = await inflateUpTo(response.body, "gzip", maxBytes).catch((error) => {
    throw systemError("GZIP_FAILED", `its gzip is damaged (${error.message})`);
  });
  if (body.length > maxBytes) throw tooLarge(maxBytes);
  return { ...response, body };
}
