/** Base64, by the methods of `Uint8Array` where the runtime has them. Node 20 does not. */
import { concat } from "../../internal/slab.ts";
import { latin1 } from "../_bytes.ts";

/** Encodes bytes, with padding and no line breaks. */
export function toBase64(bytes: Uint8Array): string {
  return bytes.toBase64 ? bytes.toBase64() : btoa(latin1(bytes));
}

/** Allows white space and missing padding. Returns `undefined` for text that is not base64. */
export function fromBase64(text: string): Uint8Array | undefined {
  try {
    if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
    const binary = atob(text);
    const bytes = new Uint8Array(binary.length);
    for (let index = 0; index < binary.length; index++) bytes[index] = binary.charCodeAt(index);
    return bytes;
  } catch {
    return undefined;
  }
}

/**
 * Decodes one long base64 value piece by piece, so that its text is never all in memory and is
 * never decoded in one long step.
 */
export class Base64Accumulator {
  readonly #chunks: Uint8Array[] = [];

  /**
   * Decodes and keeps all of `text` but its last group of up to four digits, which may be
   * incomplete or padded. Returns that group, or `undefined` if the text is not base64.
   */
  take(text: string): string | undefined {
    const digits = text.replace(/[\t\n\f\r ]+/g, "");
    const lastGroupStart = Math.floor(Math.max(0, digits.length - 1) / 4) * 4;
    // Padding may stand only in the last group.
    if (digits[lastGroupStart - 1] === "=") return undefined;
    const bytes = fromBase64(digits.slice(0, lastGroupStart));
    if (bytes === undefined) return undefined;
    this.#chunks.push(bytes);
    return digits.slice(lastGroupStart);
  }

  /** Returns the whole value, given the bytes of the text that `take` has not decoded. */
  finish(lastBytes: Uint8Array): Uint8Array {
    const bytes = concat([...this.#chunks, lastBytes]);
    // Users get a buffer of their own. `concat` shares one if the text was mostly white space.
    return bytes.length === bytes.buffer.byteLength ? bytes : bytes.slice();
  }
}
