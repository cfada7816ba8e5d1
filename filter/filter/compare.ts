/** Compares a value in a filter with the same value in a trial copy. */

/** `"unknown"` means that no difference shows, but a function or a private field could hide one. */
export type Comparison = "same" | "unknown" | "different";

type Properties = Record<string, unknown>;

/** The limit keeps a cycle from being followed for ever. */
const MAX_DEPTH = 6;

export function compare(one: unknown, other: unknown, depth = 0): Comparison {
  if (Object.is(one, other)) return "same";
  if (!isObject(one) || !isObject(other)) return "different";
  if (depth === MAX_DEPTH) return "unknown";

  const left = propertiesOf(one);
  const right = propertiesOf(other);
  const results = Object.keys({ ...left, ...right })
    .map((key) => compare(left[key], right[key], depth + 1));
  if (results.includes("different")) return "different";
  return isPlainData(one) && isPlainData(other) && !results.includes("unknown")
    ? "same"
    : "unknown";
}

function isObject(value: unknown): value is object {
  return Object(value) === value;
}

function isPlainData(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  return [Object, Array, RegExp, Uint8Array].some((type) => type.prototype === prototype);
}

function propertiesOf(value: object): Properties {
  if (value instanceof RegExp) return { pattern: String(value) };
  if (value instanceof Uint8Array) return { bytes: value.join() };
  if (value instanceof Set || value instanceof Map) return { entries: [...value] };
  return value as Properties;
}
