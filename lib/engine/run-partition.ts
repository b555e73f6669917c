import { isAssigned } from '../config/subscription.ts';
import { locate, type TidemarkError } from '../errors.ts';
import type { RawRecord } from '../pipeline/record.ts';
import { type Counts, noCounts } from './counts.ts';
import { deliver } from './deliver.ts';
import { commit, type Progress } from './ledger.ts';
import { openLedger } from './open-ledger.ts';
import { covers } from './ranges.ts';
import { labelOf, type PartitionBatch, type Run } from './runtime.ts';

export interface PartitionResult {
  readonly batch: PartitionBatch;
  readonly counts: Counts;
  /** The records that have to be delivered again: the one that failed and every later one. */
  readonly unfinished: readonly RawRecord[];
  readonly error: TidemarkError | undefined;
}

/** The protocol, for one partition. It never rejects, so that a failure here cannot disturb the other partitions. */
export async function runPartition(run: Run, batch: PartitionBatch): Promise<PartitionResult> {
  const { store, deadline } = run;
  const { records, source, topic, partition } = batch;
  const lane = { ...run, source, topic, partition };
  const counts = { ...noCounts(), received: records.length };
  const result = (unfinished: readonly RawRecord[], error: TidemarkError | undefined): PartitionResult => {
    return { batch, counts: { ...counts, unfinished: unfinished.length }, unfinished, error };
  };

  if (!isAssigned(source, topic, partition)) {
    counts.unassigned = records.length;
    return result([], undefined);
  }

  try {
    // Step 1
    const ledger = await openLedger(lane, batch, counts);
    const fresh = records.filter((record) => !covers(ledger.ranges, record.offset));
    counts.redelivered = records.length - fresh.length;

    // Steps 2 to 5
    const stop = await deliver(lane, fresh, counts);
    const unfinished = stop ? records.slice(records.indexOf(stop.record)) : [];

    // Step 6
    const progress = progressOf(batch, fresh, stop?.record);
    if (progress) await commit(store, ledger, progress, deadline.commit);
    return result(unfinished, stop?.error);
  } catch (error) {
    return result(records, locate(error, labelOf(batch), 'STORE_FAILED'));
  }
}

/** What lies before the record at which the partition stopped, if anything does. */
function progressOf(
  { records, span }: PartitionBatch,
  fresh: readonly RawRecord[],
  stoppedAt: RawRecord | undefined,
): Progress | undefined {
  const isHandled = ({ offset }: RawRecord) => !stoppedAt || offset < stoppedAt.offset;
  const from = span?.from ?? records[0]?.offset ?? 0;
  const next = span ? (stoppedAt?.offset ?? span.next) : (records.findLast(isHandled)?.offset ?? -1) + 1;
  if (next <= from) return undefined;
  // Records that lie before a starting offset were never handled, and say nothing of how new the handled ones are.
  const newest = fresh.reduce((most, record) => (isHandled(record) ? Math.max(most, record.timestamp) : most), -2);
  return { range: [from, next], newest: newest < -1 ? null : newest };
}
