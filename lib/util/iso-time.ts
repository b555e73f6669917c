const ISO = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?(?:Z|([+-])(\d\d)(?::?(\d\d))?)?)?$/;

/** Epoch milliseconds from the usual spellings of ISO 8601. Without an offset it is UTC, never the machine's zone. */
export function readIsoTime(text: string): number | undefined {
  const match = ISO.exec(text);
  if (!match) return undefined;
  const [, year, month, day, hour = '00', minute = '00', second = '00', fraction = '', sign, hours = 0, minutes = 0] =
    match;
  const time = new Date(`${year}-${month}-${day}T${hour}:${minute}:${second}.${fraction.padEnd(3, '0').slice(0, 3)}Z`);
  const offset = Number(hours) * 60 + Number(minutes);
  // Date rolls 30 February over into March.
  if (time.getUTCDate() !== Number(day) || Number(minutes) > 59 || offset > 18 * 60) return undefined;
  return time.getTime() - (sign === '-' ? -offset : offset) * 60_000;
}
