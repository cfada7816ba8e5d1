/** POE's way of choosing a type from the look of a value. The codec never does this by itself. */
import { readScalar, type XmlRpcType } from "./scalars.ts";

/**
 * Guesses a type from the look of a value, as POE does: `1` is a boolean and `"42"` an integer.
 * Since that changes data, types are guessed only here and in `XmlRpcValue.guess`.
 *
 * @example Usage
 * ```ts
 * import { determineType } from "@wheelhouse/poe";
 *
 * console.log(determineType("19980717T14:08:55")); // dateTime.iso8601
 * console.log(determineType(1)); // bool
 * ```
 *
 * @category XML-RPC
 */
export function determineType(data: unknown): XmlRpcType {
  if (data === null || data === undefined) return "nil";
  if (Array.isArray(data)) return "array";
  if (data instanceof Uint8Array) return "base64";
  if (data instanceof Date) return "dateTime.iso8601";
  if (typeof data === "object") return "struct";
  if (typeof data === "boolean" || /^[01]$/.test(String(data))) return "bool";
  if (typeof data === "number") return Number.isSafeInteger(data) ? "int" : "double";
  if (typeof data === "bigint") return "int";
  return typeof data === "string" ? typeOfText(data) : "string";
}

function typeOfText(text: string): XmlRpcType {
  const looksLike = (type: XmlRpcType, pattern: RegExp) =>
    pattern.test(text) && readScalar(type, text) !== undefined;
  if (looksLike("int", /^[+-]?\d+$/)) return "int";
  if (looksLike("double", /^[+-]?\d*\.\d+$/)) return "double";
  if (looksLike("dateTime.iso8601", /^\d{4}-?\d\d-?\d\dT/)) return "dateTime.iso8601";
  // Without padding, any word of four letters would be base64.
  if (looksLike("base64", /^[A-Za-z0-9+/]+={1,2}$/)) return "base64";
  return "string";
}
