/** Conditional requests and ranges. The section numbers are those of RFC 9110. */
import type { HttpHeaders } from "../../filter/http/headers.ts";

/** What a request's conditions are compared with. */
export interface Validators {
  /** The ETag with its quotes, and with "W/" if it is weak. */
  readonly etag: string;
  /** The time of the last change, cut to whole seconds as HTTP dates are. NaN if unknown. */
  readonly modified: number;
  /**
   * The latest Last-Modified under which other content was served for this path. A client that sends
   * this date or an earlier one may hold that content, so such a date never counts as a match.
   */
  readonly staleUpTo: number;
}

/** §13.2.2: returns the status to send in place of the content, if a condition is false. */
export function failedCondition(
  headers: HttpHeaders,
  validators: Validators,
): 304 | 412 | undefined {
  const { etag } = validators;
  const ifMatch = headers.get("if-match");
  if (ifMatch !== null) {
    if (!anyTag(ifMatch, (tag) => isStrongMatch(tag, etag))) return 412;
  } else if (hasChangedSince(headers.get("if-unmodified-since"), validators) === true) {
    return 412;
  }

  const ifNoneMatch = headers.get("if-none-match");
  const isCurrent = ifNoneMatch !== null
    ? anyTag(ifNoneMatch, (tag) => isWeakMatch(tag, etag))
    : hasChangedSince(headers.get("if-modified-since"), validators) === false;
  return isCurrent ? 304 : undefined;
}

/**
 * Returns the one range to send, or `undefined` for the whole file. §14.2 lets a server ignore Range,
 * and this one does when the header is malformed or asks for several ranges.
 */
export function requestedRange(
  headers: HttpHeaders,
  validators: Validators,
  fileSize: number,
): { offset: number; size: number } | "unsatisfiable" | undefined {
  const range = headers.get("range");
  if (range === null) return undefined;
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(range) ?? [];
  if (!first && !last) return undefined;
  const ifRange = headers.get("if-range");
  if (ifRange !== null && !satisfiesIfRange(ifRange, validators)) return undefined;
  if (first && last && +last < +first) return undefined;
  // With no `first`, the request is for the last bytes. No Content-Range can describe those of an
  // empty file.
  if (!first && +last > 0 && fileSize === 0) return undefined;
  const offset = first ? +first : Math.max(0, fileSize - +last);
  const end = first && last ? Math.min(+last + 1, fileSize) : fileSize;
  return offset < fileSize ? { offset, size: end - offset } : "unsatisfiable";
}

/** Whether the value of If-Match or If-None-Match is "*", or lists a tag that passes `test`. */
function anyTag(value: string, test: (tag: string) => boolean): boolean {
  return value === "*" || value.split(",").some((tag) => test(tag.trim()));
}

/** §8.8.3.2: in a strong comparison, a weak tag matches nothing. */
function isStrongMatch(tag: string, etag: string): boolean {
  return tag === etag && !etag.startsWith("W/");
}

function isWeakMatch(tag: string, etag: string): boolean {
  return tag.replace(/^W\//, "") === etag.replace(/^W\//, "");
}

/** Returns `undefined` if either date is missing or invalid. The condition is then ignored. */
function hasChangedSince(date: string | null, validators: Validators): boolean | undefined {
  const time = date === null ? NaN : parseHttpDate(date);
  if (Number.isNaN(time) || Number.isNaN(validators.modified)) return undefined;
  return validators.modified > time || time <= validators.staleUpTo;
}

/** §13.1.5: the value is an ETag or a date, and either must be a strong match. */
function satisfiesIfRange(value: string, { etag, modified, staleUpTo }: Validators): boolean {
  if (isStrongMatch(value, etag)) return true;
  // §8.8.2.2: while the second of the last change lasts, the file can change again under that date.
  const isDateStrong = modified > staleUpTo && Date.now() >= modified + 1000;
  return isDateStrong && parseHttpDate(value) === modified;
}

/** §5.6.7: parses any of the three forms of an HTTP date. Returns NaN for other text. */
function parseHttpDate(date: string): number {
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
