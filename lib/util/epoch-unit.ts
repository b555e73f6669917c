// Tells by its size whether a time that should be in epoch milliseconds is in another unit.

/** The years 2000 to 2100, in seconds. The smaller times that tests use are above suspicion. */
const [FROM, UNTIL] = [946_684_800, 4_102_444_800];

const UNITS = [
  { perSecond: 1, doubt: 'looks like epoch seconds, which as milliseconds fall in 1970. Multiply it by 1000' },
  { perSecond: 1e6, doubt: 'looks like epoch microseconds, not milliseconds. Divide it by 1000' },
  { perSecond: 1e9, doubt: 'looks like epoch nanoseconds, not milliseconds. Divide it by 1e6' },
];

/** A sentence about `what`, or undefined if nothing speaks against milliseconds. */
export function unitDoubt(what: string, time: number | undefined): string | undefined {
  if (time === undefined || time < FROM || isPresentDay(time)) return undefined;
  const unit = UNITS.find(({ perSecond }) => time >= FROM * perSecond && time < UNTIL * perSecond);
  return unit && `${what} ${unit.doubt}.`;
}

/** The message of an error about a time, and what its size suggests. */
export function withDoubt(problem: string, time: number): string {
  const doubt = unitDoubt('It', time);
  return doubt ? `${problem.replace(/\.$/, '')}. ${doubt}` : problem;
}

export const isPresentDay = (ms: number): boolean => ms >= FROM * 1000 && ms < UNTIL * 1000;
