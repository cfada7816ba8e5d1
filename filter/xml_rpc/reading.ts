/** The options for reading XML-RPC, and how they set up the XML reader and the decoder. */
import { limitOf } from "../../internal/options.ts";
import { MAX_DEPTH, MAX_MESSAGE_BYTES } from "../_limits.ts";
import { readDocument, type ReaderOptions } from "../xml/reader.ts";
import type { Sink } from "../xml/scanner.ts";
import type { DecoderOptions } from "./decoder.ts";
import { type RawMessage, withoutExtraBoms } from "./raw_message.ts";
import { DOUBLE, XmlRpcValue } from "./value.ts";
import { zoneOf } from "./zones.ts";

/**
 * Options for reading XML-RPC.
 *
 * @category XML-RPC
 */
export interface XmlRpcDecodeOptions {
  /** The encoding of the bytes, such as `"iso-8859-1"`. It overrules the XML declaration. */
  charset?: string;
  /**
   * The time zone of dates that have none on the wire, such as `"Europe/Paris"`.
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
   * The size of the largest message, in bytes.
   *
   * @default {67108864}
   */
  maxMessageBytes?: number;
  /**
   * Accept three things that XML forbids: text before or after the response, such as a PHP warning;
   * control characters in strings; and a surrogate pair written as two references. A response that
   * is cut short is still an error. This has no effect on reading a call.
   *
   * @default {false}
   */
  tolerant?: boolean;
}

/** Apache's server writes `<ex:nil/>` without declaring the prefix unless told to. */
const IMPLIED_NAMESPACES = { ex: "http://ws.apache.org/xmlrpc/namespaces/extensions" };

/** The options for reading, checked and with their defaults. */
export interface DecodeSettings extends DecoderOptions {
  readonly maxBytes: number;
}

/** Throws a `RangeError` for an option that cannot be used. */
export function decodeSettingsOf(options: XmlRpcDecodeOptions): DecodeSettings {
  return {
    zone: zoneOf(options.timeZone),
    maxDepth: limitOf("maxDepth", options.maxDepth, MAX_DEPTH),
    maxBytes: limitOf("maxMessageBytes", options.maxMessageBytes, MAX_MESSAGE_BYTES),
    keepDouble: options.keepDoubles ? asDouble : undefined,
  };
}

function asDouble(number: number): XmlRpcValue {
  return new XmlRpcValue(number, DOUBLE);
}

/** Reads a whole message into `sink`. `overrides` change the XML reader's usual options. */
export function read(
  message: RawMessage,
  sink: Sink,
  maxBytes: number,
  overrides?: Partial<ReaderOptions>,
): void {
  const options = Object.assign(readerOptions("document", maxBytes, message.charset), overrides);
  readDocument(withoutExtraBoms(message.bytes), sink, options);
}

/** Returns the options with which the XML reader reads every XML-RPC message. */
export function readerOptions(
  mode: ReaderOptions["mode"],
  maxBytes: number,
  encoding: string | undefined,
): ReaderOptions {
  return {
    mode,
    streaming: false,
    doctype: "refuse",
    // Only values can nest, and the decoder holds them to `maxDepth`.
    maxDepth: Infinity,
    maxEntityBytes: undefined,
    maxBytes,
    maxBytesOption: "maxMessageBytes",
    // PHP servers often print blank lines first.
    allowsLeadingSpace: true,
    encoding,
    implied: IMPLIED_NAMESPACES,
  };
}
