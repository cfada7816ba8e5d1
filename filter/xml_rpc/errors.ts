import { quote } from "../_bytes.ts";
import { FilterError } from "../filter.ts";
import { XmlNode } from "../xml/node.ts";

/**
 * A message that is XML but not XML-RPC, or a value that XML-RPC cannot carry. Its `code` is
 * `"BAD_MESSAGE"`, `"BAD_VALUE"`, `"UNWRITABLE"` or `"LIMIT_EXCEEDED"`.
 *
 * ```ts
 * import { encodeCall, XmlRpcError } from "@wheelhouse/poe";
 *
 * try {
 *   encodeCall("save", [{ price: NaN }]);
 * } catch (error) {
 *   if (error instanceof XmlRpcError) console.log(error.path); // params[0].price
 * }
 * ```
 */
export class XmlRpcError extends FilterError {
  /** The name of the class. */
  override name = "XmlRpcError";
  /** Where in the message the fault lies, such as `params[0].rows[3].price`, or `""`. */
  readonly path: string;

  /** Makes an error from its code, its whole message and its path. */
  constructor(code: string, message: string, path = "") {
    super(code, message);
    this.path = path;
  }
}

/**
 * The other side's answer that a call failed. A server's method throws one to send it.
 *
 * ```ts
 * import { encodeResponse, XmlRpcFault } from "@wheelhouse/poe";
 *
 * const bytes = encodeResponse(new XmlRpcFault(4, "Too many parameters"));
 * console.log(new TextDecoder().decode(bytes));
 * ```
 */
export class XmlRpcFault extends Error {
  /** The name of the class. */
  override name = "XmlRpcFault";
  /** The `faultCode`: an integer, but text from some servers. */
  readonly code: number | string;

  /** Makes a fault from its `faultCode` and `faultString`. */
  constructor(code: number | string, message: string) {
    super(message);
    this.code = code;
  }
}

/** Reads the struct of a fault. A member that is missing counts as 0 or as no text. */
export function faultOf(value: unknown): XmlRpcFault {
  const struct = (value ?? {}) as Record<string, unknown>;
  const code = struct.faultCode ?? struct.code;
  const message = struct.faultString ?? struct.message;
  const isScalar = (member: unknown) => typeof member !== "object" || member === null;
  if ((code ?? message) === undefined || !isScalar(code) || !isScalar(message)) {
    const found = `Cannot read an XML-RPC fault: expected faultCode and faultString in ${
      describeValue(value)
    }`;
    throw new XmlRpcError("BAD_MESSAGE", found, "fault");
  }
  return new XmlRpcFault(
    typeof code === "number" ? code : String(code ?? "") || 0,
    String(message ?? ""),
  );
}

const SHOWN = 200;

/** A value that was read, as short text for an error message. It looks at no more than it shows. */
export function describeValue(value: unknown, room = SHOWN): string {
  if (value instanceof XmlNode) return describeValue(String(value), room);
  let text: string;
  if (typeof value !== "object" || value === null || value instanceof Date) {
    const short = typeof value === "string" ? value.slice(0, room) : value;
    text = typeof value === "string" || value instanceof Date
      ? JSON.stringify(short)
      : String(value);
  } else {
    const isList = Array.isArray(value) || value instanceof Uint8Array;
    text = "";
    for (const key of isList ? value.keys() : Object.keys(value)) {
      if (text.length >= room) break;
      if (text !== "") text += ",";
      if (!isList) text += `${describeValue(key, room)}:`;
      text += describeValue(
        (value as Record<string, unknown>)[key],
        Math.max(0, room - text.length - 1),
      );
    }
    text = isList ? `[${text}]` : `{${text}}`;
  }
  return text.length > room ? `${text.slice(0, room)}…` : text;
}

/** The step of a path that leads to a member of a struct. */
export function memberStep(key: string): string {
  return /^[A-Za-z_$][\w$]{0,79}$/.test(key) ? `.${key}` : `[${quote(key)}]`;
}
