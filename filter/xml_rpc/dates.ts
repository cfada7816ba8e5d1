/** `dateTime.iso8601`, in the forms that servers really send. */

const DATE_TIME =
  /^(\d{4})-?(\d\d)-?(\d\d)(?:[T ](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)? ?(Z|[+-]\d\d(?::?\d\d)?)?$/i;
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
/** The calendar repeats after 400 years, which gets around `Date.UTC` reading year 99 as 1999. */
const FOUR_CENTURIES = 146097 * 86_400_000;

/** Returns `null` for no date (empty or all zero), and `undefined` for text that is not a date. */
export function readDate(text: string, timeZone: string | undefined): Date | null | undefined {
  const match = DATE_TIME.exec(text);
  if (!match) return text === "" ? null : undefined;
  const year = +match[1], month = +match[2], day = +match[3];
  const hour = +(match[4] ?? 0), minute = +(match[5] ?? 0), second = +(match[6] ?? 0);
  const millisecond = match[7] === undefined ? 0 : +match[7].slice(0, 3).padEnd(3, "0");
  if (year + month + day + hour + minute + second + millisecond === 0) return null;
  const isLeapDay = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const days = isLeapDay ? 29 : DAYS_IN_MONTH[month - 1];
  if (!(day >= 1 && day <= days) || hour > 23 || minute > 59 || second > 59) return undefined;
  const zone = match[8];
  if (zone === undefined && timeZone !== undefined) {
    const local = new Temporal.PlainDateTime(year, month, day, hour, minute, second, millisecond);
    return new Date(local.toZonedDateTime(timeZone).epochMilliseconds);
  }
  const offset = zone === undefined || zone.length === 1 ? 0 : offsetMinutes(zone);
  if (offset === undefined) return undefined;
  const time = Date.UTC(year + 400, month - 1, day, hour, minute - offset, second, millisecond);
  return new Date(time - FOUR_CENTURIES);
}

function offsetMinutes(zone: string): number | undefined {
  const hours = +zone.slice(1, 3);
  const minutes = zone.length > 3 ? +zone.slice(-2) : 0;
  if (hours > 23 || minutes > 59) return undefined;
  return (zone[0] === "-" ? -1 : 1) * (hours * 60 + minutes);
}

const two = (part: number) => part < 10 ? `0${part}` : `${part}`;

/** The specification's form, or `undefined` for a year that four digits cannot hold. */
export function writeDate(date: Date, timeZone: string | undefined): string | undefined {
  if (timeZone !== undefined) {
    const there = Temporal.Instant.fromEpochMilliseconds(date.getTime()).toZonedDateTimeISO(
      timeZone,
    );
    date = new Date(date.getTime() + there.offsetNanoseconds / 1e6);
  }
  const year = date.getUTCFullYear();
  if (!(year >= 0 && year <= 9999)) return undefined;
  const day = String(year).padStart(4, "0") + two(date.getUTCMonth() + 1) + two(date.getUTCDate());
  return `${day}T${two(date.getUTCHours())}:${two(date.getUTCMinutes())}:${
    two(date.getUTCSeconds())
  }`;
}

/** Refuses an unknown zone now, and not when the first date comes by. */
export function checkTimeZone(timeZone: string | undefined): void {
  if (timeZone === undefined) return;
  try {
    Temporal.Now.zonedDateTimeISO(timeZone);
  } catch {
    throw new RangeError(`Cannot use "${timeZone}" as "timeZone": give a name like "Europe/Paris"`);
  }
}
