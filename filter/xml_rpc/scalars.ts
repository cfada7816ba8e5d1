/**
 * The types of XML-RPC, the tags that stand for them, and the text of scalar values.
 *
 * Each function that reads text returns `undefined` if the text is not of its type. The caller then
 * makes the error, since only it knows where in the message the value is.
 */
import { fromBase64 } from "./base64.ts";
import { readDate } from "./dates.ts";
import type { Zone } from "./zones.ts";

/**
 * The types of {@linkcode XmlRpcValue}.
 *
 * @category XML-RPC
 */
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

/** The tags of the specification and of common extensions, in lower case. */
const TYPES: ReadonlyMap<string, XmlRpcType> = new Map(Object.entries<XmlRpcType>({
  "array": "array",
  "base64": "base64",
  "bigdecimal": "double",
  "biginteger": "int",
  "bool": "bool",
  "boolean": "bool",
  "datetime": "dateTime.iso8601",
  "datetime.iso8601": "dateTime.iso8601",
  "double": "double",
  "float": "double",
  "i1": "int",
  "i2": "int",
  "i4": "int",
  "i8": "int",
  "int": "int",
  "nil": "nil",
  "string": "string",
  "struct": "struct",
}));

/** Returns the type that a tag stands for, in any letter case and with any prefix, such as `ex:`. */
export function typeOfTag(tag: string): XmlRpcType | undefined {
  // This is the one standard tag with a capital, which the first look-up would always miss.
  if (tag === "dateTime.iso8601") return tag;
  return TYPES.get(tag) ?? TYPES.get(tag.slice(tag.lastIndexOf(":") + 1).toLowerCase());
}

/** Reads the text of any type but an array or a struct. `zone` is for dates that name none. */
export function readScalar(type: XmlRpcType, text: string, zone?: Zone): unknown {
  if (type === "string") return text;
  if (type === "base64") return fromBase64(text);
  text = text.trim();
  if (text.length > MAX_SCALAR_LENGTH) return undefined;
  switch (type) {
    case "int":
      return readInteger(text);
    case "double":
      return readDouble(text);
    case "bool":
      return readBoolean(text);
    case "dateTime.iso8601":
      return readDate(text, zone);
    case "nil":
      return text === "" ? null : undefined;
    default:
      return undefined;
  }
}

/** The longest number or date. Making a bigint takes more than linear time in its digits. */
export const MAX_SCALAR_LENGTH = 4096;
const INTEGER = /^[+-]?\d+$/;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

function readInteger(text: string): number | bigint | undefined {
  if (!INTEGER.test(text)) return undefined;
  const number = Number(text);
  // Adding 0 turns -0 into 0, which is written back as an integer.
  return Number.isSafeInteger(number) ? number + 0 : BigInt(text);
}

function readDouble(text: string): number | undefined {
  if (DECIMAL.test(text)) {
    const number = Number(text);
    return Number.isFinite(number) ? number : undefined;
  }
  // The specification has no infinity and no NaN, but Python, PHP and Java write them.
  if (/^[+-]?inf(?:inity)?$/i.test(text)) return text[0] === "-" ? -Infinity : Infinity;
  return /^[+-]?nan$/i.test(text) ? NaN : undefined;
}

/** A double always holds this many significant digits, unless it is very close to zero. */
const EXACT_DIGITS = 15;
const MIN_EXACT_MAGNITUDE = 1e-300;

/** Returns whether a number can hold the text of a `bigdecimal` without losing a digit. */
export function fitsDouble(text: string): boolean {
  const digits = text.trim().split(/e/i, 1)[0].replace(/\D/g, "");
  const firstSignificant = digits.search(/[1-9]/);
  if (firstSignificant < 0) return true;
  const hasExtraDigits = /[1-9]/.test(digits.slice(firstSignificant + EXACT_DIGITS));
  return !hasExtraDigits && Math.abs(Number(text)) > MIN_EXACT_MAGNITUDE;
}

function readBoolean(text: string): boolean | undefined {
  if (text === "1" || text === "0") return text === "1";
  const word = text.toLowerCase();
  return word === "true" || word === "false" ? word === "true" : undefined;
}

/**
 * Writes a double with a point and no exponent, as the specification asks. Infinity and NaN, which
 * it does not have, are spelled as C and Python spell them.
 */
export function writeDouble(number: number): string {
  if (Number.isNaN(number)) return "nan";
  if (!Number.isFinite(number)) return number > 0 ? "inf" : "-inf";
  if (Object.is(number, -0)) return "-0.0";
  const text = String(number);
  const exponentAt = text.indexOf("e");
  if (exponentAt < 0) return Number.isInteger(number) ? `${text}.0` : text;
  const sign = number < 0 ? "-" : "";
  const digits = text.slice(sign.length, exponentAt).replace(".", "");
  const exponent = Number(text.slice(exponentAt + 1));
  return exponent < 0
    ? `${sign}0.${"0".repeat(-exponent - 1)}${digits}`
    : `${sign}${digits.padEnd(exponent + 1, "0")}.0`;
}
