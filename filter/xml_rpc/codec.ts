/**
 * The four functions between the bytes of a whole message and plain values.
 *
 * Writing is `Encoder` into a `MessageBuffer`. Reading is the XML reader into a `Decoder`. No tree
 * is built in either direction.
 */
import { type Remedy, XmlError } from "../xml/error.ts";
import { bytesOfText } from "../xml/reader.ts";
import { Decoder } from "./decoder.ts";
import { Encoder } from "./encoder.ts";
import { faultOf, XmlRpcError } from "./errors.ts";
import { decodeSettingsOf, read, type XmlRpcDecodeOptions } from "./reading.ts";
import type { RawMessage } from "./raw_message.ts";
import { describeStrayText, withoutStrayText } from "./stray_text.ts";
import { encodeSettingsOf, type XmlRpcEncodeOptions } from "./writing.ts";

/**
 * Writes a `<methodCall>`.
 *
 * @example Usage
 * ```ts
 * import { decodeCall, encodeCall } from "@wheelhouse/poe";
 *
 * const bytes = encodeCall("add", [1, 2]);
 * console.log(decodeCall(bytes)); // { method: "add", params: [ 1, 2 ] }
 * ```
 *
 * @throws {XmlRpcError} If a value cannot be written. Its `path` says which.
 *
 * @category XML-RPC
 */
export function encodeCall(
  method: string,
  params: readonly unknown[] = [],
  options: XmlRpcEncodeOptions = {},
): Uint8Array<ArrayBuffer> {
  return new Encoder(encodeSettingsOf(options)).call(method, params).finish();
}

/**
 * Writes a `<methodResponse>`.
 *
 * @example Usage
 * ```ts
 * import { decodeResponse, encodeResponse } from "@wheelhouse/poe";
 *
 * const bytes = encodeResponse({ sum: 3 });
 * console.log(decodeResponse(bytes)); // { sum: 3 }
 * ```
 *
 * @param value The result, or an {@linkcode XmlRpcFault}.
 * @throws {XmlRpcError} If a value cannot be written. Its `path` says which.
 *
 * @category XML-RPC
 */
export function encodeResponse(
  value: unknown,
  options: XmlRpcEncodeOptions = {},
): Uint8Array<ArrayBuffer> {
  return new Encoder(encodeSettingsOf(options)).response(value).finish();
}

/**
 * Reads a `<methodCall>`.
 *
 * @example Usage
 * ```ts
 * import { decodeCall } from "@wheelhouse/poe";
 *
 * const call = decodeCall(`<methodCall>
 *   <methodName>getState</methodName>
 *   <params><param><value><int>41</int></value></param></params>
 * </methodCall>`);
 * console.log(call); // { method: "getState", params: [ 41 ] }
 * ```
 *
 * @param input The whole message. A string is taken as it is, whatever encoding it declares.
 * @throws {XmlError} If the input is not well-formed XML, or is over `maxMessageBytes`.
 * @throws {XmlRpcError} If it is XML but not a call, or is nested beyond `maxDepth`.
 *
 * @category XML-RPC
 */
export function decodeCall(
  input: Uint8Array | string,
  options: XmlRpcDecodeOptions = {},
): { method: string; params: unknown[] } {
  const settings = decodeSettingsOf(options);
  const decoder = new Decoder("methodCall", settings);
  read(rawMessageOf(input, options), decoder, settings.maxBytes, { advise: adviceOnCharset });
  return { method: decoder.method, params: decoder.params };
}

/**
 * Reads a `<methodResponse>`, and returns its value.
 *
 * @example Usage
 * ```ts
 * import { decodeResponse } from "@wheelhouse/poe";
 *
 * const value = decodeResponse(`<methodResponse>
 *   <params><param><value><string>South Dakota</string></value></param></params>
 * </methodResponse>`);
 * console.log(value); // South Dakota
 * ```
 *
 * @param input The whole message. A string is taken as it is, whatever encoding it declares.
 * @throws {XmlRpcFault} If the response is a fault.
 * @throws {XmlError} If the input is not well-formed XML, or is over `maxMessageBytes`.
 * @throws {XmlRpcError} If it is XML but not a response, or is nested beyond `maxDepth`.
 *
 * @category XML-RPC
 */
export function decodeResponse(
  input: Uint8Array | string,
  options: XmlRpcDecodeOptions = {},
): unknown {
  const settings = decodeSettingsOf(options);
  const message = rawMessageOf(input, options);
  const decoder = new Decoder("methodResponse", settings);
  // The limit counts stray text too, so a message over it is left for the strict way to refuse.
  if (options.tolerant && message.bytes.length <= settings.maxBytes) {
    readTolerantly(message, decoder);
  } else {
    readStrictly(message, decoder, settings.maxBytes);
  }
  if (decoder.fault !== undefined) throw faultOf(decoder.fault);
  return decoder.params[0] ?? null;
}

function readTolerantly(message: RawMessage, decoder: Decoder): void {
  read(withoutStrayText(message), decoder, Infinity, {
    allowsControls: true,
    joinsSurrogatePairs: true,
    advise: adviceOnCharset,
  });
}

/** Reads a response. If `tolerant` would have accepted it, the error says so. */
function readStrictly(message: RawMessage, decoder: Decoder, maxBytes: number): void {
  const advise = (remedy: Remedy) => adviceOnCharset(remedy) ?? adviceOnValue(remedy, decoder.path);
  try {
    read(message, decoder, maxBytes, { advise });
  } catch (error) {
    const isMalformed = (error instanceof XmlError || error instanceof XmlRpcError) &&
      error.code !== "LIMIT_EXCEEDED";
    // Stray text makes reading fail outside any value, where the path is empty.
    const strayText = isMalformed && decoder.path === "" && describeStrayText(message);
    if (strayText) appendToMessage(error, `. ${strayText}: set "tolerant" to skip it`);
    throw error;
  }
}

function adviceOnCharset(remedy: Remedy): string | undefined {
  if (remedy !== "encoding") return undefined;
  return 'if you know the encoding, give it as "charset", such as "iso-8859-1"';
}

function adviceOnValue(remedy: Remedy, path: string): string | undefined {
  if (path === "") return undefined;
  if (remedy === "controls") {
    return `it is at ${path}: set "tolerant" to let control characters through`;
  }
  if (remedy === "surrogatePairs") return `it is at ${path}: set "tolerant" to join the pair`;
  return undefined;
}

function appendToMessage(error: Error, addition: string): void {
  error.stack &&= error.stack.replace(error.message, () => error.message + addition);
  error.message += addition;
}

/** A string is converted to UTF-8, so any encoding that it declares is overruled. */
function rawMessageOf(input: Uint8Array | string, { charset }: XmlRpcDecodeOptions): RawMessage {
  return typeof input === "string"
    ? { bytes: bytesOfText(input), charset: "utf-8" }
    : { bytes: input, charset };
}
