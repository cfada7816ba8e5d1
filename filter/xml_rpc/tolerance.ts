/**
 * What `tolerant` forgives: text around a response, and control characters in it. The bytes are
 * repaired first, so that the XML reader stays as strict as ever. They are searched as Latin-1,
 * which shows the markup of any encoding but UTF-16.
 */
import { concat } from "../../internal/slab.ts";
import { fromLatin1, latin1, quote, snippetOf } from "../_bytes.ts";
import { isXmlCharacter } from "../xml/chars.ts";
import { XmlError } from "../xml/error.ts";
import type { Sink } from "../xml/scanner.ts";
import type { Decoder } from "./decoder.ts";
import { XmlRpcError } from "./errors.ts";
import { type Source, utf8Pieces, wideEncodingOf } from "./source.ts";

/** The target of the processing instruction that stands for a character which XML cannot hold. */
const CHARACTER_TARGET = "xml-rpc-character";
/** A start tag with a child after it, and not one that a warning only speaks of. */
const ROOT = /<methodResponse(?:\s[^<>]*)?>\s*<[^/]/;
const DECLARATIONS = /<\?xml\s[^<>]*>/g;
/** Sections in which nothing is markup. One that is never closed runs to the end. */
const LITERAL = String.raw`<!\[CDATA\[[^]*?(?:\]\]>|$)|<!--[^]*?(?:-->|$)|<\?[^]*?(?:\?>|$)`;
const ROOT_END = new RegExp(String.raw`${LITERAL}|(</methodResponse\s*>)`, "g");
/** The controls, and the UTF-8 of U+FFFE and U+FFFF. */
// deno-lint-ignore no-control-regex
const FORBIDDEN = /[\0-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]/g;
const SUSPECT = new RegExp(String.raw`${LITERAL}|&#(\d+|x[\da-fA-F]+);|${FORBIDDEN.source}`, "g");
const MARK = "\xef\xbb\xbf";
/** What even a strict reading lets come first. */
const SPACE_AND_MARKS = /^(?:[ \t\r\n]|\xef\xbb\xbf){0,65536}/;

/** The response alone, in UTF-8, with an instruction for each character that XML cannot hold. */
export function repaired(source: Source): Source {
  const { narrow, kept } = takeApart(source);
  const text = latin1(asUtf8({ bytes: fromLatin1(kept), charset: narrow.charset }).bytes);
  return { bytes: fromLatin1(withInstructions(text)), charset: "utf-8" };
}

/** Gives a decoder the characters that the instructions of a repaired response stand for. */
export function withCharacters(decoder: Decoder): Sink {
  return {
    open: (tag) => decoder.open(tag),
    close: () => decoder.close(),
    text: (text) => decoder.text(text),
    processingInstruction(target, data) {
      if (target === CHARACTER_TARGET) decoder.text(String.fromCharCode(+data));
    },
  };
}

/** Makes the error of a strict reading say what `tolerant` would have forgiven, if anything. */
export function withAdvice(error: unknown, source: Source, path: string): unknown {
  if (!(error instanceof XmlError || error instanceof XmlRpcError)) return error;
  if (error.code === "LIMIT_EXCEEDED" || wideEncodingOf(source.bytes)) return error;
  const { kept, before, after } = takeApart(source);
  const isCharacter = error.code === "BAD_CHARACTER" || error.code === "BAD_REFERENCE";
  let advice: string;
  if (path !== "") {
    if (!isCharacter) return error;
    advice = ` at ${path}`;
    if (withInstructions(kept) !== kept) {
      advice += ': set "tolerant" to let control characters through';
    }
  } else if (isStray(before) || isStray(after)) {
    const [text, place] = isStray(before) ? [before, "before"] : [after, "after"];
    const shown = snippetOf(fromLatin1(text.slice(0, 2000).replaceAll(MARK, "U+FEFF")), 2000)
      .replace(/\s+/g, " ").trim();
    advice = `. The text ${
      quote(shown, 300)
    } comes ${place} the response: set "tolerant" to skip it`;
  } else return error;
  error.stack &&= error.stack.replace(error.message, () => error.message + advice);
  error.message += advice;
  return error;
}

/** Whether the start tag of a response is anywhere in these bytes. */
export function holdsResponse(bytes: Uint8Array): boolean {
  return latin1(wideEncodingOf(bytes) ? bytes.filter(Boolean) : bytes).includes("<methodResponse");
}

function isStray(text: string): boolean {
  return /[^ \t\r\n]/.test(text);
}

function asUtf8(source: Source): Source {
  return { bytes: concat([...utf8Pieces(source)]), charset: "utf-8" };
}

/** Parts the declaration and the root element from the text around them. */
function takeApart(
  source: Source,
): { narrow: Source; kept: string; before: string; after: string } {
  const narrow = wideEncodingOf(source.bytes) ? asUtf8(source) : source;
  const text = latin1(narrow.bytes);
  const start = text.search(ROOT);
  if (start < 0) return { narrow, kept: text, before: "", after: "" };
  let end = endOfRoot(text, start);
  // Of two responses, nothing tells which is the answer. The reader refuses them.
  if (ROOT.test(text.slice(end))) end = text.length;
  const head = text.slice(0, start);
  const declaration = head.match(DECLARATIONS)?.at(-1) ?? "";
  const mark = head.includes(MARK) ? MARK : "";
  return {
    narrow,
    kept: mark + declaration + text.slice(start, end),
    before: head.replace(SPACE_AND_MARKS, "").replace(declaration, ""),
    after: text.slice(end),
  };
}

function endOfRoot(text: string, start: number): number {
  ROOT_END.lastIndex = start;
  for (let match; (match = ROOT_END.exec(text));) if (match[1]) return ROOT_END.lastIndex;
  return text.length;
}

function withInstructions(text: string): string {
  const instruction = (code: number) => `<?${CHARACTER_TARGET} ${code}?>`;
  const ofRaw = (raw: string) =>
    instruction(raw.length === 1 ? raw.charCodeAt(0) : 0xff40 + raw.charCodeAt(2));
  return text.replace(SUSPECT, (found, number?: string) => {
    if (found.startsWith("<![")) {
      return found.replace(FORBIDDEN, (raw) => `]]>${ofRaw(raw)}<![CDATA[`);
    }
    if (found[0] === "<") return found;
    if (number === undefined) return ofRaw(found);
    const code = Number(`0${number}`);
    return isXmlCharacter(code) || (code >= 0x20 && code >> 1 !== 0x7fff)
      ? found
      : instruction(code);
  });
}
