/** Carries encoded calls to one endpoint, and turns what comes back into a value or an error. */
import { quote, snippetOf } from "../../filter/_bytes.ts";
import { overLimit } from "../../filter/_limits.ts";
import { USER_AGENT } from "../../filter/_version.ts";
import { undoCodings } from "../../filter/http/codings.ts";
import { charsetOf } from "../../filter/http/grammar.ts";
import { HttpError, type HttpResponse } from "../../filter/simple_http.ts";
import { decodeResponse, XmlRpcError, XmlRpcFault } from "../../filter/xml_rpc.ts";
import { checkOptions } from "../../filter/xml_rpc/codec.ts";
import { codeOf } from "../../driver/_codes.ts";
import { eitherSignal } from "../../driver/_signals.ts";
import { timeoutOf, Watchdog } from "../../driver/_watchdog.ts";
import type { Cookies } from "./cookies.ts";
import { type Endpoint, endpointOf } from "./endpoint.ts";
import type { XmlRpcClientOptions } from "./options.ts";
import { postByFetch, postByWheel } from "./transports.ts";

/**
 * A call that got no XML-RPC answer: the connection failed, or the server sent an HTTP error or a
 * page. Its `code` is `"HTTP_ERROR"`, `"NOT_XML_RPC"`, or that of the failure underneath.
 */
export class XmlRpcTransportError extends XmlRpcError {
  /** The name of the class. */
  override name = "XmlRpcTransportError";
  /** The HTTP status, if a response came. */
  readonly status: number | undefined;
  /** The start of its body. */
  readonly snippet: string;

  /** Makes an error. */
  constructor(
    code: string,
    message: string,
    details: { status?: number; snippet?: string; cause?: unknown } = {},
  ) {
    super(code, message);
    this.status = details.status;
    this.snippet = details.snippet ?? "";
    if (details.cause !== undefined) this.cause = details.cause;
  }
}

export class Channel {
  readonly #options: XmlRpcClientOptions;
  readonly #endpoint: Endpoint;
  readonly #cookies: Cookies | undefined;
  readonly #headers: Headers;
  readonly #maxBytes: number;
  readonly #timeout: number;
  /** What no error may show, even if the server echoes it. */
  readonly #secrets: string[] = [];

  constructor(url: string | URL, options: XmlRpcClientOptions, cookies: Cookies | undefined) {
    this.#options = options;
    this.#cookies = cookies;
    this.#endpoint = endpointOf(url, options.socketPath);
    this.#maxBytes = checkOptions(options);
    this.#timeout = timeoutOf("timeout", options.timeout);
    this.#headers = new Headers({ "Content-Type": "text/xml", "User-Agent": USER_AGENT });
    // `fetch` asks for gzip by itself, and stops decoding it if this is set.
    if (this.#endpoint.transport === "http") this.#headers.set("Accept-Encoding", "gzip");
    const auth = options.auth ?? this.#endpoint.auth;
    if (auth) {
      const token = new TextEncoder().encode(`${auth.username}:${auth.password}`).toBase64();
      this.#headers.set("Authorization", `Basic ${token}`);
      if (auth.password) {
        this.#secrets.push(token, auth.password, encodeURIComponent(auth.password));
      }
    }
    for (const [name, value] of new Headers(options.headers)) this.#headers.set(name, value);
  }

  async exchange(
    body: Uint8Array<ArrayBuffer>,
  ): Promise<{ value: unknown; server: string | null }> {
    const response = await this.#post(body);
    for (const cookie of response.headers.getAll("set-cookie")) this.#cookies?.store(cookie);
    const isOk = response.status >= 200 && response.status < 300;
    try {
      const charset = this.#options.charset ?? charsetOf(response.headers.get("content-type"));
      const value = decodeResponse(response.body, { ...this.#options, charset });
      if (isOk) return { value, server: response.headers.get("server") };
    } catch (error) {
      // Some servers send a fault with status 500.
      if (error instanceof XmlRpcFault) throw this.#redacted(error);
      const start = snippetOf(response.body, 2048).replaceAll("\0", "");
      if (isOk && start.includes("<methodResponse")) throw this.#redacted(error as Error);
    }
    throw this.#unusable(response, isOk);
  }

  async #post(body: Uint8Array<ArrayBuffer>): Promise<HttpResponse> {
    const endpoint = this.#endpoint;
    const maxBytes = this.#maxBytes;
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
    const headers = new Headers(this.#headers);
    const cookies = [headers.get("cookie"), this.#cookies?.header].filter(Boolean);
    if (cookies.length > 0) headers.set("Cookie", cookies.join("; "));
    try {
      const post = { endpoint, headers, body, maxBytes, signal };
      const response = await (endpoint.transport === "fetch"
        ? postByFetch(post, this.#options.fetch ?? fetch)
        : postByWheel(post));
      // A `fetch` may or may not have undone it, whatever the headers say. XML never starts so.
      const isGzip = response.body[0] === 0x1f && response.body[1] === 0x8b;
      if (isGzip) {
        response.body = undoCodings(response.body, ["gzip"], maxBytes) as Uint8Array<ArrayBuffer>;
      }
      return response;
    } catch (error) {
      throw signal?.aborted ? signal.reason : this.#failure(error);
    } finally {
      watchdog?.stop();
    }
  }

  /** The endpoint without its query, which may hold a key. */
  get #name(): string {
    return this.#endpoint.socket.path ?? this.#endpoint.url.href.replace(/[?#].*/, "");
  }

  #failure(cause: unknown): Error {
    if (cause instanceof HttpError && cause.code === "BODY_TOO_LARGE") {
      return new XmlRpcError(
        "LIMIT_EXCEEDED",
        overLimit("read an XML-RPC response", this.#maxBytes, "maxMessageBytes"),
      );
    }
    // `fetch` says only that it failed, and keeps the reason in a cause of its own.
    const inner = cause instanceof TypeError && cause.cause instanceof Error ? cause.cause : cause;
    const reason = inner instanceof Error ? inner.message : String(inner);
    const code = /connection refused/i.test(reason) ? "ECONNREFUSED" : codeOf(inner);
    const shown = this.#redact(reason);
    return new XmlRpcTransportError(
      code,
      `Cannot call ${this.#name}: ${shown}`,
      shown === reason ? { cause } : {},
    );
  }

  #unusable({ status, reason, headers, body }: HttpResponse, isOk: boolean): Error {
    const snippet = this.#redact(snippetOf(body, 4096)).replace(/\s+/g, " ").trim().slice(0, 200);
    const location = headers.get("location");
    const detail = isOk
      ? " but no XML-RPC response"
      : location
      ? ` to ${this.#redact(location)}`
      : "";
    const message = `Cannot call ${this.#name}: it answered HTTP ${status} ${
      this.#redact(reason)
    }${detail}`;
    return new XmlRpcTransportError(
      isOk ? "NOT_XML_RPC" : "HTTP_ERROR",
      snippet ? `${message}: ${quote(snippet, 200)}` : message,
      { status, snippet },
    );
  }

  #redact(text: string): string {
    return this.#secrets.reduce((rest, secret) => rest.replaceAll(secret, "***"), text);
  }

  #redacted(error: Error & { snippet?: string }): Error {
    if (this.#secrets.length === 0) return error;
    error.stack &&= this.#redact(error.stack);
    error.message = this.#redact(error.message);
    if (error.snippet) error.snippet = this.#redact(error.snippet);
    return error;
  }
}
