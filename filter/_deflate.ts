/**
 * Whether deflated bytes start with the zlib header of RFC 1950 §2.2. In HTTP, "deflate" means the
 * zlib format (RFC 9110 §8.4.1.2), but some senders leave its wrapper off.
 */
export function hasZlibWrapper(bytes: Uint8Array): boolean {
  return (bytes[0] & 0x8f) === 8 && (bytes[0] << 8 | bytes[1]) % 31 === 0;
}
