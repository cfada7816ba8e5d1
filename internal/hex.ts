/** Returns two lower-case hex digits for each byte. Node 20 has no `Uint8Array.toHex`. */
export function hexOf(bytes: Uint8Array, separator = ""): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(separator);
}
