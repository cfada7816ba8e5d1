/** `dateTime.iso8601`, in the forms that servers really send. */
import { readOffset, timeAt, type Zone } from "./zones.ts";

const DATE_TIME =
  /^(\d{4})-?(\d\d)-?(\d\d)(?:[T ](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)? ?(Z|[+-]\d\d(?::?\d\d)?)?$/i;
/** The form of the specification, whose fields have fixed places. */
const USUAL = /^\d{8}T\d\d:\d\d:\d\dZ?$/;
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const DAYS_BEFORE_MONTH = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
/** From the start of year 0 to that of 1970. */
const EPOCH_DAYS = 719528;

/** Returns `null` for no date (empty or all zero), and `undefined` for text that is not a date. */
export function readDate(text: string, zone: Zone | undefined): Date | null | undefined {
  if (USUAL.test(text)) {
    return dateOf(
      twoDigits(text, 0) * 100 + twoDigits(text, 2),
      twoDigits(text, 4),
      twoDigits(text, 6),
      twoDigits(text, 9),
      twoDigits(text, 12),
      twoDigits(text, 15),
      0,
      text.length > 17 ? 0 : zone ?? 0,
    );
  }
  const match = DATE_TIME.exec(text);
  if (!match) return text === "" ? null : undefined;
  const [, year, month, day, hour = 0, minute = 0, second = 0, fraction = "", suffix] = match;
  const offset = suffix === undefined ? zone ?? 0 : suffix.length === 1 ? 0 : readOffset(suffix);
  if (offset === undefined) return undefined;
  const millisecond = +fraction.slice(0, 3).padEnd(3, "0");
  return dateOf(+year, +month, +day, +hour, +minute, +second, millisecond, offset);
}

function twoDigits(text: string, at: number): number {
  return (text.charCodeAt(at) - 0x30) * 10 + text.charCodeAt(at + 1) - 0x30;
}

function dateOf(
  year: number,
  month: number,
  day: number,
  hour: number,
  minute: number,
  second: number,
  millisecond: number,
  offset: number | Zone,
): Date | null | undefined {
  if (year + month + day + hour + minute + second + millisecond === 0) return null;
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const lastDay = isLeap && month === 2 ? 29 : DAYS_IN_MONTH[month - 1];
  if (!(day >= 1 && day <= lastDay) || hour > 23 || minute > 59 || second > 59) return undefined;
  // `Date.UTC` is slower, and reads year 99 as 1999.
  const leapDays = Math.ceil(year / 4) - Math.ceil(year / 100) + Math.ceil(year / 400) +
    (isLeap && month > 2 ? 1 : 0);
  const days = year * 365 + leapDays + DAYS_BEFORE_MONTH[month - 1] + day - 1 - EPOCH_DAYS;
  const clock = (((days * 24 + hour) * 60 + minute) * 60 + second) * 1000 + millisecond;
  return new Date(typeof offset === "number" ? clock - offset : timeAt(clock, offset));
}

const tens = (part: number) => 0x30 + (part / 10 | 0) % 10;
const ones = (part: number) => 0x30 + part % 10;

/** The specification's form, or `undefined` for a year that four digits cannot hold. */
export function writeDate(date: Date, zone: Zone | undefined): string | undefined {
  if (zone) date = new Date(date.getTime() + zone(date.getTime()));
  const year = date.getUTCFullYear();
  if (!(year >= 0 && year <= 9999)) return undefined;
  const century = year / 100 | 0, month = date.getUTCMonth() + 1, day = date.getUTCDate();
  const hour = date.getUTCHours(), minute = date.getUTCMinutes(), second = date.getUTCSeconds();
  // A string made in one piece is copied sooner than one that is joined.
  // deno-fmt-ignore
  return String.fromCharCode(
    tens(century), ones(century), tens(year), ones(year), tens(month), ones(month), tens(day), ones(day),
    0x54, tens(hour), ones(hour), 0x3a, tens(minute), ones(minute), 0x3a, tens(second), ones(second),
  );
}
