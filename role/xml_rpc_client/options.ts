import type { XmlRpcDecodeOptions, XmlRpcEncodeOptions } from "../../filter/xml_rpc.ts";

/** Options of `XmlRpcClient`. A `charset` here overrules the server's Content-Type. */
export interface XmlRpcClientOptions extends XmlRpcEncodeOptions, XmlRpcDecodeOptions {
  /** Basic authentication. It overrules a user and password in the URL. */
  auth?: { username: string; password: string };
  /** More fields for each request. */
  headers?: HeadersInit;
  /** The `fetch` for `http:` and `https:`, for a proxy, a private authority or a test. */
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
