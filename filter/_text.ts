/** UTF-8 in both directions, refusing what would not come back the same. */
import { quote, snippetOf, utf8 } from "./_bytes.ts";
import { type Bytes, FilterError } from "./filter.ts";

export const lenient: TextDecoder = new TextDecoder("utf-8", { ignoreBOM: true });
const strict = new TextDecoder("utf-8", { ignoreBOM: true, fatal: true });

/** `subject` reads like "a line", and `advice` is what the user can do about other text. */
export function decodeText(bytes: Uint8Array, subject: string, advice: string): string {
  // The strict decoder is the slower one, so it only settles a doubt.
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

export function encodeText(text: string): Bytes {
  if (text.isWellFormed()) return utf8(text);
  throw new FilterError("UNWRITABLE", `Cannot write half a surrogate pair: ${quote(text)}`);
}
