/**
 * Finds the input that made a filter throw, so that a wheel can say where it is.
 *
 * For most filters it is the start of `getPending()`. But a `MapFilter` consumes the item that it
 * refuses, and the `decode` of a `ByteFilter` may remove a record before it throws. `getPending()`
 * leaves those out, so that a program can carry on after them.
 */
import type { Filter } from "./filter.ts";
import { MapFilter } from "./map.ts";

/** The key of a method of `ByteFilter` and `StackableFilter` that is not part of their API. */
export const BAD_INPUT: unique symbol = Symbol("badInput");

/**
 * After a filter has thrown, returns its input from the start of the bad record on. Returns
 * `undefined` if the bad record has been consumed and is gone.
 */
export function badInputOf<Raw>(filter: Filter<unknown, never, Raw>): Raw[] | undefined {
  if (BAD_INPUT in filter) return (filter[BAD_INPUT] as () => Raw[] | undefined)();
  return filter instanceof MapFilter ? undefined : filter.getPending();
}
