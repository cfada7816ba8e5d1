/** Starts and resumes a user's decoder, and turns the easy mistakes in one into clear errors. */
import { FilterError } from "../filter.ts";

/** Returns what a `decode` function returned, having checked that it is a generator. */
export function checkedDecoder<T>(decoder: Generator<unknown, T>): Generator<unknown, T> {
  // An async generator has `next` too, but not `Symbol.iterator`.
  if (typeof decoder?.[Symbol.iterator] === "function" && typeof decoder.next === "function") {
    return decoder;
  }
  throw misuseError("must be a generator, written *decode(input)");
}

/** Runs a decoder until it returns or has to wait for input. */
export function resume<T>(decoder: Iterator<unknown, T>): IteratorResult<unknown, T> {
  try {
    return decoder.next();
  } catch (cause) {
    if (!isStackOverflow(cause)) throw cause;
    const message = "Cannot read a record that is nested too deep for the stack";
    throw new FilterError("LIMIT_EXCEEDED", message, { cause });
  }
}

export function misuseError(mistake: string): TypeError {
  return new TypeError(`Cannot read a record: "decode" ${mistake}`);
}

/**
 * The manual promises `LIMIT_EXCEEDED` for a record that is nested too deep. A decoder recurses by
 * itself, so its depth cannot be counted, and the engine's error is the only sign: an
 * `InternalError` in Firefox, and elsewhere a `RangeError` that only its message sets apart.
 */
function isStackOverflow(error: unknown): boolean {
  if (error instanceof RangeError) return error.message.includes("call stack");
  return error instanceof Error && error.name === "InternalError";
}
