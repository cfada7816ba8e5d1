/** How a role wraps the failures of its user's code, and logs those that nobody handles. */
import { formatAddress } from "../internal/addresses.ts";
import { codeOf, messageOf } from "../internal/errors.ts";
import { WheelError } from "../wheel/read_write.ts";

/** Control characters, line separators and the marks that reorder text on a terminal. */
const UNPRINTABLE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

/** Returns the error for a handler that failed while no wheel was calling it. */
export function handlerError(cause: unknown): WheelError {
  const message = `A handler failed: ${messageOf(cause)}`;
  return new WheelError("handler", codeOf(cause), message, { cause });
}

/**
 * Logs a failure under the name of its role, with the wheel's id and its peer's address if there is
 * a wheel. A message may quote the peer, so it is escaped: else the peer could forge lines of the
 * log or control the terminal.
 */
export function logError(
  role: string,
  error: WheelError,
  wheel?: { readonly id: number; readonly remoteAddr?: Deno.Addr },
): void {
  const peer = formatAddress(wheel?.remoteAddr);
  const source = wheel ? `${role}, wheel ${wheel.id}${peer && ` with ${peer}`}` : role;
  const { operation, cause } = error;
  // Only a bug in the user's code has a stack that is worth reading.
  const isBug = operation === "handler" || (operation === "filter" && cause instanceof TypeError);
  // The console takes its first argument for a format, in which "%" is special.
  const label = `${escaped(source).replaceAll("%", "%%")}:`;
  console.error(label, isBug ? printable(cause) : escaped(error.message));
}

/** Returns what was thrown, or if its message needs escaping, its stack with that done. */
function printable(thrown: unknown): unknown {
  if (typeof thrown === "string") return escaped(thrown);
  if (!(thrown instanceof Error)) return thrown;
  const message = escaped(thrown.message);
  if (message === thrown.message) return thrown;
  return thrown.stack?.includes(thrown.message)
    ? thrown.stack.replace(thrown.message, () => message)
    : `${thrown.name}: ${message}`;
}

function escaped(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const hex = character.charCodeAt(0).toString(16);
    return hex.length > 2 ? `\\u${hex}` : `\\x${hex.padStart(2, "0")}`;
  });
}
