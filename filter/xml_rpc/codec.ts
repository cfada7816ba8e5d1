/** Whole messages, straight between bytes and plain values. */
import { bytesOfText } from "../xml/reader.ts";
import { Decoder } from "./decoder.ts";
import { dialectOf, Encoder, type XmlRpcEncodeOptions } from "./encoder.ts";
import { faultOf } from "./errors.ts";
import { read, readCall, type Reading, readingOf, type XmlRpcDecodeOptions } from "./reading.ts";
import type { Source } from "./source.ts";
import { repaired, withAdvice, withCharacters } from "./tolerance.ts";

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
  return new Encoder(dialectOf(options)).call(method, params).finish();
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
  return new Encoder(dialectOf(options)).response(value).finish();
}

/** Reads a call, or throws an `XmlRpcError` or an `XmlError`. See {@linkcode encodeCall}. */
export function decodeCall(
  input: Uint8Array | string,
  options: XmlRpcDecodeOptions = {},
): { method: string; params: unknown[] } {
  const { method, params } = readCall(sourceOf(input, options), readingOf(options));
  return { method, params };
}

/**
 * Reads a response and returns its value. It throws an {@linkcode XmlRpcFault} for a fault, and an
 * `XmlRpcError` or an `XmlError` for a bad message. See {@linkcode encodeResponse}.
 */
export function decodeResponse(
  input: Uint8Array | string,
  options: XmlRpcDecodeOptions = {},
): unknown {
  const reading = readingOf(options);
  const source = sourceOf(input, options);
  const { fault, params } = readResponse(source, reading, options.tolerant);
  if (fault !== undefined) throw faultOf(fault);
  return params[0] ?? null;
}

function readResponse(source: Source, reading: Reading, tolerant = false): Decoder {
  const decoder = new Decoder("methodResponse", reading);
  // A repair may add bytes, so the limit is for the message as it came.
  const isRepaired = tolerant && source.bytes.length <= reading.maxBytes;
  try {
    if (isRepaired) read(repaired(source), withCharacters(decoder), Infinity);
    else read(source, decoder, reading.maxBytes);
  } catch (error) {
    throw isRepaired ? error : withAdvice(error, source, decoder.path);
  }
  return decoder;
}

/** A string is text already, whatever its declaration says. */
function sourceOf(input: Uint8Array | string, { charset }: XmlRpcDecodeOptions): Source {
  return typeof input === "string"
    ? { bytes: bytesOfText(input), charset: "utf-8" }
    : { bytes: input, charset };
}
