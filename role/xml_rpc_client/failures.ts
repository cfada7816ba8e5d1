/** Calls that got no XML-RPC answer, and their causes. */
import { codeOf } from "../../internal/errors.ts";
import { XmlRpcError } from "../../filter/xml_rpc/errors.ts";

/**
 * A call that got no XML-RPC answer: the connection failed, or the server sent an HTTP error or a
 * page. Its `code` is `"HTTP_ERROR"`, `"NOT_XML_RPC"`, or that of the failure underneath, such as
 * `"ECONNREFUSED"` or `"CERT_UNTRUSTED"`.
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

/**
 * Deno's `fetch` gives its causes no code, and Node and Bun have many for one cause. A row has the
 * signs of a cause in any of their codes and messages, our code, and what to tell the user.
 */
const CAUSES: readonly (readonly [signs: RegExp, code: string, advice?: string])[] = [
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

/** The code and the words for what a transport threw. */
export function diagnose(thrown: unknown): { code: string; reason: string } {
  // `fetch` says only that it failed, and keeps the reason in a cause of its own.
  const isWrapped = thrown instanceof TypeError && thrown.cause instanceof Error;
  const cause = isWrapped ? thrown.cause : thrown;
  const message = cause instanceof Error ? cause.message : String(cause);
  const given = codeOf(cause);
  // A URL in the message could hold any words.
  const evidence = `${given} ${message.replace(/\w+:\/\/\S+/g, "")}`;
  const [, code = given, advice] = CAUSES.find(([signs]) => signs.test(evidence)) ?? [];
  return { code, reason: advice ? `${advice} (${message})` : message || code };
}
