/** Compares two decoded values, for a struct that has the same member twice. */
import { XmlNode } from "../xml/node.ts";

type Pair = readonly [unknown, unknown];

/**
 * Returns whether two decoded values hold the same data. The order of a struct's members does not
 * matter. It keeps its own stack, since `maxDepth` may allow more nesting than the call stack does.
 */
export function isSameValue(one: unknown, other: unknown): boolean {
  const uncompared: Pair[] = [[one, other]];
  while (uncompared.length > 0) {
    const [left, right] = uncompared.pop()!;
    if (!isContainer(left) || !isContainer(right)) {
      if (isSameScalar(left, right)) continue;
      return false;
    }
    if (Array.isArray(left) !== Array.isArray(right)) return false;
    const keys = Object.keys(left);
    if (keys.length !== Object.keys(right).length) return false;
    for (const key of keys) {
      if (!Object.hasOwn(right, key)) return false;
      uncompared.push([left[key], right[key]]);
    }
  }
  return true;
}

/** Returns whether a value is an array or a struct. */
function isContainer(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  return Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
}

function isSameScalar(left: unknown, right: unknown): boolean {
  if (left instanceof Date && right instanceof Date) return left.getTime() === right.getTime();
  if (left instanceof Uint8Array && right instanceof Uint8Array) return isSameBytes(left, right);
  // With `keepDoubles`, a whole double is read as an `XmlRpcValue`, which is an `XmlNode`.
  if (left instanceof XmlNode && right instanceof XmlNode) return String(left) === String(right);
  return left === right || (Number.isNaN(left) && Number.isNaN(right));
}

function isSameBytes(left: Uint8Array, right: Uint8Array): boolean {
  if (left.length !== right.length) return false;
  for (let index = 0; index < left.length; index++) {
    if (left[index] !== right[index]) return false;
  }
  return true;
}
