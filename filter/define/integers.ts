/** Writes the integers that a decoder reads with `uint` and `varint`. */
import type { Bytes } from "../filter.ts";

/**
 * Writes an unsigned integer of a fixed width, as `input.uint(byteCount)` reads it.
 *
 * @example
 * ```ts
 * import { encodeUint } from "@wheelhouse/poe";
 *
 * console.log(encodeUint(258, 3)); // Uint8Array(3) [ 0, 1, 2 ]
 * console.log(encodeUint(258, 3, true)); // Uint8Array(3) [ 2, 1, 0 ]
 * ```
 *
 * @param value A whole number from 0 to `Number.MAX_SAFE_INTEGER`.
 * @param byteCount The width, from 1 to 8 bytes.
 * @param littleEndian Whether the low byte comes first. By default the high byte does.
 * @throws {RangeError} If the value does not fit in that width.
 * @category Filters
 */
export function encodeUint(value: number, byteCount: number, littleEndian = false): Bytes {
  checkWidth("write", byteCount);
  const max = Math.min(256 ** byteCount - 1, Number.MAX_SAFE_INTEGER);
  checkValue(value, max, `an unsigned ${byteCount}-byte integer`);

  const bytes = new Uint8Array(byteCount);
  let rest = value;
  for (let index = 0; index < byteCount; index++) {
    // Division, since the shift operators work on 32 bits only.
    bytes[littleEndian ? index : byteCount - 1 - index] = rest % 256;
    rest = Math.floor(rest / 256);
  }
  return bytes;
}

/**
 * Writes an unsigned LEB128 integer, as `input.varint()` reads it. This is the variable-length
 * integer of Protocol Buffers and MQTT: seven bits in each byte, low bits first.
 *
 * @example
 * ```ts
 * import { encodeVarint } from "@wheelhouse/poe";
 *
 * console.log(encodeVarint(300)); // Uint8Array(2) [ 172, 2 ]
 * ```
 *
 * @throws {RangeError} If the value is not a whole number from 0 to `Number.MAX_SAFE_INTEGER`.
 * @category Filters
 */
export function encodeVarint(value: number): Bytes {
  checkValue(value, Number.MAX_SAFE_INTEGER, "a varint");

  const bytes: number[] = [];
  let rest = value;
  while (rest >= 0x80) {
    // The high bit says that another byte follows.
    bytes.push(0x80 | rest % 0x80);
    rest = Math.floor(rest / 0x80);
  }
  bytes.push(rest);
  return new Uint8Array(bytes);
}

/** Throws unless `byteCount` is a width that a fixed-size integer can have. */
export function checkWidth(action: "read" | "write", byteCount: number): void {
  if (Number.isInteger(byteCount) && byteCount >= 1 && byteCount <= 8) return;
  throw new RangeError(`Cannot ${action} an integer of ${byteCount} bytes: it must have 1 to 8`);
}

function checkValue(value: number, max: number, kind: string): void {
  if (typeof value !== "number") {
    throw new TypeError(`Cannot write a value of type ${typeof value} as ${kind}: pass a number`);
  }
  if (Number.isInteger(value) && value >= 0 && value <= max) return;
  throw new RangeError(
    `Cannot write ${value} as ${kind}: it must be a whole number from 0 to ${max}`,
  );
}
