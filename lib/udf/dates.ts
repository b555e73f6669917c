const DAY_MS = 86_400_000;
const ISO = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?(?:Z|([+-])(\d\d)(?::?(\d\d))?)?)?$/;

/** Reads an ISO 8601 time, or gives null. Without an offset it is UTC, never the machine's zone. */
export function toTimestamp(text: string | null): Date | null {
  const match = text === null ? null : ISO.exec(text.trim());
  if (!match) return null;
  const [, year, month, day, hour = '00', minute = '00', second = '00', fraction = '', sign, hours, minutes] = match;
  const local = `${year}-${month}-${day}T${hour}:${minute}:${second}.${fraction.padEnd(3, '0').slice(0, 3)}Z`;
  const time = new Date(local);
  // Date rolls 30 February over into March.
  if (time.getUTCDate() !== Number(day)) return null;
  const offsetMs = (Number(hours ?? 0) * 60 + Number(minutes ?? 0)) * 60_000;
  return new Date(time.getTime() - (sign === '-' ? -offsetMs : offsetMs));
}

/** UTC calendar days from `start` to `end`, signed. */
export function dateDiff(end: Date, start: Date): number {
  return Math.floor(end.getTime() / DAY_MS) - Math.floor(start.getTime() / DAY_MS);
}
