/** Base64, by the methods of `Uint8Array` where the runtime has them. Node 20 does not. */
import { concat } from "../../internal/slab.ts";
import { latin1 } from "../_bytes.ts";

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

/** Decodes long base64 as it comes, so that its text is never all in memory, nor read in one go. */
export class Base64Accumulator {
  readonly #chunks: Uint8Array[] = [];

  /** Takes all but the last group of `text`, and returns that. Returns `undefined` for a fault. */
  take(text: string): string | undefined {
    const digits = text.replace(/[\t\n\f\r ]+/g, "");
    const end = Math.max(0, digits.length - 1) & ~3;
    const bytes = digits[end - 1] === "=" ? undefined : fromBase64(digits.slice(0, end));
    if (bytes) this.#chunks.push(bytes);
    return bytes && digits.slice(end);
  }

  finish(last: Uint8Array): Uint8Array {
    const bytes = concat([...this.#chunks, last]);
    // A short one, which had much white space in it, must not share its buffer either.
    return bytes.length === bytes.buffer.byteLength ? bytes : bytes.slice();
  }
}
