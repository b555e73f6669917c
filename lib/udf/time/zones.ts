import { DateTime, FixedOffsetZone, IANAZone, type Zone } from 'luxon';
import { memoize } from '../../util/collections.ts';
import { quote } from '../../util/text.ts';

export const DAY_MS = 86_400_000;
export const UTC: Zone = FixedOffsetZone.utcInstance;

const OFFSET = /^(?:UTC?|GMT)?([+-])(\d\d?)(?::?([0-5]\d)(?::?([0-5]\d))?)?$/i;

/** The zone for `Z`, `UTC`, `+08:00`, `GMT+8` or `Asia/Shanghai`. Abbreviations are left out: most have several meanings. */
export const findZone = memoize((name): Zone | undefined => {
  if (/^(Z|UTC?|GMT)$/i.test(name)) return UTC;
  const [, sign, hours, minutes = 0, seconds = 0] = OFFSET.exec(name) ?? [];
  if (!sign) return name.includes('/') && IANAZone.isValidZone(name) ? IANAZone.create(name) : undefined;
  const offset = Number(hours) * 60 + Number(minutes) + Number(seconds) / 60;
  return offset <= 18 * 60 ? FixedOffsetZone.instance(sign === '-' ? -offset : offset) : undefined;
});

/** UTC by default, never the machine's zone. */
export function zoneOf(name: string | undefined): Zone {
  const zone = name === undefined ? UTC : findZone(String(name));
  if (zone) return zone;
  throw new Error(`the timeZone ${quote(String(name))} is not a region such as Europe/Paris, an offset or UTC`);
}

export const offsetMsAt = (instant: number, zone: Zone): number => Math.round(zone.offset(instant) * 60) * 1000;

/**
 * When the zone's clocks show `wallClock`. As in Java, a time that was skipped moves on by the gap, and one that came twice
 * is the first. Luxon's own choice between the two depends on today's date.
 */
export function instantOf(wallClock: number, zone: Zone): number {
  const before = offsetMsAt(wallClock - DAY_MS, zone);
  if (offsetMsAt(wallClock - before, zone) === before) return wallClock - before;
  const after = offsetMsAt(wallClock + DAY_MS, zone);
  return wallClock - (offsetMsAt(wallClock - after, zone) === after ? after : before);
}

const ENGLISH = { locale: 'en-US', numberingSystem: 'latn', outputCalendar: 'gregory' } as const;

export const inZone = (instant: number, zone: Zone): DateTime => DateTime.fromMillis(instant, { ...ENGLISH, zone });

/** Midnight of a day, on a wall clock, if there is such a day. */
export function dayFrom(fields: Parameters<typeof DateTime.fromObject>[0]): DateTime | undefined {
  try {
    const day = DateTime.fromObject(fields, { ...ENGLISH, zone: UTC });
    return day.isValid ? day : undefined;
  } catch {
    // The handler's own code may have set Luxon's throwOnInvalid.
    return undefined;
  }
}

export const timeOfDay = (hour: number, minute: number, second: number, fraction: string): number =>
  ((hour * 60 + minute) * 60 + second) * 1000 + Number(fraction.slice(0, 3).padEnd(3, '0'));
