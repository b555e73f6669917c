import type { DateTime, Zone } from 'luxon';
import { DAY_MS, dayFrom, findZone, instantOf, timeOfDay } from './zones.ts';

const PARTS = /^([+-]\d{6}|\d{4})([\dW-]*)(?:[T ]([\d:]+)(?:[.,](\d+))? ?([^\d\s:.,]\S*)?)?$/i;
const TIME = /^(\d\d?)(?::(\d\d?)(?::(\d\d?))?)?$|^(\d\d)(\d\d)(\d\d)?$/;

/** Any spelling of ISO 8601 that has a date, and those that Spark adds: a space for the T, single digits, a region. */
export function parseIso(text: string, zone: Zone): number | undefined {
  const [, year, rest = '', time = '0', fraction, zoneName] = PARTS.exec(text.trim()) ?? [];
  const day = year === undefined ? undefined : dayOf(Number(year), rest);
  const sinceMidnight = timeOf(time, fraction);
  const itsZone = zoneName === undefined ? zone : findZone(zoneName.replace(/\[[\w/+-]+\]$/, ''));
  return day && itsZone && sinceMidnight !== undefined ? instantOf(day.toMillis() + sinceMidnight, itsZone) : undefined;
}

function dayOf(year: number, rest: string): DateTime | undefined {
  if (/^-?\d{3}$/.test(rest)) return dayFrom({ year, ordinal: Number(rest.slice(-3)) });
  const week = /^-?W(\d\d)(?:-?(\d))?$/i.exec(rest);
  if (week) {
    const [weekNumber, weekday] = [Number(week[1]), Number(week[2] ?? 1) as 1];
    return dayFrom({ weekYear: year, weekNumber, weekday });
  }
  const date = /^(?:-(\d\d?)(?:-(\d\d?))?)?$/.exec(rest) ?? /^(\d\d)(\d\d)$/.exec(rest);
  return date ? dayFrom({ year, month: Number(date[1] ?? 1), day: Number(date[2] ?? 1) }) : undefined;
}

function timeOf(time: string, fraction: string | undefined): number | undefined {
  const units = TIME.exec(time)?.slice(1).filter(Boolean).map(Number) ?? [];
  const [hour, minute = 0, second = 0] = units;
  if (hour === undefined || minute > 59 || second > 59) return undefined;
  // A fraction belongs to the last unit that is written.
  const billionths = Number((fraction ?? '').slice(0, 9).padEnd(9, '0'));
  const ms =
    units.length === 3
      ? timeOfDay(hour, minute, second, fraction ?? '')
      : timeOfDay(hour, minute, 0, '') + Math.floor((billionths * 60 ** (3 - units.length)) / 1e6);
  return ms <= DAY_MS ? ms : undefined;
}
