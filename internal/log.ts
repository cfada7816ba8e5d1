/**
 * Logs the failures that nobody handles. A message may quote the peer, so it is escaped: else the
 * peer could forge lines of the log or control the terminal.
 */
import { formatAddress } from "./addresses.ts";

/** Control characters, line separators and the marks that reorder text on a terminal. */
const UNPRINTABLE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

export interface LoggedWheel {
  readonly id: number;
  readonly remoteAddr?: Deno.Addr;
}

/** Returns a name such as "wheel 3 with 127.0.0.1:4000". */
export function nameOfWheel(wheel: LoggedWheel): string {
  const peer = formatAddress(wheel.remoteAddr);
  return `wheel ${wheel.id}${peer && ` with ${peer}`}`;
}

/** Logs a message, or what was thrown, under the name of its source. */
export function logFailure(source: string, failure: unknown): void {
  // The console takes its first argument for a format, in which "%" is special.
  console.error(`${escaped(source).replaceAll("%", "%%")}:`, printable(failure));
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
