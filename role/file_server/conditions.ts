/** Conditional requests (RFC 9110 §13) and ranges (§14). */
import type { HttpHeaders } from "../../filter/http/headers.ts";

export interface Validators {
  readonly etag: string;
  /** The time of the last change, cut to whole seconds as HTTP dates are. NaN if unknown. */
  readonly modified: number;
  /** Other content has been served under dates up to this one, so none of them proves anything. */
  readonly staleUpTo: number;
}

/** §13.2.2: the status that ends the request early, if any does. */
export function failedCondition(
  headers: HttpHeaders,
  validators: Validators,
): 304 | 412 | undefined {
  const { etag } = validators;
  const match = headers.get("if-match");
  if (
    match === null
      ? hasChangedSince(headers.get("if-unmodified-since"), validators)
      : !lists(match, etag)
  ) return 412;
  const noneMatch = headers.get("if-none-match");
  if (noneMatch === null) {
    const hasChanged = hasChangedSince(headers.get("if-modified-since"), validators);
    return hasChanged === false ? 304 : undefined;
  }
  return lists(noneMatch, etag) || lists(noneMatch, `W/${etag}`) ? 304 : undefined;
}

/**
 * The one range to send, or `undefined` for the whole file. §14.2 lets a server ignore Range, and
 * this one does when it is malformed or asks for several.
 */
export function rangeOf(
  headers: HttpHeaders,
  validators: Validators,
  total: number,
): { offset: number; size: number } | "unsatisfiable" | undefined {
  const range = headers.get("range");
  if (range === null) return undefined;
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(range) ?? [];
  if (!first && !last) return undefined;
  const condition = headers.get("if-range");
  if (condition !== null && !matchesStrongly(condition, validators)) return undefined;
  if (first && last && +last < +first) return undefined;
  // No Content-Range can describe the end of an empty file.
  if (!first && +last > 0 && total === 0) return undefined;
  const offset = first ? +first : Math.max(0, total - +last);
  const end = first && last ? Math.min(+last + 1, total) : total;
  return offset < total ? { offset, size: end - offset } : "unsatisfiable";
}

function lists(tags: string, etag: string): boolean {
  return tags === "*" || tags.split(",").some((tag) => tag.trim() === etag);
}

/** It is `undefined` if either date is unknown, and the condition is then ignored. */
function hasChangedSince(date: string | null, validators: Validators): boolean | undefined {
  const time = date === null ? NaN : timeOf(date);
  if (Number.isNaN(time + validators.modified)) return undefined;
  return validators.modified > time || time <= validators.staleUpTo;
}

/** §13.1.5 and §8.8.2.2: a date will do only if the file cannot have changed twice within it. */
function matchesStrongly(condition: string, { etag, modified, staleUpTo }: Validators): boolean {
  return condition === etag ||
    (timeOf(condition) === modified && modified > staleUpTo && Date.now() >= modified + 1000);
}

/** §5.6.7. It is NaN for text that is not an HTTP date. */
function timeOf(date: string): number {
  if (!/^[A-Z][a-z]{2,8},? [^,]* \d\d:\d\d:\d\d (?:GMT|\d{4})$/.test(date)) return NaN;
  const [, day, digits, time] = /^\w+, (\d\d-\w{3})-(\d\d) (.*)$/.exec(date) ?? [];
  if (digits === undefined) return Date.parse(date.endsWith("GMT") ? date : `${date} GMT`);
  // A year of two digits is the latest one that is no more than 50 years ahead.
  const horizon = new Date();
  horizon.setUTCFullYear(horizon.getUTCFullYear() + 50);
  const year = Math.floor(horizon.getUTCFullYear() / 100) * 100 + Number(digits);
  const later = Date.parse(`${day}-${year} ${time}`);
  return later > horizon.getTime() ? Date.parse(`${day}-${year - 100} ${time}`) : later;
}
