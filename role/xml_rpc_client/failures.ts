/** The error for a call that got no XML-RPC response, and how its code is found. */
import { codeOf } from "../../internal/errors.ts";
import { XmlRpcError } from "../../filter/xml_rpc/errors.ts";

/**
 * A call that got no XML-RPC response: the connection failed, or the server sent an HTTP error or a
 * web page. Its `code` is `"HTTP_ERROR"`, `"NOT_XML_RPC"`, or that of the underlying failure, such as
 * `"ECONNREFUSED"` or `"CERT_UNTRUSTED"`.
 *
 * @example See what the server sent instead
 * ```ts
 * import { HttpServer, XmlRpcClient, XmlRpcTransportError } from "@wheelhouse/poe";
 *
 * await using server = new HttpServer({
 *   handler: () => new Response("Down for maintenance", { status: 503 }),
 * });
 * const { port } = await server.listen();
 *
 * try {
 *   await new XmlRpcClient(`http://127.0.0.1:${port}/RPC2`).call("ping");
 * } catch (error) {
 *   if (!(error instanceof XmlRpcTransportError)) throw error;
 *   console.log(error.code, error.status, error.snippet); // HTTP_ERROR 503 Down for maintenance
 * }
 * ```
 *
 * @category XML-RPC
 */
export class XmlRpcTransportError extends XmlRpcError {
  /** The name of the class. */
  override name = "XmlRpcTransportError";
  /** The HTTP status, if a response came. */
  readonly status: number | undefined;
  /** The start of the response's body, on one line. */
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

/**
 * The manual promises one code for each cause on every runtime, such as `CERT_UNTRUSTED`. Node and Bun
 * have several codes for one cause, and Deno's `fetch` has none, so only its wording tells. Each row
 * has a pattern for the runtimes' codes and messages, our code, and what to tell the user. The first
 * row that matches is used. If none does, the runtime's own code and message are passed on.
 */
const CAUSES: readonly (readonly [pattern: RegExp, code: string, advice?: string])[] = [
  [
    /CERT_HAS_EXPIRED|peer certificate: (?:certificate )?expired/i,
    "CERT_HAS_EXPIRED",
    "the server's certificate has expired",
  ],
  [
    /CERT_NOT_YET_VALID|NotValidYet|certificate not valid yet/,
    "CERT_NOT_YET_VALID",
    "the server's certificate is not valid yet",
  ],
  [
    /ALTNAME_INVALID|NotValidForName|certificate not valid for name/,
    "CERT_NAME_MISMATCH",
    "the server's certificate is for another name",
  ],
  [
    /UnknownIssuer|CaUsedAsEndEntity|BadSignature|SELF_SIGNED_CERT|UNABLE_TO_(?:VERIFY|GET_ISSUER)|CERT_UNTRUSTED/,
    "CERT_UNTRUSTED",
    'no authority known here signed the server\'s certificate: give a "fetch" that trusts it',
  ],
  [
    /invalid peer certificate|\bCERT_[A-Z]/,
    "CERT_INVALID",
    "the server's certificate is not acceptable",
  ],
  [
    /alert[: _]+(?:certificate[ _]?\w|bad[ _]?certificate|unknown[ _]?ca)/i,
    "CLIENT_CERT_REFUSED",
    'the server wants a client certificate that it trusts: give a "fetch" that has one',
  ],
  [
    /fatal alert|corrupt message|peer is incompatible|ERR_SSL_/,
    "EPROTO",
    "the TLS handshake failed",
  ],
  [/connection ?refused/i, "ECONNREFUSED"],
  [/dns error/, "ENOTFOUND"],
  [/closed before message completed|connection reset|close_notify|UND_ERR_SOCKET/i, "ECONNRESET"],
];

/** Returns the code and the explanation for what a transport threw. */
export function diagnose(thrown: unknown): { code: string; reason: string } {
  // `fetch` says only that it failed, and keeps the reason in a cause of its own.
  const isWrapped = thrown instanceof TypeError && thrown.cause instanceof Error;
  const cause = isWrapped ? thrown.cause : thrown;
  const message = cause instanceof Error ? cause.message : String(cause);
  const given = codeOf(cause);
  // A URL in the message is left out, since its words could match a pattern.
  const evidence = `${given} ${message.replace(/\w+:\/\/\S+/g, "")}`;
  const [, code = given, advice] = CAUSES.find(([pattern]) => pattern.test(evidence)) ?? [];
  return { code, reason: advice ? `${advice} (${message})` : message || code };
}
