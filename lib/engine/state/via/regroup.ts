// An input partition of `groupBy`. It writes to `via` as a stateless pipeline writes to its sink, and keeps only a watermark.

import { locate } from '../../../model/errors.ts';
import { contentBytes } from '../../../model/message.ts';
import type { RawRecord } from '../../../model/record.ts';
import type { StateDefinition } from '../../../model/state.ts';
import { andThen, inTurn } from '../../../util/async.ts';
import { addCounts, noCounts } from '../../counts.ts';
import { IncomingIds } from '../../dedupe/incoming-ids.ts';
import type { Tally } from '../../deliver.ts';
import { deliver } from '../../deliver.ts';
import { withProgress } from '../../ledger/ledger.ts';
import { covers } from '../../ledger/ranges.ts';
import type { Task } from '../../record-in-flight.ts';
import { hold, inputsBy } from '../../record-in-flight.ts';
import { catchingErrors } from '../../steps/failure.ts';
import type { Work } from '../apply-batch.ts';
import { checkNotEnded } from '../apply-batch.ts';
import { cutOf, leaveOutLate, stagesBeforeGrouping, watermarkBy } from '../event-time.ts';
import { pointOf } from '../operators/operator.ts';
import { operatorOf } from '../operators/operator-of.ts';
import type { TimedInput } from '../operators/time.ts';
import type { StateRun } from '../state-run.ts';
import { stateIdsFor } from '../state-run.ts';
import type { Root } from '../storage/root.ts';
import { ViaWriter } from './via-writer.ts';

/** So that a partition which is stuck cannot fill its root with them. */
const MAX_CLOCKS = 50;

export async function regroupBatch(outer: StateRun, from: Root, work: Work, tally: Tally): Promise<Root> {
  const { records } = work;
  if (records.length === 0 && !work.progressBefore(undefined)) return from;
  if (records.length > 0 && !outer.isRedrive) checkNotEnded(outer, from);
  const via = await ViaWriter.open(outer, from, tally);
  const run = { ...outer, sink: via.sink };
  const root = run.isRedrive ? from : await withClock(run, from, records);
  const { epoch, series, clocks } = root.state;
  const clockOf = ({ offset }: RawRecord) =>
    (run.isRedrive ? undefined : clocks?.below.find(([end]) => offset < end)?.[1]) ?? run.now.getTime();

  const operator = operatorOf(run);
  const { fn, definedAt } = run.state.groupBy as NonNullable<StateDefinition['groupBy']>;
  let { watermark = Number.NEGATIVE_INFINITY, cutAt } = root.state;
  let isActive = false;
  const after = new Map<number, number>();
  const judging = catchingErrors(
    run,
    operator.point,
    (input) => run.isRedrive || leaveOutLate(run, operator, input, watermark),
  );
  const addressing = catchingErrors(run, pointOf('groupBy', definedAt), (input) =>
    inTurn(input.items, (item) =>
      andThen(fn(item.data, item.context), (key) => {
        const message = via.itemMessage(item, key, run.isRedrive ? undefined : watermark, cutAt);
        hold(run, input, contentBytes(message));
        input.messages.push(message);
      }),
    ),
  );
  const grouping: Task = (input: TimedInput) => {
    const clock = clockOf(input.record);
    if (run.backfill !== undefined && cutAt === undefined) cutAt = cutOf(run, input, work.isFromStart === true);
    const latest = watermarkBy(run, input, clock, 'after');
    watermark = Math.max(watermark, watermarkBy(run, input, clock, 'before'));
    judging(input);
    return andThen(addressing(input), () => {
      watermark = Math.max(watermark, latest);
      after.set(input.record.offset, watermark);
      isActive ||= input.latest !== undefined;
    });
  };

  const ids = new IncomingIds(run, root.ledger);
  // By the series, which changes only when the inputs are read again. `via` drops copies across any other clear.
  const toInput = inputsBy(stateIdsFor(run, series));
  const withOrigin = (record: RawRecord) =>
    ({ ...record, state: { kind: 'record', epoch, number: record.offset, query: run.query } }) as const;
  const own = { counts: noCounts(), deadLetters: tally.deadLetters };
  const stages = stagesBeforeGrouping(run, ids, clockOf).tasks(grouping).probing('state');
  const stop = await deliver(run, records, ids, own, stages, (record) => toInput(withOrigin(record)));
  addCounts(tally.counts, { ...own.counts, written: 0 });
  const stopped = stop && locate(stop.error.cause ?? stop.error, `offset ${stop.record.offset}`, stop.error.code);
  const progress = work.progressBefore(stop?.record);
  // A redrive moves no watermark. It only gives a partition its first, or nothing might ever close its windows.
  if (!progress && !(run.isRedrive && isActive && root.state.watermark === undefined)) {
    if (stopped) throw stopped;
    return root;
  }

  const last = records[(stop ? records.indexOf(stop.record) : records.length) - 1];
  const reached = (last && after.get(last.offset)) ?? Number.NEGATIVE_INFINITY;
  const hasMoved = reached > (root.state.watermark ?? Number.NEGATIVE_INFINITY);
  // Before the commit, since a retry comes to the same watermark, and nothing would send it after a crash.
  if (hasMoved) await via.announce(reached, cutAt);
  const { ledger, keys } = await ids.addTo(withProgress(root.ledger, progress), run.deadline.commit);
  if (keys.length > 0) await run.store.remember(keys, run.now.getTime(), run.deadline.commit);
  const below = clocks?.below.filter(([end]) => !covers(ledger.ranges, end - 1)) ?? [];
  const state = {
    cutAt,
    clocks: clocks && below.length > 0 ? { ...clocks, below } : undefined,
    ...(hasMoved && { watermark: reached }),
    activeAt: isActive ? run.now.getTime() : root.state.activeAt,
  };
  const committed = await root.write({ ledger, state }, run.clock(), run.deadline.commit);
  work.onRoot(committed);
  if (stopped) throw stopped;
  return committed;
}

/**
 * Whether a record is late, or too far ahead, depends on the clock. A retry must judge as the first try did, or the record
 * could be both counted and dead-lettered. So the clock, and a new epoch, are committed before anything is written.
 */
async function withClock(run: StateRun, root: Root, records: readonly RawRecord[]): Promise<Root> {
  const { generation } = root.ledger;
  const end = (records.at(-1)?.offset ?? -1) + 1;
  const below = root.state.clocks?.generation === generation ? root.state.clocks.below : [];
  if (end <= (below.at(-1)?.[0] ?? 0)) return root;
  const clocks = { generation, below: [...below.slice(0, MAX_CLOCKS), [end, run.now.getTime()] as [number, number]] };
  return root.write({ state: { clocks } }, run.clock(), run.deadline.work);
}
