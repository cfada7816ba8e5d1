/** Base64, by the methods of `Uint8Array` where the runtime has them. Node 20 does not. */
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
