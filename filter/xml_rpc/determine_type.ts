import { readScalar, type XmlRpcType } from "./scalars.ts";

const PADDED_BASE64 = /^[A-Za-z0-9+/]+={1,2}$/;

/**
 * Guesses a type from the look of a value, as POE does: `1` is a boolean and `"42"` an integer.
 * That changes data, so nothing guesses unless asked.
 *
 * ```ts
 * import { determineType } from "@wheelhouse/poe";
 *
 * console.log(determineType("19980717T14:08:55"), determineType(1)); // dateTime.iso8601 bool
 * ```
 */
export function determineType(data: unknown): XmlRpcType {
  if (data === null || data === undefined) return "nil";
  if (Array.isArray(data)) return "array";
  if (data instanceof Uint8Array) return "base64";
  if (data instanceof Date) return "dateTime.iso8601";
  if (typeof data === "object") return "struct";
  if (typeof data === "boolean" || /^[01]$/.test(String(data))) return "bool";
  if (typeof data === "number") return Number.isSafeInteger(data) ? "int" : "double";
  if (typeof data !== "string") return typeof data === "bigint" ? "int" : "string";
  const looksLike = (pattern: RegExp, type: XmlRpcType) =>
    pattern.test(data) && readScalar(type, data) !== undefined;
  if (looksLike(/^[+-]?\d+$/, "int")) return "int";
  if (looksLike(/^[+-]?\d*\.\d+$/, "double")) return "double";
  if (looksLike(/^\d{4}-?\d\d-?\d\dT/, "dateTime.iso8601")) return "dateTime.iso8601";
  return looksLike(PADDED_BASE64, "base64") ? "base64" : "string";
}
