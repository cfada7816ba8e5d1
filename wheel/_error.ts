import { codeOf, messageOf } from "../internal/errors.ts";
import { hexOf } from "../internal/hex.ts";
import { FilterError } from "../filter/filter.ts";

/**
 * What a wheel was doing when it failed. `"handler"` is code that its user supplied.
 *
 * @category Wheels
 */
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
 * @example Learn how much output a failure has cost
 * ```ts
 * import { ReadWriteWheel, WheelError } from "@wheelhouse/poe";
 *
 * const wheel = new ReadWriteWheel({ handle: { write: () => Promise.reject(new Error("full")) } });
 * wheel.put("hello");
 * await wheel.flush().catch((error: WheelError) => console.log(error.unsent)); // 7
 * ```
 *
 * @category Wheels
 */
export class WheelError extends Error {
  /** The name of the class. */
  override name = "WheelError";
  /** What was being done. */
  readonly operation: WheelOperation;
  /** A system code such as `"ECONNRESET"`, the code of a filter's error, or `"UNKNOWN"`. */
  readonly code: string;
  /** The queued bytes, files included, that were given up. */
  readonly unsent: number = 0;
  /** For bad input, where the bad record starts, in bytes from the start of the wheel's input. */
  declare readonly offset?: number;

  /** Makes an error. */
  constructor(
    operation: WheelOperation,
    code: string,
    message: string,
    options: { cause?: unknown; unsent?: number; offset?: number } = {},
  ) {
    super(message, options);
    this.operation = operation;
    this.code = code;
    if (options.offset !== undefined) this.offset = options.offset;
    countUnsent(this, options.unsent ?? 0);
  }
}

/** Sets `unsent`, which is known only some time after the failure, and adds it to the message. */
export function countUnsent(error: WheelError, unsent: number): void {
  (error as { unsent: number }).unsent = unsent;
  if (unsent === 0) return;
  const message = `${error.message.replace(/ \(\d+ bytes unsent\)$/, "")} (${unsent} bytes unsent)`;
  error.stack = error.stack?.replace(error.message, () => message);
  error.message = message;
}

/** Wraps a cause. `action` completes "Cannot …", as in "connect to example.com:80". */
export function wheelError(
  operation: WheelOperation,
  cause: unknown,
  unsent = 0,
  action: string = operation === "tls" ? "start TLS" : operation,
): WheelError {
  const lead = operation === "handler" ? "A handler failed" : `Cannot ${action}`;
  const message = `${lead}: ${messageOf(cause)}`;
  return new WheelError(operation, codeOf(cause), message, { cause, unsent });
}

/** Where a bad record starts in the stream, and its first bytes if they are still to be had. */
export interface FaultLocation {
  readonly offset: number;
  readonly bytes: Uint8Array;
}

/** Wraps what an input filter has thrown. */
export function filterError(cause: unknown, location: FaultLocation | undefined): WheelError {
  // The message of a `FilterError` says already what could not be done.
  let message = cause instanceof FilterError
    ? cause.message
    : `Cannot read a record: ${messageOf(cause)}`;
  if (location) {
    const bytes = location.bytes.length > 0 ? `: ${hexOf(location.bytes, " ")}` : "";
    message += ` (at offset ${location.offset}${bytes})`;
  }
  return new WheelError("filter", codeOf(cause), message, { cause, offset: location?.offset });
}
