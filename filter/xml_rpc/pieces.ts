/** Reads a large message in short steps, so that the caller can let others run in between. */
import { fromLatin1, latin1 } from "../_bytes.ts";
import { AMPERSAND, CLOSE_BRACKET, CR, GREATER, LESS, LF, SEMICOLON } from "../xml/chars.ts";
import { Reader } from "../xml/reader.ts";
import type { Budget } from "./budget.ts";
import { readerOptions } from "./reading.ts";
import { PIECE_BYTES, type Source, utf8Pieces } from "./source.ts";

const CDATA_START = "<![CDATA[";
const ENDS_BY_ITSELF = -1;
const NOWHERE = -2;

/**
 * Each step reads one piece. The reader would hold a long text back and then take it in one go, so
 * where it is stuck in one, the text is cut by markup that means nothing.
 */
export function* readInPieces(source: Source, budget: Budget): Generator<void> {
  const reader = new Reader(budget, readerOptions("tokens", Infinity, "utf-8"));
  const feed = (bytes: Uint8Array) => {
    reader.push(bytes);
    while (reader.next());
  };
  for (const piece of utf8Pieces(source)) {
    const [token] = reader.pending();
    let rest = piece;
    if (token?.length >= PIECE_BYTES / 2) {
      const isCdata = latin1(token, 0, CDATA_START.length) === CDATA_START;
      const at = isCdata || token[0] !== LESS ? placeToCut(token, piece, isCdata) : NOWHERE;
      if (at === NOWHERE) budget.checkMarkup(token.length);
      else if (at !== ENDS_BY_ITSELF) {
        feed(piece.subarray(0, at));
        feed(fromLatin1(isCdata ? `]]>${CDATA_START}` : "<!---->"));
        rest = piece.subarray(at);
      }
    }
    feed(rest);
    yield;
  }
  reader.end();
  while (reader.next());
}

/**
 * The first offset in `piece` where the text that began in `token` can be cut: not inside a
 * character, a reference, a CRLF or a "]]>".
 */
function placeToCut(token: Uint8Array, piece: Uint8Array, isCdata: boolean): number {
  const byteAt = (at: number) => at < 0 ? token[token.length + at] : piece[at];
  const endsSection = (at: number) =>
    byteAt(at) === GREATER && byteAt(at - 1) === CLOSE_BRACKET && byteAt(at - 2) === CLOSE_BRACKET;
  let inReference = !isCdata && token.lastIndexOf(AMPERSAND) > token.lastIndexOf(SEMICOLON);
  for (let at = 0; at < piece.length; at++) {
    const byte = piece[at];
    if (isCdata ? endsSection(at) : byte === LESS) return ENDS_BY_ITSELF;
    const isJoined = inReference || (byte & 0xc0) === 0x80 ||
      (byte === LF && byteAt(at - 1) === CR) || endsSection(at) || endsSection(at + 1);
    if (!isJoined && at + 1 < piece.length) return at;
    if (byte === SEMICOLON) inReference = false;
  }
  return NOWHERE;
}
