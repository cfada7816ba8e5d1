/**
 * Time zones, for the `timeZone` option. They come from `Temporal` where the runtime has it, and
 * from `Intl` elsewhere.
 *
 * A "time" here is an instant, in milliseconds since 1970. A "clock" is what the clocks of a zone
 * show, as the milliseconds that the same reading would be in UTC.
 */

const DAY_MS = 86_400_000;
const OFFSET = /^([+-])([01]\d|2[0-3])(?::?([0-5]\d)(?::([0-5]\d))?)?$/;

/** Returns the milliseconds by which a zone's clocks are ahead of UTC at some time. */
export type Zone = (time: number) => number;

/** The last zone found. Finding one takes longer than a small message, and most programs use one. */
let last: { name: string; zone: Zone } | undefined;

/** Finds a zone by name. An unknown name is a `RangeError` now, and not at the first date. */
export function zoneOf(name: string | undefined): Zone | undefined {
  if (name === undefined) return undefined;
  if (last?.name === name) return last.zone;
  try {
    const zone = typeof Temporal === "undefined" ? zoneByIntl(name) : zoneByTemporal(name);
    // `Temporal` looks at the name only when the zone is used.
    zone(0);
    last = { name, zone };
    return zone;
  } catch {
    throw new RangeError(`Cannot use "${name}" as "timeZone": give a name like "Europe/Paris"`);
  }
}

function zoneByTemporal(name: string): Zone {
  return (time) =>
    Temporal.Instant.fromEpochMilliseconds(time).toZonedDateTimeISO(name).offsetNanoseconds / 1e6;
}

function zoneByIntl(name: string): Zone {
  // The Intl of Node 20 does not take "+09:00" for a zone.
  const fixed = readOffset(name);
  if (fixed !== undefined) return () => fixed;
  const { format } = new Intl.DateTimeFormat("en", { timeZone: name, timeZoneName: "longOffset" });
  return (time) => readOffset(format(time).split("GMT")[1].replace("\u2212", "-")) ?? 0;
}

/** Reads "+09", "-0130" or "+09:18:59" as milliseconds. */
export function readOffset(text: string): number | undefined {
  const match = OFFSET.exec(text);
  if (!match) return undefined;
  const [, sign, hours, minutes = 0, seconds = 0] = match;
  return (sign === "-" ? -1000 : 1000) *
    (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

/**
 * Returns the time at which the clocks of a zone show `clock`. Near a change of offset it tries the
 * offset of the day before, and then that of the day after. A reading that occurs twice, or that is
 * skipped, goes by the earlier offset.
 */
export function timeAt(clock: number, zone: Zone): number {
  const earlier = zone(clock - DAY_MS);
  if (zone(clock - earlier) === earlier) return clock - earlier;
  const later = zone(clock + DAY_MS);
  return clock - (zone(clock - later) === later ? later : earlier);
}
