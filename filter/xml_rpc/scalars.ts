/** The text of scalar values. A reader returns `undefined` for text that is not of its type. */
import { fromBase64 } from "./base64.ts";
import { readDate } from "./dates.ts";
import type { Zone } from "./zones.ts";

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

/** The type that a tag stands for, in any letter case. A prefix, as Apache's have, is passed over. */
export function typeOfTag(tag: string): XmlRpcType | undefined {
  if (tag === "dateTime.iso8601") return tag;
  return TYPES.get(tag) ?? TYPES.get(tag.slice(tag.lastIndexOf(":") + 1).toLowerCase());
}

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

/** Turning digits into a bigint is more than linear, so their number is capped. */
export const MAX_SCALAR_LENGTH = 4096;
const INTEGER = /^[+-]?\d+$/;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

function readInteger(text: string): number | bigint | undefined {
  if (!INTEGER.test(text)) return undefined;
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

/** A number with a point and no exponent, as the specification asks, or else as C and Python spell it. */
export function writeDouble(number: number): string {
  if (!Number.isFinite(number)) return number > 0 ? "inf" : number < 0 ? "-inf" : "nan";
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
