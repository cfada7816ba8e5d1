/**
 * Why a request of a `RequestClient` got no reply, or only part of one.
 *
 * @example Tell whether a request is safe to repeat
 * ```ts
 * import { LineFilter, RequestClient, RequestError, serveTcp } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using server = await serveTcp({ filter, port: 0 }, (wheel) => wheel.receive());
 * await using client = new RequestClient({ filter, port: server.addr.port });
 * try {
 *   await client.request("PAY 10");
 * } catch (error) {
 *   if (!(error instanceof RequestError)) throw error;
 *   console.log(error.code, error.written); // ECONNRESET true
 * }
 * ```
 *
 * @category Clients
 */
export class RequestError extends Error {
  /** The name of the class. */
  override name = "RequestError";
  /**
   * `"ETIMEDOUT"`; `"ECANCELED"` after an abort or `close()`; `"ECONNRESET"` if the peer ended the
   * connection; `"LIMIT_EXCEEDED"` past `maxRecords`; or the code of the failure that is its `cause`.
   */
  readonly code: string;
  /**
   * Whether writing the request had begun, so that the peer may have acted on it. If not, none of
   * it has left or ever will, and it is safe to make again.
   */
  readonly written: boolean;
  /**
   * The records that had arrived of an unfinished reply to `requestAll`. A peer that gives up often
   * says why in the last one. For a request that was still waiting for `onConnect`, they are those
   * of the reply that `onConnect` was reading.
   */
  readonly records?: readonly unknown[];

  /** Makes an error. */
  constructor(
    code: string,
    message: string,
    options: { written: boolean; cause?: unknown; records?: readonly unknown[] },
  ) {
    super(message, options);
    this.code = code;
    this.written = options.written;
    this.records = options.records;
  }
}
