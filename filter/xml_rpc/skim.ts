/**
 * A short cut for the usual message: UTF-8, with nothing but text and the bare tags of XML-RPC.
 * Those are known in advance, so a tag is told by a few comparisons. At anything else it gives up,
 * and the XML reader starts over. So it decides nothing: every error comes from the reader's way.
 */
import { GREATER, LESS, SLASH } from "../xml/chars.ts";
import { sniff } from "../xml/encodings.ts";
import { undeclaredEntity } from "../xml/error.ts";
import { Lexer } from "../xml/lexer.ts";
import { Decoder, type DecoderOptions } from "./decoder.ts";
import type { Source } from "./source.ts";

/** Markup of at least four bytes, as words of four. The last word may overlap the one before. */
class Pattern {
  readonly length: number;
  readonly words: number[] = [];

  constructor(text: string) {
    this.length = text.length;
    const code = (at: number) => text.charCodeAt(at);
    for (let next = 0; next < text.length; next += 4) {
      const at = Math.min(next, text.length - 4);
      this.words.push(code(at) | code(at + 1) << 8 | code(at + 2) << 16 | code(at + 3) << 24);
    }
  }

  isAt(view: DataView, start: number, end: number): boolean {
    const { words, length } = this;
    if (start + length > end) return false;
    const last = words.length - 1;
    for (let index = 0; index < last; index++) {
      if (view.getInt32(start + index * 4, true) !== words[index]) return false;
    }
    return view.getInt32(start + length - 4, true) === words[last];
  }
}

interface Tag {
  readonly name: string;
  readonly start: Pattern;
  /** An empty-element tag has none. */
  readonly end: Pattern | undefined;
  /** The next to try of those with the same first letter. */
  readonly other: Tag | undefined;
}

/** The commonest last, since it is tried first. */
const NAMES = [
  "methodCall",
  "methodName",
  "methodResponse",
  "fault",
  "params",
  "param",
  "nil",
  "base64",
  "boolean",
  "dateTime.iso8601",
  "double",
  "data",
  "array",
  "i8",
  "i4",
  "int",
  "struct",
  "string",
  "name",
  "member",
  "value",
];
const BY_LETTER: (Tag | undefined)[] = new Array(256).fill(undefined);
for (const isEmpty of [true, false]) {
  for (const name of NAMES) {
    const start = new Pattern(isEmpty ? `<${name}/>` : `<${name}>`);
    const end = isEmpty ? undefined : new Pattern(`</${name}>`);
    BY_LETTER[name.charCodeAt(0)] = { name, start, end, other: BY_LETTER[name.charCodeAt(0)] };
  }
}

/** Returns a decoder that has read the whole message, or `undefined`. */
export function skim(
  root: "methodCall" | "methodResponse",
  { bytes, charset }: Source,
  reading: DecoderOptions & { maxBytes: number },
): Decoder | undefined {
  if (!(bytes instanceof Uint8Array) || bytes.length > reading.maxBytes) return undefined;
  try {
    const prolog = sniff(bytes, { encoding: charset, lenient: true }, true)!;
    if (prolog.encoding !== "utf-8") return undefined;
    const lexer = new Lexer(bytes, refuseEntity);
    const decoder = new Decoder(root, reading);
    const start = prolog.hasDeclaration ? bytes.indexOf(GREATER) + 1 : prolog.markBytes;
    const end = readElement(lexer, lexer.skipSpace(start), decoder);
    return end >= 0 && lexer.skipSpace(end) === bytes.length ? decoder : undefined;
  } catch {
    return undefined;
  }
}

function refuseEntity(name: string): never {
  throw undeclaredEntity(name);
}

/** Returns the offset after the element that starts at `at`, or -1. */
function readElement(lexer: Lexer, at: number, decoder: Decoder): number {
  const { bytes, end } = lexer;
  const view = new DataView(bytes.buffer, bytes.byteOffset, end);
  const ends: Pattern[] = [];
  let depth = 0;
  do {
    if (at + 1 >= end) return -1;
    if (bytes[at] !== LESS) {
      const text = depth > 0 && lexer.text(at);
      if (!text) return -1;
      decoder.text(text);
      at = lexer.pos;
    } else if (bytes[at + 1] === SLASH) {
      if (depth === 0 || !ends[--depth].isAt(view, at, end)) return -1;
      decoder.close();
      at += ends[depth].length;
    } else {
      let tag = BY_LETTER[bytes[at + 1]];
      while (tag !== undefined && !tag.start.isAt(view, at, end)) tag = tag.other;
      if (tag === undefined) return -1;
      decoder.open(tag.name);
      if (tag.end) ends[depth++] = tag.end;
      else decoder.close();
      at += tag.start.length;
    }
  } while (depth > 0);
  return at;
}
