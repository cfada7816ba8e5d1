/** How a role wraps the failures of its user's code, and logs those that nobody handles. */
import { codeOf, messageOf } from "../internal/errors.ts";
import { logFailure, type LoggedWheel, nameOfWheel } from "../internal/log.ts";
import { WheelError } from "../wheel/read_write.ts";

/** Returns the error for a handler that failed while no wheel was calling it. */
export function handlerError(cause: unknown): WheelError {
  const message = `A handler failed: ${messageOf(cause)}`;
  return new WheelError("handler", codeOf(cause), message, { cause });
}

/** Logs a failure under the name of its role, and of its wheel and peer if there is a wheel. */
export function logError(role: string, error: WheelError, wheel?: LoggedWheel): void {
  const { operation, cause } = error;
  // Only a bug in the user's code has a stack that is worth reading.
  const isBug = operation === "handler" || (operation === "filter" && cause instanceof TypeError);
  logFailure(wheel ? `${role}, ${nameOfWheel(wheel)}` : role, isBug ? cause : error.message);
}
