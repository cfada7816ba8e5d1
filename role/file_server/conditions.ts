/** Conditional requests (RFC 9110 §13) and ranges (§14). */
import type { HttpHeaders } from "../../filter/simple_http.ts";

export interface Validators {
  readonly etag: string;
  /** The time of the last change, cut to whole seconds as HTTP dates are. */
  readonly modified: number;
}

/** §13.2.2: the status that ends the request early, if any does. */
export function failedCondition(
  headers: HttpHeaders,
  { etag, modified }: Validators,
): 304 | 412 | undefined {
  const match = headers.get("if-match");
  if (
    match === null ? modified > timeOf(headers.get("if-unmodified-since")) : !lists(match, etag)
  ) return 412;
  const noneMatch = headers.get("if-none-match");
  if (noneMatch === null) {
    return modified <= timeOf(headers.get("if-modified-since")) ? 304 : undefined;
  }
  return lists(noneMatch, etag) || lists(noneMatch, `W/${etag}`) ? 304 : undefined;
}

/**
 * The one range to send, or `undefined` for the whole file. §14.2 lets a server ignore Range, and
 * this one does when it is malformed or asks for several.
 */
export function rangeOf(
  headers: HttpHeaders,
  { etag, modified }: Validators,
  total: number,
): { offset: number; size: number } | "unsatisfiable" | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(headers.get("range") ?? "") ?? [];
  if (!first && !last) return undefined;
  const condition = headers.get("if-range");
  if (condition !== null && condition !== etag && timeOf(condition) !== modified) {
    return undefined;
  }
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

/** §5.6.7. It is NaN, which fails every comparison, for text that is not an HTTP date. */
function timeOf(date: string | null): number {
  if (date === null || !/^[A-Z][a-z]{2,8},? [^,]* \d\d:\d\d:\d\d (?:GMT|\d{4})$/.test(date)) {
    return NaN;
  }
  return Date.parse(date.endsWith("GMT") ? date : `${date} GMT`);
}
