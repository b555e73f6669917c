import { TidemarkError } from '../../model/errors.ts';
import type { Context, RawRecord } from '../../model/record.ts';
import type { Aggregation } from '../../model/state.ts';
import { andThen, inTurn } from '../../util/async.ts';
import { unitDoubt, withDoubt } from '../../util/epoch-unit.ts';
import type { IncomingIds } from '../dedupe/incoming-ids.ts';
import type { Item, RecordInFlight } from '../record-in-flight.ts';
import { Stages } from '../stages.ts';
import { catchingErrors } from '../steps/failure.ts';
import { warnOnce } from '../warn-once.ts';
import { keepingKey, noticingNewKey } from './input-key.ts';
import type { Operator } from './operators/operator.ts';
import { pointOf } from './operators/operator.ts';
import type { TimedContext, TimedInput } from './operators/time.ts';
import { eventTimeIn, millisecondsOf } from './operators/time.ts';
import type { StateRun } from './state-run.ts';

/** Decodes, and runs the steps up to the grouping. `clockOf` gives the time by which a record is judged. */
export function stagesBeforeGrouping(run: StateRun, ids: IncomingIds, clockOf: (record: RawRecord) => number): Stages {
  const { steps } = run.definition;
  const { fn, position, maxAheadMs, definedAt } = run.state.eventTime;
  const setTime = (given: unknown, { input, context }: { input: TimedInput; context: Context }) => {
    const time = millisecondsOf(given, 'the event time');
    const clock = clockOf(input.record);
    if (time > clock + maxAheadMs)
      throw new Error(
        withDoubt(`the event time ${iso(time)} is more than maxAhead past the clock, ${iso(clock)}`, time),
      );
    warnOnce(run, input.record, unitDoubt(fn ? 'the event time' : "the record's timestamp", time));
    (context as TimedContext).eventTime = time;
    input.latest = Math.max(input.latest ?? time, time);
  };
  const timeItem = ({ data, context }: Item, input: TimedInput) =>
    andThen(fn ? fn(data, context) : input.record.timestamp, setTime, { input, context });
  const timing = catchingErrors(run, pointOf('eventTime', definedAt, 'EVENT_TIME_INVALID'), (input) => {
    if (!fn && input.record.timestamp < 0)
      throw new Error('the record has no timestamp. Give the pipeline an eventTime');
    return inTurn(input.items, timeItem, input);
  });
  return new Stages(run)
    .reading(ids)
    .tasks(keepingKey(run))
    .steps(steps.slice(0, position))
    .tasks(timing)
    .steps(steps.slice(position), position)
    .tasks(...noticingNewKey(run));
}

/**
 * Where a record puts its partition's watermark: before it is applied, by its earliest item, so that it cannot make its
 * own items late; and afterwards, by its latest.
 */
export function watermarkBy({ state }: StateRun, input: TimedInput, clock: number, when: 'before' | 'after'): number {
  if (input.failure || input.latest === undefined) return Number.NEGATIVE_INFINITY;
  let time = input.latest;
  if (when === 'before') for (const { context } of input.items) time = Math.min(time, eventTimeIn(context));
  return Math.min(time, clock) - state.eventTime.graceMs;
}

/** Leaves out a record's late items, or throws for all of it. */
export function leaveOutLate({ state }: StateRun, operator: Operator, input: RecordInFlight, watermark: number): void {
  let isOnTime = true;
  for (const { context } of input.items) isOnTime &&= !operator.isLate(eventTimeIn(context), watermark);
  if (!isOnTime) handleLate(state.operation as Aggregation, operator, input, watermark);
}

function handleLate({ late }: Aggregation, operator: Operator, input: RecordInFlight, watermark: number): void {
  const isLate = ({ context }: Item) => operator.isLate(eventTimeIn(context), watermark);
  if (late === 'dead-letter') {
    const at = iso(eventTimeIn((input.items.find(isLate) as Item).context));
    throw new TidemarkError(
      'RECORD_LATE',
      `its event time ${at} is in no open window, as the watermark is ${iso(watermark)}`,
    );
  }
  input.items = input.items.filter((item) => !isLate(item));
  if (input.items.length === 0) input.dropped = 'late';
}

const iso = (ms: number) => new Date(ms).toISOString();

/** In a backfill: records before its range may have event times up to this. Null if it starts with the log. */
export const cutOf = ({ state }: StateRun, { latest }: TimedInput, isFromStart: boolean): number | null | undefined =>
  isFromStart ? null : latest === undefined ? undefined : latest + state.eventTime.graceMs;
