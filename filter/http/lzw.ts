/**
 * HTTP's "compress" coding, which is the format of the Unix program of that name: LZW.
 *
 * After a header of three bytes comes a series of codes, packed low bit first. A code below 256 is
 * that byte. Any other is an entry in a table that both sides build as they go: each code adds the
 * string of the previous code plus the first byte of its own. Codes start 9 bits wide, and get a
 * bit wider each time that the table outgrows them, up to 16. The code 256 empties the table.
 */

const MAGIC = [0x1f, 0x9d];
const HEADER_BYTES = 3;
/**
 * A flag in the third byte, which says that `CLEAR` is in use. Its low bits are the widest code.
 */
const BLOCK_MODE = 0x80;
const CLEAR = 256;
const MIN_WIDTH = 9;
const MAX_WIDTH = 16;

/** Codes come in groups of eight, and a change of width leaves the rest of its group unused. */
function nextGroup(bit: number, groupsStart: number, width: number): number {
  const groupBits = width * 8;
  return groupsStart + Math.ceil((bit - groupsStart) / groupBits) * groupBits;
}

/** Returns `undefined` as soon as the output would pass `limit`, and throws on damaged input. */
export function uncompress(input: Uint8Array, limit: number): Uint8Array | undefined {
  const maxWidth = input[2] & 0x1f;
  if (
    input[0] !== MAGIC[0] || input[1] !== MAGIC[1] || maxWidth < MIN_WIDTH ||
    maxWidth > MAX_WIDTH
  ) {
    throw new Error("not in compress format");
  }
  const firstCode = input[2] & BLOCK_MODE ? CLEAR + 1 : CLEAR;
  // Every entry is a stretch of the output so far, so the table holds only where and how long.
  const tableSize = Math.min(1 << maxWidth, firstCode + input.length);
  const starts = new Float64Array(tableSize);
  const lengths = new Uint32Array(tableSize);
  let output = new Uint8Array(Math.min(limit, input.length * 4));
  let size = 0;
  let nextCode = firstCode;
  let width = MIN_WIDTH;
  let previousLength = 0;
  let bit = HEADER_BYTES * 8;
  let groupsStart = bit;
  while (bit + width <= input.length * 8) {
    const at = Math.floor(bit / 8);
    const code = (input[at] | input[at + 1] << 8 | input[at + 2] << 16) >> (bit % 8) &
      ((1 << width) - 1);
    bit += width;
    if (code === CLEAR && firstCode > CLEAR) {
      bit = groupsStart = nextGroup(bit, groupsStart, width);
      nextCode = firstCode;
      width = MIN_WIDTH;
      previousLength = 0;
      continue;
    }
    if (previousLength > 0 && nextCode < tableSize) {
      starts[nextCode] = size - previousLength;
      lengths[nextCode++] = previousLength + 1;
    }
    if (code >= nextCode) throw new Error(`the code ${code} is not in the table`);
    const length = previousLength = code < CLEAR ? 1 : lengths[code];
    if (size + length > limit) return undefined;
    if (size + length > output.length) {
      const grown = new Uint8Array(Math.min(limit, (size + length) * 2));
      grown.set(output);
      output = grown;
    }
    if (code < CLEAR) output[size++] = code;
    else {
      // Byte by byte, since the newest entry ends with the byte that this copy writes first.
      for (let from = starts[code], end = size + length; size < end;) {
        output[size++] = output[from++];
      }
    }
    if (nextCode >= 1 << width && width < maxWidth) {
      bit = groupsStart = nextGroup(bit, groupsStart, width++);
    }
  }
  if (input.length * 8 - bit >= 8) throw new Error("unexpected end of file");
  return output.subarray(0, size);
}

export function compress(input: Uint8Array): Uint8Array {
  const output = new Uint8Array(HEADER_BYTES + input.length * 2 + MAX_WIDTH * 8);
  output.set([...MAGIC, BLOCK_MODE | MAX_WIDTH]);
  // The key of an entry is the code of its prefix, and its last byte.
  const table = new Map<number, number>();
  let width = MIN_WIDTH;
  let bit = HEADER_BYTES * 8;
  let groupsStart = bit;
  for (let index = 1, code = input[0]; index <= input.length; index++) {
    const key = code << 8 | input[index];
    const longer = index < input.length ? table.get(key) : undefined;
    if (longer !== undefined) {
      code = longer;
      continue;
    }
    const nextCode = CLEAR + 1 + table.size;
    if (nextCode > 1 << width) bit = groupsStart = nextGroup(bit, groupsStart, width++);
    for (let at = Math.floor(bit / 8), rest = code << (bit % 8); rest > 0; rest >>= 8) {
      output[at++] |= rest;
    }
    bit += width;
    if (nextCode < 1 << MAX_WIDTH) table.set(key, nextCode);
    code = input[index];
  }
  return output.slice(0, Math.ceil(bit / 8));
}
