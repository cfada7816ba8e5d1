/** Whole messages, straight between bytes and plain values. */
import { limitOf, MAX_DEPTH, MAX_MESSAGE_BYTES } from "../_limits.ts";
import { readDocument } from "../xml/reader.ts";
import { checkTimeZone } from "./dates.ts";
import { Decoder } from "./decoder.ts";
import { Encoder, type XmlRpcEncodeOptions } from "./encoder.ts";
import { faultOf, XmlRpcFault } from "./errors.ts";
import { DOUBLE, XmlRpcValue } from "./value.ts";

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
   * without turning into the integer `2`.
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
}

export const DECLARATION = '<?xml version="1.0"?>\n';
/** Apache's server writes `<ex:nil/>` without declaring the prefix unless told to. */
const IMPLIED = { ex: "http://ws.apache.org/xmlrpc/namespaces/extensions" };
const textEncoder = new TextEncoder();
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
  return textEncoder.encode(DECLARATION + new Encoder(options).call(method, params));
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
  const encoder = new Encoder(options);
  const text = value instanceof XmlRpcFault
    ? encoder.fault(value)
    : encoder.response(encoder.value(value, "params[0]"));
  return textEncoder.encode(DECLARATION + text);
}

/** Reads a call, or throws an `XmlRpcError` or an `XmlError`. See {@linkcode encodeCall}. */
export function decodeCall(
  input: Uint8Array | string,
  options: XmlRpcDecodeOptions = {},
): { method: string; params: unknown[] } {
  const { method, params } = decode("methodCall", input, options);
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
  const { params, fault } = decode("methodResponse", input, options);
  if (fault !== undefined) throw faultOf(fault);
  return params[0] ?? null;
}

/** Returns the size limit, once every option has been checked. */
export function checkOptions(options: XmlRpcDecodeOptions): number {
  checkTimeZone(options.timeZone);
  limitOf("maxDepth", options.maxDepth, MAX_DEPTH);
  return limitOf("maxMessageBytes", options.maxMessageBytes, MAX_MESSAGE_BYTES);
}

function decode(
  root: "methodCall" | "methodResponse",
  input: Uint8Array | string,
  options: XmlRpcDecodeOptions,
): Decoder {
  const maxBytes = checkOptions(options);
  const decoder = new Decoder(root, {
    maxDepth: options.maxDepth ?? MAX_DEPTH,
    timeZone: options.timeZone,
    wholeDouble: options.keepDoubles ? asDouble : undefined,
  });
  readDocument(input, decoder, {
    mode: "document",
    streaming: false,
    doctype: "refuse",
    // The decoder allows no nesting but that of values, and limits it.
    maxDepth: Infinity,
    maxEntityBytes: undefined,
    maxBytes,
    maxBytesOption: "maxMessageBytes",
    // PHP servers often print blank lines first.
    lenient: true,
    encoding: options.charset,
    implied: IMPLIED,
  });
  return decoder;
}
