/** A message as it was received, and the changes made to its bytes before the XML reader sees it. */
import { concat } from "../../internal/slab.ts";
import { isSpace } from "../xml/chars.ts";
import { sniff, unitAt } from "../xml/encodings.ts";
import { Fault } from "../xml/error.ts";
import { Transcoder } from "../xml/transcoder.ts";

/** A whole message that has not been read yet. */
export interface RawMessage {
  readonly bytes: Uint8Array;
  /** The encoding according to the transport or the user. It overrules the XML declaration. */
  readonly charset: string | undefined;
}

/** Byte-order marks are looked for only this far, so that the search is always short. */
const MAX_LEADING_BYTES = 65536;

/**
 * Drops everything before the last of the byte-order marks and blank lines that start a message.
 * Each file of a PHP program may print both before the message. One mark is kept, to tell the
 * encoding.
 */
export function withoutExtraBoms(bytes: Uint8Array): Uint8Array {
  const utf16 = utf16EncodingOf(bytes);
  let lastBom = 0;
  let at = 0;
  while (at < MAX_LEADING_BYTES) {
    const unit = utf16 ? unitAt(bytes, at, utf16) : bytes[at];
    const isBom = utf16
      ? unit === 0xfeff
      : unit === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf;
    if (isBom) lastBom = at;
    else if (!isSpace(unit ?? 0)) break;
    if (utf16) at += 2;
    else at += isBom ? 3 : 1;
  }
  return lastBom === 0 ? bytes : bytes.subarray(lastBom);
}

/** Returns the kind of UTF-16 whose byte-order mark or "<" starts the bytes, if there is one. */
export function utf16EncodingOf(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  const firstTwo = bytes[0] << 8 | bytes[1];
  if (firstTwo === 0xfffe || firstTwo === 0x3c00) return "utf-16le";
  if (firstTwo === 0xfeff || firstTwo === 0x003c) return "utf-16be";
  return undefined;
}

/** Converts a message to UTF-8, or throws the `XmlError` that reading it would. */
export function asUtf8(message: RawMessage): RawMessage {
  const bytes = withoutExtraBoms(message.bytes);
  try {
    const prolog = sniff(bytes, { encoding: message.charset, allowsLeadingSpace: true }, true)!;
    const transcoder = new Transcoder(prolog.encoding, false);
    const pieces: Uint8Array[] = [];
    for (let piece = transcoder.next(bytes); piece; piece = transcoder.next(bytes)) {
      if (transcoder.fault) throw transcoder.fault;
      pieces.push(piece);
    }
    transcoder.finish(bytes);
    return { bytes: concat(pieces), charset: "utf-8" };
  } catch (error) {
    throw error instanceof Fault ? error.toError("read XML") : error;
  }
}
