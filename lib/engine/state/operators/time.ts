import { types } from 'node:util';
import { TidemarkError } from '../../../model/errors.ts';
import type { Context } from '../../../model/record.ts';
import { unitDoubt } from '../../../util/epoch-unit.ts';
import { kindOf } from '../../../util/text.ts';
import type { RecordInFlight } from '../../record-in-flight.ts';

/** An item's context carries its event time through the steps. */
export interface TimedContext extends Context {
  eventTime: number;
}

export interface TimedInput extends RecordInFlight {
  /** The record's key, decoded, before any step could change it. */
  key?: unknown;
  /** The highest event time of its items, also of those that a later filter dropped. */
  latest?: number;
}

export const eventTimeIn = (context: Context): number => (context as TimedContext).eventTime;

/** A Date reaches further, and so leaves room for any window or gap. */
const MAX_TIME = 8e15;

export function millisecondsOf(time: unknown, what: string): number {
  const ms = typeof time === 'number' ? time : types.isDate(time) ? time.getTime() : Number.NaN;
  if (Math.abs(ms) <= MAX_TIME) return Math.floor(ms);
  const found = types.isDate(time)
    ? 'an invalid Date'
    : typeof time === 'number'
      ? 'a number out of range'
      : kindOf(time);
  const problem = `${what} is ${found}, not a Date or epoch milliseconds.`;
  throw new TidemarkError('EVENT_TIME_INVALID', [problem, ...adviceOn(time)].filter(Boolean).join(' '));
}

function adviceOn(time: unknown): (string | undefined)[] {
  if (typeof time === 'number') return [unitDoubt('It', time)];
  if (typeof time === 'bigint' || (typeof time === 'string' && /^\d{9,}(\.\d+)?$/.test(time)))
    return ['Convert it with Number().', unitDoubt('It', Number(time))];
  return typeof time === 'string' ? ['Read text with toTimestamp from tidemark/udf.'] : [];
}
