// Runs records again, whatever the live ledger says of them, and leaves its offsets as they are.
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
  const isOrphan = ({ origin }: RestoredLetter) => origin.state && !runtime.definition.state;
  const refusals = letters.filter(isOrphan).map(({ letter }) => ({ letter, reason: REMOVED }));
  // A dead letter is itself written at least once, so its copies are folded.
  const copies = groupBy(
    letters.filter((letter) => !isOrphan(letter)),
    ({ origin, record }) => identityOf(origin, record),
  );
  // A step may change a record's bytes in place, and a letter is known by its own.
  const distinct = new Map([...copies.values()].map((group) => [copyOf((group[0] as RestoredLetter).record), group]));
  const refuse = (records: readonly RawRecord[], reason: string) => {
    for (const { letter } of records.flatMap((record) => distinct.get(record) ?? [])) refusals.push({ letter, reason });
  };

  const refused = new Set(letters.filter(isOrphan).map(({ origin, record }) => identityOf(origin, record))).size;
  if (refused > 0)
    runtime.observer.batch({ counts: { ...noCounts(), refused }, errors: [], durationMs: 0, recordAgeMs: undefined });
  const firsts = [...distinct].map(([record, group]) => ({ ...(group[0] as RestoredLetter), record }));
  const results = await run(runtime, batchesOf(runtime, firsts));
  for (const { refused = [], unfinished, error } of results) {
    if (error?.code === 'STATE_MISMATCH') refuse(unfinished, reasonOf(error).slice(0, MAX_REASON_LENGTH));
    else refuse(refused, CLEARED);
  }
  await noteRefusals(runtime, log, refusals);
  throwIfFailed(results);
  return refusals;
}

const copyOf = (record: LetterRecord): LetterRecord => ({ ...record, ...unpack(pack(record)) });

/** The same for the copies of one dead letter. */
export const identityOf = ({ source, topic, partition, offset, timestamp, state }: Origin, record: RawRecord): string =>
  JSON.stringify([source, topic, partition, offset, timestamp, state, digest(pack(record), 22)]);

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
