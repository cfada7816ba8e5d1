import { codeOf, messageOf } from "../internal/errors.ts";
import { WheelError } from "../wheel/read_write.ts";

/** The error for users' code that failed where no wheel was calling it. */
export function handlerError(cause: unknown): WheelError {
  const message = `A handler failed: ${messageOf(cause)}`;
  return new WheelError("handler", codeOf(cause), message, { cause });
}

/** Only a failure in users' code has a stack worth reading. */
export function logError(source: string, error: WheelError): void {
  const { operation, cause } = error;
  const isBug = operation === "handler" || (operation === "filter" && cause instanceof TypeError);
  console.error(`${source}:`, isBug ? cause : error.message);
}
