/**
 * Reads and writes the text of a `dateTime.iso8601`.
 *
 * The specification shows one form, `19980717T14:08:55`, with no time zone. That form is written.
 * Real servers also send hyphens, fractions of a second and zone offsets, so all of those are read.
 */
import { readOffset, timeAt, type Zone } from "./zones.ts";

/** Captures the year, month, day, hour, minute, second, fraction and zone suffix. */
const DATE_TIME =
  /^(\d{4})-?(\d\d)-?(\d\d)(?:[T ](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)? ?(Z|[+-]\d\d(?::?\d\d)?)?$/i;
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
/** The calendar repeats after 400 years, which are this many milliseconds. */
const FOUR_CENTURIES_MS = 146_097 * 86_400_000;

/**
 * Reads a date. One with no suffix is in `zone`, or else in UTC. Returns `null` for a date that is
 * empty or all zero, which servers send for "no date", and `undefined` for text that is not a date.
 */
export function readDate(text: string, zone: Zone | undefined): Date | null | undefined {
  if (text === "") return null;
  const match = DATE_TIME.exec(text);
  if (!match) return undefined;
  const year = Number(match[1]);
  const month = Number(match[2]);
  const day = Number(match[3]);
  const hour = Number(match[4] ?? 0);
  const minute = Number(match[5] ?? 0);
  const second = Number(match[6] ?? 0);
  const millisecond = match[7] ? Number(match[7].slice(0, 3).padEnd(3, "0")) : 0;
  const suffix: string | undefined = match[8];

  const offset = suffix === undefined || suffix.length === 1 ? 0 : readOffset(suffix);
  if (offset === undefined) return undefined;
  if (year + month + day + hour + minute + second + millisecond === 0) return null;
  const isValid = day >= 1 && day <= daysIn(year, month) && hour < 24 && minute < 60 && second < 60;
  if (!isValid) return undefined;

  // `Date.UTC` would read the year 99 as 1999, so it is given the same date 400 years later.
  const clock = Date.UTC(year + 400, month - 1, day, hour, minute, second, millisecond) -
    FOUR_CENTURIES_MS;
  return new Date(suffix === undefined && zone ? timeAt(clock, zone) : clock - offset);
}

/** Returns the number of days in a month, or 0 if there is no such month. */
function daysIn(year: number, month: number): number {
  const isLeapYear = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  return isLeapYear && month === 2 ? 29 : DAYS_IN_MONTH[month - 1] ?? 0;
}

/** Writes a date as the clocks of `zone` show it. Returns `undefined` for a year past four digits. */
export function writeDate(date: Date, zone: Zone | undefined): string | undefined {
  const clock = zone ? new Date(date.getTime() + zone(date.getTime())) : date;
  const year = clock.getUTCFullYear();
  if (!(year >= 0 && year <= 9999)) return undefined;
  const month = twoDigits(clock.getUTCMonth() + 1);
  const day = twoDigits(clock.getUTCDate());
  const hour = twoDigits(clock.getUTCHours());
  const minute = twoDigits(clock.getUTCMinutes());
  const second = twoDigits(clock.getUTCSeconds());
  return `${String(year).padStart(4, "0")}${month}${day}T${hour}:${minute}:${second}`;
}

function twoDigits(number: number): string {
  return number < 10 ? `0${number}` : String(number);
}
