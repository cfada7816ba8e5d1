/** The text of scalar values. A reader returns `undefined` for text that is not of its type. */
import { readDate } from "./dates.ts";

/** The types of {@linkcode XmlRpcValue}. */
export type XmlRpcType =
  | "array"
  | "base64"
  | "bool"
  | "dateTime.iso8601"
  | "double"
  | "int"
  | "nil"
  | "string"
  | "struct";

/** The type that a tag stands for. Apache's extensions come with a prefix, which is passed over. */
export function typeOfTag(tag: string): XmlRpcType | undefined {
  switch (tag) {
    case "string":
    case "struct":
    case "array":
    case "int":
    case "double":
    case "dateTime.iso8601":
    case "base64":
    case "nil":
    case "bool":
      return tag;
    case "boolean":
      return "bool";
    case "i4":
    case "i8":
    case "i1":
    case "i2":
    case "biginteger":
      return "int";
    case "float":
    case "bigdecimal":
      return "double";
    case "dateTime":
      return "dateTime.iso8601";
    default:
      return tag.includes(":") ? typeOfTag(tag.slice(tag.indexOf(":") + 1)) : undefined;
  }
}

export function readScalar(type: XmlRpcType, text: string, timeZone?: string): unknown {
  switch (type) {
    case "string":
      return text;
    case "int":
      return readInteger(text.trim());
    case "double":
      return readDouble(text.trim());
    case "bool":
      return readBoolean(text.trim());
    case "dateTime.iso8601":
      return readDate(text.trim(), timeZone);
    case "base64":
      return readBase64(text);
    case "nil":
      return text.trim() === "" ? null : undefined;
    default:
      return undefined;
  }
}

/** Turning digits into a bigint is more than linear, so their number is capped. */
export const MOST_DIGITS = 4096;
const INTEGER = /^[+-]?\d+$/;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

function readInteger(text: string): number | bigint | undefined {
  if (text.length > MOST_DIGITS || !INTEGER.test(text)) return undefined;
  const number = Number(text);
  return Number.isSafeInteger(number) ? number + 0 : BigInt(text);
}

function readDouble(text: string): number | undefined {
  if (DECIMAL.test(text)) {
    const number = Number(text);
    return Number.isFinite(number) ? number : undefined;
  }
  // The specification has neither, but Python, PHP and Java write them, and their meaning is plain.
  if (/^[+-]?inf(?:inity)?$/i.test(text)) return text[0] === "-" ? -Infinity : Infinity;
  return /^[+-]?nan$/i.test(text) ? NaN : undefined;
}

/** Whether a number holds every digit of a `bigdecimal`. Fifteen always fit. */
export function fitsDouble(text: string): boolean {
  const digits = text.trim().split(/e/i, 1)[0].replace(/\D/g, "");
  const first = digits.search(/[1-9]/);
  return first < 0 || (!/[1-9]/.test(digits.slice(first + 15)) && Math.abs(Number(text)) > 1e-300);
}

function readBoolean(text: string): boolean | undefined {
  if (text === "1" || text === "0") return text === "1";
  const word = text.toLowerCase();
  return word === "true" || word === "false" ? word === "true" : undefined;
}

function readBase64(text: string): Uint8Array | undefined {
  try {
    return Uint8Array.fromBase64(text);
  } catch {
    return undefined;
  }
}

/** A finite number with a point and no exponent, as the specification asks. */
export function writeDouble(number: number): string {
  const text = String(number);
  const at = text.indexOf("e");
  if (at < 0) return Object.is(number, -0) ? "-0.0" : Number.isInteger(number) ? `${text}.0` : text;
  const sign = number < 0 ? "-" : "";
  const digits = text.slice(sign.length, at).replace(".", "");
  const exponent = Number(text.slice(at + 1));
  return exponent < 0
    ? `${sign}0.${"0".repeat(-exponent - 1)}${digits}`
    : `${sign}${digits.padEnd(exponent + 1, "0")}.0`;
}
