/**
 * A filter holds the unread input of one connection, so two wheels that read with the same one mix
 * their peers' bytes. That passes any test with one client, so a wheel marks its filter and warns.
 * It does not throw: with whole records in every read, such a program works.
 */
import type { Filter } from "../../filter/filter.ts";
import type { Life } from "./life.ts";

const READER = Symbol("reader");
type Marked = Filter<unknown, never> & { [READER]?: Life | "warned" };

/** Marks a filter as being read by the wheel with this life, and warns if another still reads it. */
export function claim(filter: Marked, life: Life): void {
  if (typeof filter?.getOne !== "function") {
    throw new TypeError(
      'Cannot give a wheel a "filter" that is no Filter: pass a filter, not a function that makes one',
    );
  }
  const reader = filter[READER];
  if (reader === "warned") return;
  const isShared = reader !== undefined && reader.input !== "ended" && !reader.isReleased;
  if (isShared) {
    console.warn("Two wheels read with one filter, which mixes their input: give each a clone()");
  }
  mark(filter, isShared ? "warned" : life);
}

export function release(filter: Marked): void {
  if (filter[READER] !== "warned") mark(filter, undefined);
}

function mark(filter: Marked, value: Marked[typeof READER]): void {
  Reflect.defineProperty(filter, READER, { value, writable: true });
}
