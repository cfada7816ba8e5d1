/**
 * The faults that a server sends by itself. Their codes are those of the Specification for Fault Code
 * Interoperability.
 */
import { XmlError } from "../../filter/xml/error.ts";
import { XmlRpcError, XmlRpcFault } from "../../filter/xml_rpc/errors.ts";

const PARSE_ERROR = -32700;
const UNSUPPORTED_ENCODING = -32701;
const INVALID_CHARACTER = -32702;
export const INVALID_REQUEST = -32600;
export const METHOD_NOT_FOUND = -32601;
export const INVALID_PARAMS = -32602;
export const INTERNAL_ERROR = -32603;

/** Returns the fault for a call that could not be read. Any other kind of error is thrown again. */
export function faultOfBadCall(error: unknown): XmlRpcFault {
  if (error instanceof XmlRpcError) return new XmlRpcFault(INVALID_REQUEST, error.message);
  if (error instanceof XmlError) return new XmlRpcFault(faultCodeOf(error), error.message);
  throw error;
}

function faultCodeOf(error: XmlError): number {
  if (error.unsupportedEncoding !== undefined) return UNSUPPORTED_ENCODING;
  return error.code === "BAD_ENCODING" ? INVALID_CHARACTER : PARSE_ERROR;
}

/**
 * Returns a copy of a fault that can always be written. Its message may quote characters that XML
 * cannot hold, and its code may be no 32-bit integer, in which case it is sent as text.
 */
export function writableFault({ code, message }: XmlRpcFault): XmlRpcFault {
  const isInt32 = typeof code === "number" && (code | 0) === code;
  return new XmlRpcFault(isInt32 ? code : xmlSafe(String(code)), xmlSafe(String(message)));
}

/** Spells each character that XML cannot hold as JavaScript would, such as `\u0000`. */
function xmlSafe(text: string): string {
  return text.replace(
    /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu,
    (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
