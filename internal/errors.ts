/** System codes, such as "ECONNRESET", for errors from any device. */

/** Deno gives many of its errors a name but no code. */
const CODES: ReadonlyMap<string, string> = new Map([
  ["AbortError", "ECANCELED"],
  ["AddrInUse", "EADDRINUSE"],
  ["AddrNotAvailable", "EADDRNOTAVAIL"],
  ["BadResource", "EBADF"],
  ["BrokenPipe", "EPIPE"],
  ["Busy", "EBUSY"],
  ["ConnectionAborted", "ECONNABORTED"],
  ["ConnectionRefused", "ECONNREFUSED"],
  ["ConnectionReset", "ECONNRESET"],
  ["Interrupted", "EINTR"],
  ["InvalidData", "EPROTO"],
  ["NotCapable", "ENOTCAPABLE"],
  ["NotConnected", "ENOTCONN"],
  ["NotFound", "ENOENT"],
  ["PermissionDenied", "EACCES"],
  ["TimedOut", "ETIMEDOUT"],
  ["TimeoutError", "ETIMEDOUT"],
  ["UnexpectedEof", "ECONNRESET"],
]);

/** Returns the system code of whatever was thrown, or "UNKNOWN". */
export function codeOf(cause: unknown): string {
  const { code, name } = (cause ?? {}) as { code?: unknown; name?: string };
  return typeof code === "string" ? code : CODES.get(name ?? "") ?? "UNKNOWN";
}

/** Whether an operation failed because the peer has closed or reset the connection. */
export function isPeerGone(cause: unknown): boolean {
  const code = codeOf(cause);
  return code === "EPIPE" || code === "ECONNRESET" || code === "ENOTCONN";
}

/** Returns a message for whatever was thrown, which need not be an `Error`. */
export function messageOf(cause: unknown): string {
  if (cause instanceof Error) return cause.message;
  if (globalThis.Deno) return Deno.inspect(cause);
  return typeof cause === "object" ? Object.prototype.toString.call(cause) : String(cause);
}

/** An error with a system code, to be the cause of a `WheelError`. */
export function systemError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}
