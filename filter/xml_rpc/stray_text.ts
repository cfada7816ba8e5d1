/**
 * Text around a response, such as a PHP warning before it or a script after it.
 *
 * Such text is not XML, so the XML reader cannot skip it. This module finds the XML declaration and
 * the root element by their markup. The `tolerant` option then reads those two alone, and without
 * it the error quotes the text.
 *
 * The bytes are searched as Latin-1, one character for each byte, which shows the markup of any
 * encoding but UTF-16. So UTF-16 is converted to UTF-8 first.
 */
import { fromLatin1, latin1, quote, snippetOf } from "../_bytes.ts";
import { asUtf8, type RawMessage, utf16EncodingOf } from "./raw_message.ts";

/** The root's start tag. A child must follow, so that a warning that names the tag is passed over. */
const ROOT_START = /<methodResponse(?:\s[^<>]*)?>\s*<[^/]/;
/** CDATA, a comment or a processing instruction, any of which may quote the root's end tag. */
const LITERAL = /<!\[CDATA\[[^]*?(?:\]\]>|$)|<!--[^]*?(?:-->|$)|<\?[^]*?(?:\?>|$)/;
const DECLARATIONS = /<\?xml\s[^<>]*>/g;
/** The UTF-8 byte-order mark, seen as Latin-1. */
const BOM = "\xef\xbb\xbf";
/** What may come first even without `tolerant`. */
const LEADING_SPACE_AND_BOMS = /^(?:[ \t\r\n]|\xef\xbb\xbf){0,65536}/;

const MAX_EXAMINED_BYTES = 2000;
const MAX_QUOTED_CHARACTERS = 300;

/** A message cut in three. Each part has one character for each byte. */
interface Parts {
  readonly before: string;
  /** Any byte-order mark, the declaration and the root element. */
  readonly response: string;
  readonly after: string;
}

/** Returns the response without the text before and after it. */
export function withoutStrayText(message: RawMessage): RawMessage {
  const { bytes, charset } = utf16EncodingOf(message.bytes) ? asUtf8(message) : message;
  return { bytes: fromLatin1(partsOf(bytes).response), charset };
}

/** Returns a sentence that quotes the text around a response, or `undefined` if there is none. */
export function describeStrayText({ bytes }: RawMessage): string | undefined {
  if (utf16EncodingOf(bytes)) return undefined;
  const parts = partsOf(bytes);
  for (const place of ["before", "after"] as const) {
    if (!/[^ \t\r\n]/.test(parts[place])) continue;
    return `The text ${excerptOf(parts[place])} comes ${place} the response`;
  }
  return undefined;
}

/** Returns whether the start tag of a response is anywhere in these bytes. */
export function containsResponse(bytes: Uint8Array): boolean {
  // ASCII in UTF-16 is the same bytes with zeros between them.
  const narrow = utf16EncodingOf(bytes) ? bytes.filter((byte) => byte !== 0) : bytes;
  return latin1(narrow).includes("<methodResponse");
}

function partsOf(bytes: Uint8Array): Parts {
  const text = latin1(bytes);
  const start = text.search(ROOT_START);
  if (start < 0) return { before: "", response: text, after: "" };
  let end = endOfRoot(text, start);
  // Of two responses, nothing tells which is the right one. Both are kept, so that reading fails.
  if (ROOT_START.test(text.slice(end))) end = text.length;
  const head = text.slice(0, start);
  const declaration = head.match(DECLARATIONS)?.at(-1) ?? "";
  const bom = head.includes(BOM) ? BOM : "";
  return {
    before: head.replace(LEADING_SPACE_AND_BOMS, "").replace(declaration, ""),
    response: bom + declaration + text.slice(start, end),
    after: text.slice(end),
  };
}

/** Returns the offset after the root's end tag, or the end of the text if it was cut short. */
function endOfRoot(text: string, start: number): number {
  const literalOrEndTag = new RegExp(`${LITERAL.source}|(</methodResponse\\s*>)`, "g");
  literalOrEndTag.lastIndex = start;
  for (const match of text.matchAll(literalOrEndTag)) {
    const endTag = match[1];
    if (endTag) return match.index + endTag.length;
  }
  return text.length;
}

/** Quotes the start of some stray text on one line, with any byte-order mark made visible. */
function excerptOf(part: string): string {
  const bytes = fromLatin1(part.slice(0, MAX_EXAMINED_BYTES).replaceAll(BOM, "U+FEFF"));
  const oneLine = snippetOf(bytes, MAX_EXAMINED_BYTES).replace(/\s+/g, " ").trim();
  return quote(oneLine, MAX_QUOTED_CHARACTERS);
}
