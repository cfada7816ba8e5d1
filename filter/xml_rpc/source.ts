/** The bytes of a message, before the XML reader sees them. */
import { isSpace } from "../xml/chars.ts";
import { sniff, unitAt } from "../xml/encodings.ts";
import { Fault, XmlError } from "../xml/error.ts";
import { Transcoder } from "../xml/transcoder.ts";

export interface Source {
  readonly bytes: Uint8Array;
  /** The encoding according to the transport. */
  readonly charset: string | undefined;
}

/** Marks and the declaration are looked for only this far, and UTF-8 is cut in pieces of this size. */
export const PIECE_BYTES = 65536;

/**
 * Each file of a PHP program may print a byte-order mark and a blank line before the message. This
 * keeps the last mark, which then says what a single one would.
 */
export function withoutStrayMarks(bytes: Uint8Array): Uint8Array {
  const wide = wideEncodingOf(bytes);
  let start = 0;
  for (let at = 0; at < PIECE_BYTES;) {
    const unit = wide ? unitAt(bytes, at, wide) : bytes[at];
    const isMark = wide
      ? unit === 0xfeff
      : unit === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf;
    if (isMark) start = at;
    else if (!isSpace(unit ?? 0)) break;
    at += wide ? 2 : isMark ? 3 : 1;
  }
  return start === 0 ? bytes : bytes.subarray(start);
}

/** The kind of UTF-16 that the first two bytes show, if they do. */
export function wideEncodingOf(bytes: Uint8Array): string | undefined {
  const first = bytes[0] << 8 | bytes[1];
  if (first === 0xfffe || first === 0x3c00) return "utf-16le";
  return first === 0xfeff || first === 0x003c ? "utf-16be" : undefined;
}

/** A message as UTF-8, a piece at a time. A piece may end inside a character. */
export function* utf8Pieces({ bytes, charset }: Source): Generator<Uint8Array> {
  bytes = withoutStrayMarks(bytes);
  try {
    const start = bytes.subarray(0, PIECE_BYTES);
    const { encoding } = sniff(start, { encoding: charset, lenient: true }, true)!;
    if (encoding === "utf-8") {
      for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
        yield bytes.subarray(at, at + PIECE_BYTES);
      }
      return;
    }
    const transcoder = new Transcoder(encoding, false);
    for (let piece; (piece = transcoder.next(bytes));) {
      yield piece;
      if (transcoder.fault) throw transcoder.fault;
    }
    transcoder.finish(bytes);
  } catch (error) {
    throw error instanceof Fault ? new XmlError(error.code, error.describe("read XML")) : error;
  }
}
