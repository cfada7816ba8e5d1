/** Carries calls to one endpoint, and turns what comes back into a value or an error. */
import { timeoutOf } from "../../internal/options.ts";
import { systemError } from "../../internal/errors.ts";
import { eitherSignal } from "../../internal/signals.ts";
import { Watchdog } from "../../internal/watchdog.ts";
import { quote, snippetOf } from "../../filter/_bytes.ts";
import { USER_AGENT } from "../../filter/_version.ts";
import { charsetOf } from "../../filter/http/grammar.ts";
import { decodeResponse, encodeCall } from "../../filter/xml_rpc/codec.ts";
import { XmlRpcError, XmlRpcFault } from "../../filter/xml_rpc/errors.ts";
import { charsetNamed } from "../../filter/xml_rpc/charsets.ts";
import { decodeSettingsOf } from "../../filter/xml_rpc/reading.ts";
import { containsResponse } from "../../filter/xml_rpc/stray_text.ts";
import { inflateUpTo } from "../_inflate.ts";
import { Cookies } from "./cookies.ts";
import { type Endpoint, endpointOf } from "./endpoint.ts";
import { diagnose, XmlRpcTransportError } from "./failures.ts";
import { Login } from "./login.ts";
import { refuseTlsOptions, type XmlRpcClientOptions } from "./options.ts";
import { postByFetch, type PostRequest, type PostResponse, tooLarge } from "./post.ts";

export class Session {
  readonly #options: XmlRpcClientOptions;
  readonly #endpoint: Endpoint;
  readonly #headers: PostRequest["headers"];
  readonly #login: Login | undefined;
  readonly #maxBytes: number;
  readonly #timeout: number;
  #cookies: Cookies | undefined;

  constructor(url: string | URL, options: XmlRpcClientOptions) {
    this.#options = options;
    this.#cookies = options.cookies ? new Cookies() : undefined;
    this.#endpoint = endpointOf(url, options.socketPath);
    refuseTlsOptions(options, this.#endpoint.url);
    this.#maxBytes = decodeSettingsOf(options).maxBytes;
    this.#timeout = timeoutOf("timeout", options.timeout);
    const auth = options.auth ?? this.#endpoint.auth;
    this.#login = auth && new Login(auth);
    const charset = options.encoding === undefined
      ? ""
      : `; charset=${charsetNamed(options.encoding).name}`;
    this.#headers = {
      "content-type": `text/xml${charset}`,
      "user-agent": USER_AGENT,
      // `fetch` asks for gzip by itself, and stops decoding it if this is set.
      ...this.#endpoint.transport === "http" && { "accept-encoding": "gzip" },
      ...Object.fromEntries(new Headers(options.headers)),
    };
  }

  /** Shares what another channel to the same server has learned: its cookies and its nonce. */
  join(other: Session): void {
    this.#cookies &&= other.#cookies ?? this.#cookies;
    if (this.#login && other.#login) this.#login.realm = other.#login.realm;
  }

  async call(
    method: string,
    params: readonly unknown[],
  ): Promise<{ value: unknown; server: string | null }> {
    const response = await this.#post(encodeCall(method, params, this.#options));
    const isOk = response.status >= 200 && response.status < 300;
    try {
      const charset = this.#options.charset ?? charsetOf(response.headers.get("content-type"));
      const value = decodeResponse(response.body, { ...this.#options, charset });
      if (isOk) return { value, server: response.headers.get("server") };
    } catch (error) {
      // Some servers send a fault with status 500.
      if (error instanceof XmlRpcFault || (isOk && containsResponse(response.body))) {
        throw this.#redacted(error as Error);
      }
    }
    throw this.#unusable(response, isOk);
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
    const post = { endpoint: this.#endpoint, headers, body, maxBytes: this.#maxBytes, signal };
    try {
      // An Authorization among the user's own headers overrules `auth`.
      if (!this.#login || "authorization" in headers) return await this.#send(post);
      // A browser that may use its own credentials takes a challenge for itself, and asks its user.
      const credentials = this.#cookies ? undefined : "omit";
      return await this.#login.post({ ...post, credentials }, (attempt) => this.#send(attempt));
    } catch (error) {
      throw signal?.aborted ? signal.reason : this.#failure(error);
    } finally {
      watchdog?.stop();
    }
  }

  /** One request, with its cookies. */
  async #send(post: PostRequest): Promise<PostResponse> {
    const jar = this.#cookies;
    const cookie = [post.headers.cookie, jar?.header].filter(Boolean).join("; ");
    if (cookie) post = { ...post, headers: { ...post.headers, cookie } };
    const response = post.endpoint.transport === "fetch"
      ? await postByFetch(post, this.#options.fetch)
      : await (await import("./sockets.ts")).postBySocket(post);
    if (jar) { for (const field of response.cookies()) jar.store(field); }
    // A `fetch` may or may not have undone gzip, whatever the headers say. XML never starts so.
    if (response.body[0] !== 0x1f || response.body[1] !== 0x8b) return response;
    const body = await inflateUpTo(response.body, "gzip", post.maxBytes).catch((error) => {
      throw systemError("GZIP_FAILED", `its gzip is damaged (${error.message})`);
    });
    if (body.length > post.maxBytes) throw tooLarge(post.maxBytes);
    return { ...response, body };
  }

  /** The endpoint without its query, which may hold a key. */
  get #name(): string {
    return this.#endpoint.socket.path ?? this.#endpoint.url.href.replace(/[?#].*/, "");
  }

  #failure(cause: unknown): Error {
    if (cause instanceof XmlRpcError) return cause;
    const { code, reason } = diagnose(cause);
    const shown = this.#redact(reason);
    return new XmlRpcTransportError(
      code,
      `Cannot call ${this.#name}: ${shown}`,
      shown === reason ? { cause } : {},
    );
  }

  #unusable({ status, reason, headers, body }: PostResponse, isOk: boolean): Error {
    const snippet = this.#redact(snippetOf(body, 4096)).replace(/\s+/g, " ").trim().slice(0, 200);
    const location = headers.get("location");
    const detail = isOk
      ? " but no XML-RPC response"
      : status === 401
      ? Login.refusal(headers.get("www-authenticate"), this.#login)
      : location
      ? ` to ${location}`
      : "";
    const answer = this.#redact(`${reason && ` ${reason}`}${detail}`);
    const message = `Cannot call ${this.#name}: it answered HTTP ${status}${answer}`;
    return new XmlRpcTransportError(
      isOk ? "NOT_XML_RPC" : "HTTP_ERROR",
      snippet ? `${message}: ${quote(snippet, 200)}` : message,
      { status, snippet },
    );
  }

  #redact(text: string): string {
    return this.#login?.redact(text) ?? text;
  }

  #redacted(error: Error & { snippet?: string }): Error {
    if (!this.#login) return error;
    error.stack &&= this.#redact(error.stack);
    error.message = this.#redact(error.message);
    if (error.snippet) error.snippet = this.#redact(error.snippet);
    return error;
  }
}
