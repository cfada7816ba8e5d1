import { codeOf, messageOf } from "../internal/errors.ts";
import { FilterError } from "../filter/filter.ts";

/** What a wheel was doing when it failed. `"handler"` is code that its user supplied. */
export type WheelOperation =
  | "read"
  | "write"
  | "connect"
  | "listen"
  | "accept"
  | "tls"
  | "open"
  | "sendfile"
  | "filter"
  | "handler"
  | "close";

/**
 * A failure of a wheel or a socket factory.
 *
 * ```ts
 * import { ReadWriteWheel, WheelError } from "@wheelhouse/poe";
 *
 * const wheel = new ReadWriteWheel({ handle: { write: () => Promise.reject(new Error("full")) } });
 * wheel.put("hello");
 * await wheel.flush().catch((error: WheelError) => console.log(error.unsent)); // 7
 * ```
 */
export class WheelError extends Error {
  /** The name of the class. */
  override name = "WheelError";
  /** What was being done. */
  readonly operation: WheelOperation;
  /** A system code such as `"ECONNRESET"`, the code of a filter's error, or `"UNKNOWN"`. */
  readonly code: string;
  /** The queued octets, files included, that were given up. */
  readonly unsent: number = 0;

  /** Makes an error. */
  constructor(
    operation: WheelOperation,
    code: string,
    message: string,
    options: { cause?: unknown; unsent?: number } = {},
  ) {
    super(message, options);
    this.operation = operation;
    this.code = code;
    countUnsent(this, options.unsent ?? 0);
  }
}

export function countUnsent(error: WheelError, unsent: number): void {
  (error as { unsent: number }).unsent = unsent;
  if (unsent === 0) return;
  const message = `${error.message} (${unsent} octets unsent)`;
  error.stack = error.stack?.replace(error.message, () => message);
  error.message = message;
}

/** `action` reads like "connect to example.com:80". */
export function wheelError(
  operation: WheelOperation,
  cause: unknown,
  unsent = 0,
  action: string = operation === "tls" ? "start TLS" : operation,
): WheelError {
  const reason = messageOf(cause);
  const lead = operation === "filter"
    ? (cause instanceof FilterError ? "" : "Cannot read a record: ")
    : operation === "handler"
    ? "A handler failed: "
    : `Cannot ${action}: `;
  return new WheelError(operation, codeOf(cause), lead + reason, { cause, unsent });
}
