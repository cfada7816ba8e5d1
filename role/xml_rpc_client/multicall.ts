/**
 * Reads the result of `system.multicall`.
 *
 * By convention it is an array with an entry for each call: a fault's struct, or else the call's
 * result wrapped in an array of one. supervisord leaves that wrapper off.
 */
import { describeValue, faultOf, XmlRpcError } from "../../filter/xml_rpc/errors.ts";
import type { CallResult } from "./session.ts";

/** How supervisord's HTTP server starts its Server header. */
const SUPERVISORD_SERVER = "Medusa/";

/** Returns the result or the `XmlRpcFault` of each call. */
export function outcomesOf(
  { value: entries, server }: CallResult,
  callCount: number,
): unknown[] {
  if (!Array.isArray(entries) || entries.length !== callCount) {
    throw new XmlRpcError(
      "BAD_MESSAGE",
      `Cannot read the results of ${callCount} calls in ${describeValue(entries)}`,
      "params[0]",
    );
  }
  // The manual promises that a multicall works with supervisord, with no option. The shape of the
  // entries shows that wrappers are missing, unless every result is itself an array of one. In that
  // case only the Server header does.
  const hasWrappers = !server?.startsWith(SUPERVISORD_SERVER) &&
    entries.every((entry) => isFault(entry) || (Array.isArray(entry) && entry.length === 1));
  return entries.map((entry) => {
    if (isFault(entry)) return faultOf(entry);
    return hasWrappers ? entry[0] : entry;
  });
}

function isFault(entry: unknown): boolean {
  return Object.hasOwn(entry ?? {}, "faultCode");
}
