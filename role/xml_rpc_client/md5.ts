/** MD5 (RFC 1321), which Digest authentication needs and Web Crypto does not have. */

/** Four for each round, used in turn. */
const ROTATIONS = [7, 12, 17, 22, 5, 9, 14, 20, 4, 11, 16, 23, 6, 10, 15, 21];

export function md5(input: Uint8Array): Uint8Array {
  const sines = Int32Array.from(
    { length: 64 },
    (_, step) => Math.abs(Math.sin(step + 1)) * 2 ** 32,
  );
  // A one bit, zeros, and the number of bits fill the last block.
  const padded = new Uint8Array(Math.ceil((input.length + 9) / 64) * 64);
  padded.set(input);
  padded[input.length] = 0x80;
  const words = new DataView(padded.buffer);
  words.setBigUint64(padded.length - 8, BigInt(input.length * 8), true);

  let state = [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476];
  for (let block = 0; block < padded.length; block += 64) {
    let [a, b, c, d] = state;
    for (let step = 0; step < 64; step++) {
      const round = step >> 4;
      const mixed = round === 0
        ? b & c | ~b & d
        : round === 1
        ? b & d | c & ~d
        : round === 2
        ? b ^ c ^ d
        : c ^ (b | ~d);
      const word = [step, 5 * step + 1, 3 * step + 5, 7 * step][round] & 15;
      const sum = a + mixed + sines[step] + words.getInt32(block + word * 4, true) | 0;
      const rotation = ROTATIONS[round * 4 + (step & 3)];
      [a, b, c, d] = [d, b + (sum << rotation | sum >>> 32 - rotation) | 0, b, c];
    }
    state = [a, b, c, d].map((word, index) => state[index] + word | 0);
  }
  return Uint8Array.from({ length: 16 }, (_, at) => state[at >> 2] >> (at & 3) * 8);
}
