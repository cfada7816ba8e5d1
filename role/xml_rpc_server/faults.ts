/** The faults that a server makes by itself. */
import { XmlError } from "../../filter/xml/error.ts";
import { XmlRpcError, XmlRpcFault } from "../../filter/xml_rpc/errors.ts";

// The codes of the Specification for Fault Code Interoperability.
const PARSE_ERROR = -32700;
const BAD_ENCODING = -32701;
const BAD_CHARACTER = -32702;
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
  if (error.unsupportedEncoding !== undefined) return BAD_ENCODING;
  return error.code === "BAD_ENCODING" ? BAD_CHARACTER : PARSE_ERROR;
}

/** A fault must get through even if it quotes what XML cannot hold. */
export function writable({ code, message }: XmlRpcFault): XmlRpcFault {
  const clean = (text: string) =>
    String(text).replace(
      /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu,
      (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`,
    );
  return new XmlRpcFault(
    typeof code === "number" && (code | 0) === code ? code : clean(String(code)),
    clean(message),
  );
}
