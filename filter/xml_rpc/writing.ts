/** The options for writing XML-RPC. */
import { limitOf } from "../../internal/options.ts";
import { MAX_DEPTH } from "../_limits.ts";
import { type Charset, charsetNamed } from "./charsets.ts";
import { type Zone, zoneOf } from "./zones.ts";

/**
 * Options for writing XML-RPC.
 *
 * @category XML-RPC
 */
export interface XmlRpcEncodeOptions {
  /**
   * Whether `nil`, `i8` and `biginteger` may be written. If not, a value that needs one is an error.
   *
   * @default {true}
   */
  extensions?: boolean;
  /**
   * The encoding to write and declare, for a peer that does not read UTF-8. A character outside it
   * is written as a reference, such as `&#8364;`. `"latin1"` is another name for `"iso-8859-1"`. By
   * default a message is in UTF-8 and declares no encoding.
   */
  encoding?: "utf-8" | "iso-8859-1" | "latin1" | "us-ascii";
  /**
   * Write dates in UTC with a `Z` after them, as WordPress wants.
   *
   * @default {false}
   */
  utcSuffix?: boolean;
  /**
   * The time zone of dates that have none on the wire, such as `"Europe/Paris"`.
   *
   * @default {"UTC"}
   */
  timeZone?: string;
  /**
   * The deepest nesting of arrays and structs.
   *
   * @default {256}
   */
  maxDepth?: number;
}

/** The options for writing, checked and with their defaults. */
export interface EncodeSettings {
  readonly extensions: boolean;
  readonly charset: Charset;
  readonly utcSuffix: boolean;
  readonly zone: Zone | undefined;
  readonly maxDepth: number;
}

/** Throws a `RangeError` for an option that cannot be used. */
export function encodeSettingsOf(options: XmlRpcEncodeOptions): EncodeSettings {
  return {
    extensions: options.extensions !== false,
    charset: charsetNamed(options.encoding),
    utcSuffix: Boolean(options.utcSuffix),
    zone: zoneOf(options.timeZone),
    maxDepth: limitOf("maxDepth", options.maxDepth, MAX_DEPTH),
  };
}
