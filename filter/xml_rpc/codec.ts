/** Whole messages, straight between bytes and plain values. */
import { limitOf, MAX_DEPTH, MAX_MESSAGE_BYTES } from "../_limits.ts";
import { bytesOfText, readDocument, type ReaderOptions } from "../xml/reader.ts";
import type { Sink } from "../xml/scanner.ts";
import { Decoder, type DecoderOptions } from "./decoder.ts";
import { dialectOf, Encoder, type XmlRpcEncodeOptions } from "./encoder.ts";
import { faultOf } from "./errors.ts";
import { type Source, withoutStrayMarks } from "./source.ts";
import { repaired, withAdvice, withCharacters } from "./tolerance.ts";
import { DOUBLE, XmlRpcValue } from "./value.ts";
import { zoneOf } from "./zones.ts";

/** Options for reading XML-RPC. */
export interface XmlRpcDecodeOptions {
  /** The charset according to the transport. It overrules the XML declaration. */
  charset?: string;
  /**
   * The zone of dates that have none on the wire, such as `"Europe/Paris"`.
   *
   * @default {"UTC"}
   */
  timeZone?: string;
  /**
   * Read a whole number that came as a `double` as an `XmlRpcValue`, so that `2.0` can be passed on
   * without turning into the integer `2`. The same goes for `inf` and `nan`.
   *
   * @default {false}
   */
  keepDoubles?: boolean;
  /**
   * The deepest nesting of arrays and structs.
   *
   * @default {256}
   */
  maxDepth?: number;
  /**
   * The largest message.
   *
   * @default {67108864}
   */
  maxMessageBytes?: number;
  /**
   * Skip text before and after a whole response, such as a PHP warning, and let control characters
   * through in its strings. A response that is cut short is still an error. Calls are never read so.
   *
   * @default {false}
   */
  tolerant?: boolean;
}

/** Apache's server writes `<ex:nil/>` without declaring the prefix unless told to. */
const IMPLIED = { ex: "http://ws.apache.org/xmlrpc/namespaces/extensions" };
const asDouble = (number: number) => new XmlRpcValue(number, DOUBLE);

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
  return new Encoder(dialectOf(options)).call(method, params).finish(false);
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
  return new Encoder(dialectOf(options)).response(value).finish(false);
}

/** Reads a call, or throws an `XmlRpcError` or an `XmlError`. See {@linkcode encodeCall}. */
export function decodeCall(
  input: Uint8Array | string,
  options: XmlRpcDecodeOptions = {},
): { method: string; params: unknown[] } {
  const reading = readingOf(options);
  const decoder = new Decoder("methodCall", reading);
  read(sourceOf(input, options), decoder, reading.maxBytes);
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
  const reading = readingOf(options);
  const source = sourceOf(input, options);
  const decoder = new Decoder("methodResponse", reading);
  // A repair may add bytes, so the limit is for the message as it came.
  if (options.tolerant && source.bytes.length <= reading.maxBytes) {
    read(repaired(source), withCharacters(decoder), Infinity);
  } else {
    try {
      read(source, decoder, reading.maxBytes);
    } catch (error) {
      throw withAdvice(error, source, decoder.path);
    }
  }
  if (decoder.fault !== undefined) throw faultOf(decoder.fault);
  return decoder.params[0] ?? null;
}

/** The options for reading, checked. */
export interface Reading extends DecoderOptions {
  readonly maxBytes: number;
}

export function readingOf(options: XmlRpcDecodeOptions): Reading {
  return {
    zone: zoneOf(options.timeZone),
    maxDepth: limitOf("maxDepth", options.maxDepth, MAX_DEPTH),
    maxBytes: limitOf("maxMessageBytes", options.maxMessageBytes, MAX_MESSAGE_BYTES),
    keepDouble: options.keepDoubles ? asDouble : undefined,
  };
}

/** A string is text already, whatever its declaration says. */
function sourceOf(input: Uint8Array | string, { charset }: XmlRpcDecodeOptions): Source {
  return typeof input === "string"
    ? { bytes: bytesOfText(input), charset: "utf-8" }
    : { bytes: input, charset };
}

export function read({ bytes, charset }: Source, sink: Sink, maxBytes: number): void {
  readDocument(withoutStrayMarks(bytes), sink, readerOptions("document", maxBytes, charset));
}

export function readerOptions(
  mode: ReaderOptions["mode"],
  maxBytes: number,
  encoding: string | undefined,
): ReaderOptions {
  return {
    mode,
    streaming: false,
    doctype: "refuse",
    // The decoder allows no nesting but that of values, and limits it.
    maxDepth: Infinity,
    maxEntityBytes: undefined,
    maxBytes,
    maxBytesOption: "maxMessageBytes",
    // PHP servers often print blank lines first.
    lenient: true,
    encoding,
    implied: IMPLIED,
  };
}
