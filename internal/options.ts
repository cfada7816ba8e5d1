/** Checks of numeric options. Each returns the value to use, or throws a `RangeError`. */

/** Returns an option that must be a whole number from `least` up, or `Infinity`. */
export function limitOf(
  option: string,
  value: number | undefined,
  fallback: number,
  least = 1,
): number {
  if (value === undefined) return fallback;
  if (value >= least && (Number.isInteger(value) || value === Infinity)) return value;
  throw new RangeError(
    `Cannot use ${value} as "${option}": it must be a whole number from ${least} up, or Infinity`,
  );
}

/** Returns an option in milliseconds, where `Infinity` and 0 both mean no limit. */
export function timeoutOf(option: string, value: number | undefined, fallback = Infinity): number {
  if (value === undefined) return fallback;
  if (typeof value === "number" && value >= 0) return value === 0 ? Infinity : value;
  throw new RangeError(`Cannot use ${value} as "${option}": it must be a number of milliseconds`);
}
