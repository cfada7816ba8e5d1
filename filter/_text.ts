/** Strict UTF-8: invalid bytes and lone surrogates are errors, and never become U+FFFD. */
import { EMPTY, quote, snippetOf, utf8 } from "./_bytes.ts";
import { type Bytes, FilterError } from "./filter.ts";

/** Puts U+FFFD in place of invalid bytes. */
export const lenient: TextDecoder = new TextDecoder("utf-8", { ignoreBOM: true });
const strict = new TextDecoder("utf-8", { ignoreBOM: true, fatal: true });

/** Decodes UTF-8. For the error, `subject` reads like "a line", and `advice` says what to do. */
export function decodeText(bytes: Uint8Array, subject: string, advice: string): string {
  // The strict decoder takes four times as long on 4 KiB of text. It is needed only when the result
  // has a U+FFFD, which may be an error or may have been in the input.
  const text = lenient.decode(bytes);
  if (!text.includes("\ufffd")) return text;
  try {
    return strict.decode(bytes);
  } catch {
    const start = quote(snippetOf(bytes));
    throw new FilterError(
      "BAD_ENCODING",
      `Cannot read ${subject} that is not UTF-8: ${start}. ${advice}`,
    );
  }
}

/** Encodes UTF-8, followed by `tail`. */
export function encodeText(text: string, tail: Uint8Array = EMPTY): Bytes {
  const bytes = utf8(text, tail);
  const isAscii = bytes.length === text.length + tail.length;
  if (isAscii || text.isWellFormed()) return bytes;
  throw new FilterError("UNWRITABLE", `Cannot write half a surrogate pair: ${quote(text)}`);
}
