/** How the XML reader and the decoder are set up for a message. */
import { limitOf } from "../../internal/options.ts";
import { MAX_DEPTH, MAX_MESSAGE_BYTES } from "../_limits.ts";
import { readDocument, type ReaderOptions } from "../xml/reader.ts";
import type { Sink } from "../xml/scanner.ts";
import type { DecoderOptions } from "./decoder.ts";
import { type RawMessage, withoutExtraBoms } from "./raw_message.ts";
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
   * through in its strings, and a surrogate pair that is written as two references. A response that is cut short is still an error. Calls are never read so.
   *
   * @default {false}
   */
  tolerant?: boolean;
}

/** Apache's server writes `<ex:nil/>` without declaring the prefix unless told to. */
const IMPLIED = { ex: "http://ws.apache.org/xmlrpc/namespaces/extensions" };
const asDouble = (number: number) => new XmlRpcValue(number, DOUBLE);

/** The options for reading, checked. */
export interface DecodeSettings extends DecoderOptions {
  readonly maxBytes: number;
}

export function decodeSettingsOf(options: XmlRpcDecodeOptions): DecodeSettings {
  return {
    zone: zoneOf(options.timeZone),
    maxDepth: limitOf("maxDepth", options.maxDepth, MAX_DEPTH),
    maxBytes: limitOf("maxMessageBytes", options.maxMessageBytes, MAX_MESSAGE_BYTES),
    keepDouble: options.keepDoubles ? asDouble : undefined,
  };
}

/** Reads a whole message into `sink`. `overrides` change the XML reader's usual options. */
export function read(
  source: RawMessage,
  sink: Sink,
  maxBytes: number,
  overrides?: Partial<ReaderOptions>,
): void {
  const options = Object.assign(readerOptions("document", maxBytes, source.charset), overrides);
  readDocument(withoutExtraBoms(source.bytes), sink, options);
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
    allowsLeadingSpace: true,
    encoding,
    implied: IMPLIED,
  };
}
