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

export function codeOf(cause: unknown): string {
  const { code, name } = (cause ?? {}) as { code?: unknown; name?: string };
  return typeof code === "string" ? code : CODES.get(name ?? "") ?? "UNKNOWN";
}

/** An error with a system code, to be the cause of a `WheelError`. */
export function coded(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}
