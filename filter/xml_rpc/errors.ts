/** The two ways in which XML-RPC fails, and the pieces from which error messages are made. */
import { quote } from "../_bytes.ts";
import { FilterError } from "../filter.ts";
import { XmlNode } from "../xml/node.ts";

/**
 * A message that is XML but not XML-RPC, or a value that XML-RPC cannot carry. Its `code` is
 * `"BAD_MESSAGE"`, `"BAD_VALUE"`, `"UNWRITABLE"` or `"LIMIT_EXCEEDED"`.
 *
 * @example Find the value that cannot be written
 * ```ts
 * import { encodeCall, XmlRpcError } from "@wheelhouse/poe";
 *
 * try {
 *   encodeCall("save", [{ price: NaN }]);
 * } catch (error) {
 *   if (!(error instanceof XmlRpcError)) throw error;
 *   console.log(error.code, error.path); // UNWRITABLE params[0].price
 * }
 * ```
 *
 * @category XML-RPC
 */
export class XmlRpcError extends FilterError {
  /** The name of the class. */
  override name = "XmlRpcError";
  /** Where in the message the error lies, such as `params[0].rows[3].price`, or `""`. */
  readonly path: string;

  /** Makes an error from its code, its whole message and its path. */
  constructor(code: string, message: string, path = "") {
    super(code, message);
    this.path = path;
  }
}

/**
 * A response that says that a call failed. A server's method throws one to send it, and the client's
 * call rejects with it.
 *
 * @example Write a fault and read it back
 * ```ts
 * import { decodeResponse, encodeResponse, XmlRpcFault } from "@wheelhouse/poe";
 *
 * const bytes = encodeResponse(new XmlRpcFault(4, "Too many parameters"));
 * try {
 *   decodeResponse(bytes);
 * } catch (fault) {
 *   if (!(fault instanceof XmlRpcFault)) throw fault;
 *   console.log(fault.code, fault.message); // 4 Too many parameters
 * }
 * ```
 *
 * @category XML-RPC
 */
export class XmlRpcFault extends Error {
  /** The name of the class. */
  override name = "XmlRpcFault";
  /** The `faultCode`. It should be an integer, but some servers send text. */
  readonly code: number | string;

  /** Makes a fault from its `faultCode` and `faultString`. */
  constructor(code: number | string, message: string) {
    super(message);
    this.code = code;
  }
}

/** Makes a fault from its decoded struct. One of the two members may be missing. */
export function faultOf(value: unknown): XmlRpcFault {
  const struct = (value ?? {}) as Record<string, unknown>;
  const code = struct.faultCode ?? struct.code;
  const message = struct.faultString ?? struct.message;
  if ((code ?? message) === undefined || isObject(code) || isObject(message)) {
    throw new XmlRpcError(
      "BAD_MESSAGE",
      `Cannot read an XML-RPC fault: expected faultCode and faultString in ${describeValue(value)}`,
      "fault",
    );
  }
  const faultCode = typeof code === "number" ? code : String(code ?? "") || 0;
  return new XmlRpcFault(faultCode, String(message ?? ""));
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

const MAX_DESCRIPTION_LENGTH = 200;

/**
 * Describes a decoded value for an error message, much as JSON would. It stops at `maxLength`, so a
 * huge or very deep value is never walked to its end.
 */
export function describeValue(value: unknown, maxLength = MAX_DESCRIPTION_LENGTH): string {
  let text: string;
  if (typeof value === "string") text = quote(value, maxLength);
  else if (value instanceof Date) text = JSON.stringify(value);
  else if (value instanceof XmlNode || !isObject(value)) text = String(value);
  else text = describeContainer(value, maxLength);
  return text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;
}

function describeContainer(container: object, maxLength: number): string {
  const isList = Array.isArray(container) || container instanceof Uint8Array;
  let text = "";
  for (const key of isList ? container.keys() : Object.keys(container)) {
    if (text.length >= maxLength) break;
    if (text !== "") text += ",";
    if (!isList) text += `${describeValue(key, maxLength)}:`;
    const remaining = Math.max(0, maxLength - text.length - 1);
    text += describeValue((container as Record<string, unknown>)[key], remaining);
  }
  return isList ? `[${text}]` : `{${text}}`;
}

/** Returns the part of a path that leads to a struct's member: `.price` or `["unit price"]`. */
export function memberStep(name: string): string {
  return /^[A-Za-z_$][\w$]{0,79}$/.test(name) ? `.${name}` : `[${quote(name)}]`;
}
