// A batch of a partition that holds keys: an input of `groupByKey`, or the topic of `groupBy`.

import { locate } from '../../model/errors.ts';
import type { RawRecord } from '../../model/record.ts';
import { DAY_MS } from '../../util/constants.ts';
import { IncomingIds } from '../dedupe/incoming-ids.ts';
import { keyEntries } from '../dedupe/key-entry.ts';
import type { Tally } from '../deliver.ts';
import type { Progress } from '../ledger/ledger.ts';
import { withProgress } from '../ledger/ledger.ts';
import { stateMismatch } from '../ledger/state-mismatch.ts';
import type { LetterRecord } from '../output/letter-origin.ts';
import { idsFor } from '../output/output-id.ts';
import type { KeyEntry } from '../ports.ts';
import { inputsBy } from '../record-in-flight.ts';
import { Stages } from '../stages.ts';
import { cutOf, stagesBeforeGrouping, watermarkBy } from './event-time.ts';
import { KeyedPartition } from './keyed-partition.ts';
import type { Round } from './round.ts';
import type { StateRun } from './state-run.ts';
import type { Root } from './storage/root.ts';
import { Conflict } from './storage/root.ts';
import type { ViaInput } from './via/envelope.ts';
import { InputWatermarks, opening } from './via/envelope.ts';

/** How long it is noted that a dead letter was redriven. */
const REDRIVEN_MS = 400 * DAY_MS;

/** Records, and the progress that handling them up to one of them makes. */
export interface Work {
  readonly records: readonly LetterRecord[];
  readonly isFromStart?: boolean;
  progressBefore(next: RawRecord | undefined): Progress | undefined;
  /** Hears of each commit. */
  onRoot(root: Root): void;
}

export async function applyBatch(run: StateRun, root: Root, work: Work, tally: Tally): Promise<Root> {
  const partition = await KeyedPartition.open(run, root, tally);
  const isVia = run.state.groupBy !== undefined;
  const now = run.now.getTime();
  const records = run.isRedrive ? await notRedriven(run, root, work.records, tally) : work.records;
  const isIdle = records.length === 0 && !work.progressBefore(undefined);
  if (isIdle && !((root.state.dueAt ?? Number.POSITIVE_INFINITY) <= (root.state.watermark ?? Number.NEGATIVE_INFINITY)))
    return partition.root;
  if (records.length > 0 && !run.isRedrive) checkNotEnded(run, root);

  const ids = new IncomingIds(run, partition.root.ledger);
  const inputs = new InputWatermarks(root.state.inputs);
  const inputRecords = records.filter(({ state }) => (state?.kind ?? 'record') === 'record');
  const stages = isVia ? new Stages(run).reading(ids, [opening(run, root)]) : stagesBeforeGrouping(run, ids, () => now);
  let { cutAt } = root.state;
  const movesWatermark = !run.isRedrive || root.state.watermark === undefined;
  let handled = 0;
  partition.afterCommit = work.onRoot;
  partition.onCommit = async (ledger) => {
    const added = await ids.addTo(
      withProgress(ledger, work.progressBefore(inputRecords[handled])),
      run.deadline.commit,
    );
    ids.committed();
    return added;
  };

  const advance = (round: Round, input: ViaInput) => {
    const { envelope } = input;
    if (run.backfill !== undefined) {
      const cut = isVia
        ? envelope?.cutAt
        : cutAt === undefined
          ? cutOf(run, input, work.isFromStart === true)
          : undefined;
      if (cut !== undefined) cutAt = cut === null ? (cutAt ?? null) : Math.max(cutAt ?? cut, cut);
      round.state.cutAt = cutAt;
    }
    if (envelope) round.advanceTo(inputs.after(envelope));
    else if (!run.isRedrive) round.advanceTo(watermarkBy(run, input, now, 'before'));
  };

  const loadKeys = (round: Round, names: readonly string[], coming: readonly ViaInput[]) => {
    const later = coming.flatMap((input) => round.namesOf(input));
    return round.keys.load([...names, ...later.slice(0, round.keys.keysAtOnce)], run.deadline.work);
  };

  let reached = Number.NEGATIVE_INFINITY;

  const applyAll = async (some: readonly ViaInput[]) => {
    let round = await partition.ready();
    for (let index = 0; index < some.length; index++) {
      const input = some[index] as ViaInput;
      advance(round, input);
      if (partition.needsTurn) round = await partition.ready();
      const names = round.namesOf(input);
      if (!round.keys.knowsAll(names))
        await loadKeys(round, names, some.slice(index + 1, index + round.keys.keysAtOnce));
      const { envelope } = input;
      const after = movesWatermark ? watermarkBy(run, input, now, 'after') : round.watermark;
      const isRedriven = run.isRedrive || envelope?.redriven === true;
      // Which windows are closed to an item is decided in its input partition.
      const watermark = isRedriven
        ? round.watermark
        : Math.max(round.watermark, envelope?.watermark ?? round.watermark);
      const isMarker = envelope !== undefined && envelope.time === undefined;
      const pending = isMarker ? round.counts.received-- : round.apply(input, names, watermark, isRedriven);
      if (pending instanceof Promise) await pending;

      ids.handled([input]);
      handled++;
      if (run.isRedrive) round.idempotencyKeys.push(redrivenKey(run, root, input.record));
      // A record that has no event time says nothing of time, so it does not keep its partition from being idle.
      if (movesWatermark && input.latest !== undefined) round.state.activeAt = now;
      reached = Math.max(reached, after);
      // Redriven records come in any order, so they move the watermark only when all are in.
      if (!run.isRedrive) round.advanceTo(reached);
      if (partition.needsTurn) round = await partition.ready();
    }
  };

  if (isVia) partition.stateOnCommit = () => ({ inputs: inputs.stored });
  return partition.committing(async () => {
    await partition.ready();
    try {
      for await (const some of stages.run(inputRecords, inputsBy(idsFor(run, run)))) await applyAll(some);
    } catch (error) {
      const record = inputRecords[handled];
      throw error instanceof Conflict || !record
        ? error
        : locate(error, `offset ${record.offset}`, 'DEPENDENCY_FAILED');
    }
    for (const record of records.filter(({ state }) => state && state.kind !== 'record')) {
      const round = await partition.ready();
      await round.redrive(record);
      round.idempotencyKeys.push(redrivenKey(run, root, record));
    }
    (await partition.ready()).advanceTo(reached);
    await partition.ready();
  });
}

export function checkNotEnded(run: StateRun, { state }: Root): void {
  if (state.endedAt !== undefined)
    throw stateMismatch(run, 'the backfill has closed its windows, so it cannot take more records.');
}

/** A letter from before the pipeline had state has no number, and is known by its position. */
const redrivenKey = (run: StateRun, { state }: Root, record: LetterRecord): KeyEntry =>
  keyEntries(
    run,
    'redriven',
    REDRIVEN_MS,
  )(`${state.epoch} ${record.state?.number ?? `${record.offset} ${record.timestamp}`}`, record);

async function notRedriven(
  run: StateRun,
  root: Root,
  records: readonly LetterRecord[],
  { counts }: Tally,
): Promise<LetterRecord[]> {
  const keyOf = (record: LetterRecord) => redrivenKey(run, root, record).key;
  const done = await run.store.owners(records.map(keyOf), run.now.getTime(), run.deadline.work);
  const left = [...new Map(records.map((record) => [keyOf(record), record]))].filter(([key]) => !done.has(key));
  counts.redelivered = records.length - left.length;
  return left.map(([, record]) => record);
}
