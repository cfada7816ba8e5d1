import type { XmlRpcDecodeOptions } from "../../filter/xml_rpc/reading.ts";
import type { XmlRpcEncodeOptions } from "../../filter/xml_rpc/writing.ts";
import { refuseMisplacedTls } from "../_options.ts";

/** Options of `XmlRpcClient`. A `charset` here overrules the server's Content-Type. */
export interface XmlRpcClientOptions extends XmlRpcEncodeOptions, XmlRpcDecodeOptions {
  /**
   * A user and password, which overrule those in the URL. They go as Basic authentication, and as
   * Digest once the server has asked for that. With `scheme: "digest"`, Basic is never sent.
   */
  auth?: { username: string; password: string; scheme?: "digest" };
  /** More fields for each request. */
  headers?: HeadersInit;
  /**
   * The `fetch` for `http:` and `https:`, for a proxy, a private authority or a test. Its `init` has
   * a `Headers` and a `Uint8Array`. So that a call runs at most once, pass on that same `init`, or on
   * Deno a copy with a `client` made with `poolMaxIdlePerHost: 0`.
   */
  fetch?: typeof fetch;
  /**
   * Keep the cookies that the server sets, and send them back.
   *
   * @default {false}
   */
  cookies?: boolean;
  /** The milliseconds that a call may take. Then it rejects with a `TimeoutError`. By default none. */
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
