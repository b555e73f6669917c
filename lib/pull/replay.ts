// Runs records again, whatever the live ledger says of them, and leaves its offsets as they are.
import { withEarlierFlags } from '../config/destination.ts';
import type { SourceSettings } from '../config/settings.ts';
import { allSources, isAssigned } from '../config/subscription.ts';
import { noCounts } from '../engine/counts.ts';
import { withDeadline } from '../engine/deadline.ts';
import type { LetterRecord, Origin } from '../engine/output/letter-origin.ts';
import { pack, unpack } from '../engine/output/packed-record.ts';
import { throwIfFailed } from '../engine/report.ts';
import { runBatch } from '../engine/run-batch.ts';
import { type PartitionBatch, REDRIVE, type Runtime } from '../engine/runtime.ts';
import { LOCAL } from '../engine/state/state-run.ts';
import { isNews } from '../engine/warn-once.ts';
import { reasonOf, TidemarkError } from '../model/errors.ts';
import type { RawRecord } from '../model/record.ts';
import { groupBy } from '../util/collections.ts';
import { digest, quote } from '../util/text.ts';
import { noteRefusals, type Refusal } from './settled.ts';

const BATCH_TIMEOUT_MS = 900_000;
const MAX_REASON_LENGTH = 1000;

const CLEARED = 'it is from before the state was cleared, and the new state may hold its record already.';
const REMOVED = 'it belongs to state that the pipeline no longer has.';

export interface RestoredLetter {
  /** As it was read. For one in pieces, the last piece. */
  readonly letter: RawRecord;
  readonly origin: Origin;
  /** The record that failed. */
  readonly record: LetterRecord;
}

const run = (runtime: Runtime, batches: readonly PartitionBatch[]) =>
  withDeadline(BATCH_TIMEOUT_MS, (deadline) => runBatch({ ...runtime, query: REDRIVE }, batches, deadline));

export async function replay(runtime: Runtime, batches: readonly PartitionBatch[]): Promise<void> {
  throwIfFailed(await run(runtime, batches));
}

/** Runs dead letters under their original positions. It gives those that state refuses, and notes why. */
export async function replayLetters(
  runtime: Runtime,
  log: string | undefined,
  letters: readonly RestoredLetter[],
): Promise<Refusal[]> {
  // A dead letter is itself written at least once, so its copies are folded.
  const groups = groupBy(letters, ({ origin, record }) => identityOf(origin, record));
  const distinct = Array.from(groups.values(), (copies) => {
    const first = copies[0] as RestoredLetter;
    // A step may change a record's bytes in place, and a letter is known by its own.
    return { ...first, record: copyOf(first.record), copies };
  });
  const reasons = new Map<RawRecord, string>();
  for (const ofOneRun of groupBy(distinct, ({ origin }) => JSON.stringify([origin.query, origin.conf])).values())
    for (const [record, reason] of await refusedOf(runtime, ofOneRun)) reasons.set(record, reason);

  const refusals = distinct.flatMap(({ record, copies }) => {
    const reason = reasons.get(record);
    return reason === undefined ? [] : copies.map(({ letter }) => ({ letter, reason }));
  });
  await noteRefusals(runtime, log, refusals);
  return refusals;
}

/** Runs the dead letters of one query as that query would, and gives each refused record with the reason. */
async function refusedOf(runtime: Runtime, letters: readonly RestoredLetter[]): Promise<[RawRecord, string][]> {
  const { definition, observer } = runtime;
  const { query, conf } = (letters[0] as RestoredLetter).origin;
  const settings = withEarlierFlags(runtime.settings, conf);
  const isOrphan = ({ origin }: RestoredLetter) => origin.state !== undefined && !definition.state;
  const batches = batchesOf(
    runtime,
    letters.filter((letter) => !isOrphan(letter)),
  );
  const results = await run({ ...runtime, settings, lettersOf: query }, batches);
  throwIfFailed(results.filter(({ error }) => error?.code !== 'STATE_MISMATCH'));

  const because = (reason: string, records: readonly RawRecord[]) =>
    records.map((record): [RawRecord, string] => [record, reason]);
  const orphans = letters.filter(isOrphan).map(({ record }) => record);
  const uncounted = [
    ...because(REMOVED, orphans),
    ...results.flatMap(({ unfinished, refused = [], error }) =>
      error
        ? because(
            firstLineOf(error),
            unfinished.filter((record) => !refused.includes(record)),
          )
        : [],
    ),
  ];
  for (const [, reason] of uncounted) if (isNews(observer.warn, reason)) observer.warn(`refused: ${reason}`);
  if (uncounted.length > 0)
    observer.batch({
      counts: { ...noCounts(), refused: uncounted.length },
      errors: [],
      durationMs: 0,
      recordAgeMs: undefined,
    });
  return [...uncounted, ...results.flatMap(({ refused = [] }) => because(CLEARED, refused))];
}

/** The way out that follows is for the run, not for its dead letters. */
const firstLineOf = (error: TidemarkError) => (reasonOf(error).split('\n')[0] as string).slice(0, MAX_REASON_LENGTH);

const copyOf = (record: LetterRecord): LetterRecord => ({ ...record, ...unpack(pack(record)) });

/** The same for the copies of one dead letter. */
export function identityOf(
  { source, topic, partition, offset, timestamp, state, query, conf }: Origin,
  record: RawRecord,
): string {
  return JSON.stringify([source, topic, partition, offset, timestamp, state, query, conf, digest(pack(record), 22)]);
}

/** The name of the backfill that wrote a dead letter, if one did. */
export const backfillOf = ({ state, query }: Origin): string | undefined =>
  state ? (state.query === LOCAL ? undefined : state.query) : query;

/** The state that a redrive of this dead letter changes, if the pipeline has any. */
export function stateChangedBy({ definition }: Runtime, { state }: Origin): string | undefined {
  if (!definition.state) return undefined;
  if (state?.query === undefined) return 'the live state';
  return state.query === LOCAL ? 'the state of local runs' : `the state of the backfill ${quote(state.query)}`;
}

/** It throws if the runner would pass the record by, since its dead letter would then count as redriven. */
function sourceOf({ settings }: Runtime, { source: name, topic, partition }: Origin): SourceSettings {
  const source = allSources(settings).find((one) => one.name === name);
  if (source && isAssigned(source, topic, partition)) return source;
  const from = source
    ? `${topic}-${partition}, which assign leaves out`
    : `the source ${name}, which is no longer configured`;
  throw new TidemarkError(
    'CONFIG_INVALID',
    `a dead letter came from ${from}. Configure that for this redrive, or use tidemark dead-letters skip.`,
  );
}

function batchesOf(runtime: Runtime, letters: readonly RestoredLetter[]): PartitionBatch[] {
  const groups = groupBy(letters, ({ origin: { source, topic, partition, state } }) =>
    JSON.stringify([source, topic, partition, state?.query]),
  );
  return [...groups.values()].map((group) => {
    const { origin } = group[0] as RestoredLetter;
    const records = group.map(({ record }) => record).sort((a, b) => a.offset - b.offset);
    return { source: sourceOf(runtime, origin), topic: origin.topic, partition: origin.partition, records };
  });
}
