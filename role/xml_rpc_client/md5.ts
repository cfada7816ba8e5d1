/** MD5 (RFC 1321), which Digest authentication needs and Web Crypto does not have. */

const BLOCK_BYTES = 64;
const STEPS = 64;
/** The bits to rotate by. Each of the four rounds has four amounts, which it uses in turn. */
const ROTATIONS = [7, 12, 17, 22, 5, 9, 14, 20, 4, 11, 16, 23, 6, 10, 15, 21];

/** Returns the 16 bytes of the digest. */
export function md5(input: Uint8Array): Uint8Array {
  const words = new DataView(padded(input).buffer);
  // §3.4: the constant of each step comes from the sine of its number.
  const sines = Int32Array.from(
    { length: STEPS },
    (_, step) => Math.abs(Math.sin(step + 1)) * 2 ** 32,
  );
  let state = [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476];
  for (let block = 0; block < words.byteLength; block += BLOCK_BYTES) {
    let [a, b, c, d] = state;
    for (let step = 0; step < STEPS; step++) {
      const round = Math.floor(step / 16);
      const wordIndex = [step, 5 * step + 1, 3 * step + 5, 7 * step][round] % 16;
      const word = words.getInt32(block + wordIndex * 4, true);
      const sum = (a + mix(round, b, c, d) + sines[step] + word) | 0;
      const rotated = rotateLeft(sum, ROTATIONS[round * 4 + step % 4]);
      [a, b, c, d] = [d, (b + rotated) | 0, b, c];
    }
    state = [a, b, c, d].map((word, index) => (state[index] + word) | 0);
  }
  const digest = new DataView(new ArrayBuffer(16));
  state.forEach((word, index) => digest.setInt32(index * 4, word, true));
  return new Uint8Array(digest.buffer);
}

/** §3.1 and §3.2: a one bit, zeros, and the length in bits fill the last block. */
function padded(input: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(Math.ceil((input.length + 9) / BLOCK_BYTES) * BLOCK_BYTES);
  bytes.set(input);
  bytes[input.length] = 0x80;
  new DataView(bytes.buffer).setBigUint64(bytes.length - 8, BigInt(input.length * 8), true);
  return bytes;
}

/** §3.4: the functions F, G, H and I, one for each round. */
function mix(round: number, b: number, c: number, d: number): number {
  if (round === 0) return (b & c) | (~b & d);
  if (round === 1) return (b & d) | (c & ~d);
  if (round === 2) return b ^ c ^ d;
  return c ^ (b | ~d);
}

function rotateLeft(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}
