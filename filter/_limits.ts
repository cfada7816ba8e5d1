/** The default limits on what a filter buffers, and the wording of the error for passing one. */
import { FilterError } from "./filter.ts";

const MIB = 1024 * 1024;
export const MAX_LINE_BYTES = MIB;
export const MAX_HEAD_BYTES = 64 * 1024;
export const MAX_STANZA_BYTES = 10 * MIB;
export const MAX_MESSAGE_BYTES = 64 * MIB;
export const MAX_DEPTH = 256;

/** Returns the message for input that passes a limit. `action` reads like "buffer a line". */
export function overLimit(action: string, limit: number, option: string, unit = "bytes"): string {
  return `Cannot ${action} of over ${limit} ${unit}: raise "${option}" if this input is expected`;
}

/**
 * After an error or a protocol upgrade, a filter stops parsing but still buffers its input, for
 * `getPending()`. This throws once it holds too much.
 */
export function checkIgnored(bytes: number): void {
  if (bytes <= MAX_MESSAGE_BYTES) return;
  const advice = "after an error or an upgrade, reset it, replace it or close the connection";
  throw new FilterError(
    "LIMIT_EXCEEDED",
    `Cannot keep buffering in a filter that has stopped: ${advice}`,
  );
}
