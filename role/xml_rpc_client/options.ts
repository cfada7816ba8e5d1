/** The options of `XmlRpcClient`, and the refusal of those that it could only ignore. */
import type { XmlRpcDecodeOptions } from "../../filter/xml_rpc/reading.ts";
import type { XmlRpcEncodeOptions } from "../../filter/xml_rpc/writing.ts";
import { refuseMisplacedTls } from "../_options.ts";

/**
 * Options of `XmlRpcClient`. A `charset` here overrules the server's Content-Type.
 *
 * @category XML-RPC
 */
export interface XmlRpcClientOptions extends XmlRpcEncodeOptions, XmlRpcDecodeOptions {
  /**
   * A user and password, which overrule those in the URL. They are sent as Basic authentication, and as
   * Digest once the server has asked for that. With `scheme: "digest"`, Basic is never sent.
   */
  auth?: { username: string; password: string; scheme?: "digest" };
  /** More headers for each request. */
  headers?: RequestInit["headers"];
  /**
   * The `fetch` for `http:` and `https:` URLs: give one for a proxy, certificates or a test. It gets
   * an `init` whose `headers` is a `Headers` and whose `body` is a `Uint8Array`. To keep a call from
   * running twice, pass on that same `init`. On Deno a copy must have a `client` that was made with
   * `poolMaxIdlePerHost: 0`.
   */
  fetch?: typeof fetch;
  /**
   * Keep the cookies that the server sets, and send them back.
   *
   * @default {false}
   */
  cookies?: boolean;
  /**
   * The milliseconds after which a call rejects with a `TimeoutError`. By default there is no limit.
   */
  timeout?: number;
  /** Ends every call when aborted, with the signal's reason. For one call, see `withOptions`. */
  signal?: AbortSignal;
  /** A Unix socket to connect to, in place of the host of an `http:` URL. */
  socketPath?: string;
}

const USE_FETCH = 'use an https: URL, and for certificates give a "fetch" that has them, as in ' +
  "fetch: (url, init) => fetch(url, { ...init, client }) with " +
  "client = Deno.createHttpClient({ caCerts, cert, key, poolMaxIdlePerHost: 0 })";

/**
 * Throws a `TypeError` for a TLS option, which the client could only ignore: `fetch` does its TLS.
 * The shared check would advise moving such an option into `tls`, so the usual ones are tested here.
 */
export function refuseTlsOptions(options: XmlRpcClientOptions, url: URL): void {
  const { tls, cert, caCerts, ca, rejectUnauthorized } = options as Record<string, unknown>;
  const isGiven = {
    // An https: URL already does what `tls: true` asks for.
    tls: tls === true ? url.protocol !== "https:" : tls,
    cert,
    caCerts,
    ca,
    rejectUnauthorized: rejectUnauthorized === false,
  };
  for (const [name, given] of Object.entries(isGiven)) {
    if (given) throw new TypeError(`Cannot use "${name}" with XmlRpcClient: ${USE_FETCH}`);
  }
  refuseMisplacedTls({ ...options, tls: undefined }, USE_FETCH);
}
