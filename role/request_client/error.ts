/** Why a request got no reply. */
export class RequestError extends Error {
  /** The name of the class. */
  override name = "RequestError";
  /**
   * `"ETIMEDOUT"`; `"ECANCELED"` after an abort or `close()`; `"ECONNRESET"` if the peer ended the
   * connection; or the code of the failure that is its `cause`.
   */
  readonly code: string;
  /**
   * Whether writing it had begun, so that the peer may have acted on it. If not, none of it has left
   * or ever will, and it is safe to ask again.
   */
  readonly written: boolean;

  /** Makes an error. */
  constructor(code: string, message: string, options: { written: boolean; cause?: unknown }) {
    super(message, options);
    this.code = code;
    this.written = options.written;
  }
}
