import { locate, type TidemarkError } from '../errors.ts';
import type { RawRecord } from '../pipeline/record.ts';
import { type Counts, noCounts } from './counts.ts';
import { checkLedger } from './data-loss.ts';
import { deliver } from './deliver.ts';
import { commit, ledgerId, type Progress, readLedger } from './ledger.ts';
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

  try {
    // Step 1
    const stored = await readLedger(store, ledgerId(run, batch), deadline.work);
    const ledger = await checkLedger(lane, stored, records, counts);
    const fresh = records.filter((record) => !covers(ledger.ranges, record.offset));
    counts.redelivered = records.length - fresh.length;

    // Steps 2 to 5
    const stop = await deliver(lane, fresh, counts);
    const handled = stop ? records.slice(0, records.indexOf(stop.record)) : records;

    // Step 6
    if (handled.length > 0) await commit(store, ledger, progressOf(handled), deadline.commit);
    return result(records.slice(handled.length), stop?.error);
  } catch (error) {
    return result(records, locate(error, labelOf(batch), 'STORE_FAILED'));
  }
}

const progressOf = (handled: readonly RawRecord[]): Progress => ({
  range: [(handled[0] as RawRecord).offset, (handled.at(-1) as RawRecord).offset + 1],
  newest: handled.reduce((newest, { timestamp }) => Math.max(newest, timestamp), Number.NEGATIVE_INFINITY),
});
