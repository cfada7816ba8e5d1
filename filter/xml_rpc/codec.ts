/** Whole messages, straight between bytes and plain values. */
import { type Remedy, XmlError } from "../xml/error.ts";
import { bytesOfText } from "../xml/reader.ts";
import { Decoder } from "./decoder.ts";
import { Encoder, encodeSettingsOf, type XmlRpcEncodeOptions } from "./encoder.ts";
import { faultOf, XmlRpcError } from "./errors.ts";
import { decodeSettingsOf, read, type XmlRpcDecodeOptions } from "./reading.ts";
import type { RawMessage } from "./raw_message.ts";
import { describeStrayText, withoutStrayText } from "./stray_text.ts";

/**
 * Writes a call, or throws an `XmlRpcError` with the path of a value that cannot be written.
 *
 * ```ts
 * import { decodeCall, encodeCall } from "@wheelhouse/poe";
 *
 * console.log(decodeCall(encodeCall("add", [1, 2]))); // { method: "add", params: [ 1, 2 ] }
 * ```
 */
export function encodeCall(
  method: string,
  params: readonly unknown[] = [],
  options: XmlRpcEncodeOptions = {},
): Uint8Array<ArrayBuffer> {
  return new Encoder(encodeSettingsOf(options)).call(method, params).finish();
}

/**
 * Writes a response that holds a value, or an {@linkcode XmlRpcFault}.
 *
 * ```ts
 * import { decodeResponse, encodeResponse } from "@wheelhouse/poe";
 *
 * console.log(decodeResponse(encodeResponse({ sum: 3 }))); // { sum: 3 }
 * ```
 */
export function encodeResponse(
  value: unknown,
  options: XmlRpcEncodeOptions = {},
): Uint8Array<ArrayBuffer> {
  return new Encoder(encodeSettingsOf(options)).response(value).finish();
}

/** Reads a call, or throws an `XmlRpcError` or an `XmlError`. See {@linkcode encodeCall}. */
export function decodeCall(
  input: Uint8Array | string,
  options: XmlRpcDecodeOptions = {},
): { method: string; params: unknown[] } {
  const reading = decodeSettingsOf(options);
  const decoder = new Decoder("methodCall", reading);
  read(rawMessageOf(input, options), decoder, reading.maxBytes, { advise: adviceOnCharset });
  return { method: decoder.method, params: decoder.params };
}

/**
 * Reads a response and returns its value. It throws an {@linkcode XmlRpcFault} for a fault, and an
 * `XmlRpcError` or an `XmlError` for a bad message. See {@linkcode encodeResponse}.
 */
export function decodeResponse(
  input: Uint8Array | string,
  options: XmlRpcDecodeOptions = {},
): unknown {
  const reading = decodeSettingsOf(options);
  const source = rawMessageOf(input, options);
  const decoder = new Decoder("methodResponse", reading);
  // The limit counts stray text too, so a message over it is left for the strict way to refuse.
  if (options.tolerant && source.bytes.length <= reading.maxBytes) readTolerantly(source, decoder);
  else readStrictly(source, decoder, reading.maxBytes);
  if (decoder.fault !== undefined) throw faultOf(decoder.fault);
  return decoder.params[0] ?? null;
}

function readTolerantly(source: RawMessage, decoder: Decoder): void {
  read(withoutStrayText(source), decoder, Infinity, {
    allowsControls: true,
    joinsSurrogatePairs: true,
    advise: adviceOnCharset,
  });
}

/** Reads a response. If `tolerant` would have accepted it, the error says so. */
function readStrictly(source: RawMessage, decoder: Decoder, maxBytes: number): void {
  const advise = (remedy: Remedy) => adviceOnCharset(remedy) ?? adviceOnValue(remedy, decoder.path);
  try {
    read(source, decoder, maxBytes, { advise });
  } catch (error) {
    const isMalformed = (error instanceof XmlError || error instanceof XmlRpcError) &&
      error.code !== "LIMIT_EXCEEDED";
    // Stray text makes reading fail outside any value, where the path is empty.
    const strayText = isMalformed && decoder.path === "" && describeStrayText(source);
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

/** A string is text already, whatever its declaration says. */
function rawMessageOf(input: Uint8Array | string, { charset }: XmlRpcDecodeOptions): RawMessage {
  return typeof input === "string"
    ? { bytes: bytesOfText(input), charset: "utf-8" }
    : { bytes: input, charset };
}
