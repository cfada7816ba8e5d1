/** Time zones, by `Temporal` where the runtime has it and by `Intl` elsewhere. */

const DAY = 86_400_000;
const OFFSET = /^([+-])([01]\d|2[0-3])(?::?([0-5]\d)(?::([0-5]\d))?)?$/;

/** A zone gives the milliseconds by which its clocks are ahead of UTC at some time. */
export type Zone = (time: number) => number;

/** Finding a zone costs far more than a small message does, and a program mostly has one. */
let last: { name: string; zone: Zone } | undefined;

/** Refuses an unknown zone now, and not when the first date comes by. */
export function zoneOf(name: string | undefined): Zone | undefined {
  if (name === undefined) return undefined;
  if (last?.name === name) return last.zone;
  try {
    const zone = typeof Temporal === "undefined" ? zoneByIntl(name) : zoneByTemporal(name);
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
  return (sign === "-" ? -1000 : 1000) * (+hours * 3600 + +minutes * 60 + +seconds);
}

/**
 * The time at which the clocks of a zone show `clock`. A reading that comes twice, or that is
 * skipped, goes by the offset before the change.
 */
export function timeAt(clock: number, zone: Zone): number {
  const before = zone(clock - DAY);
  if (zone(clock - before) === before) return clock - before;
  const after = zone(clock + DAY);
  return clock - (zone(clock - after) === after ? after : before);
}
