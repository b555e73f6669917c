import { isAssigned } from '../config/subscription.ts';
import { locate, type TidemarkError } from '../model/errors.ts';
import type { RawRecord } from '../model/record.ts';
import { type Counts, noCounts } from './counts.ts';
import { IncomingIds } from './dedupe/incoming-ids.ts';
import { deliver } from './deliver.ts';
import { fingerprintOf } from './ledger/fingerprint.ts';
import type { Ledger } from './ledger/ledger.ts';
import { commit } from './ledger/ledger.ts';
import { openLedger } from './ledger/open-ledger.ts';
import { progressOf } from './ledger/progress.ts';
import { covers } from './ledger/ranges.ts';
import { stateMismatch } from './ledger/state-mismatch.ts';
import type { DeadLettered, StateSummary } from './ports.ts';
import { type BatchRun, labelOf, type PartitionBatch, REDRIVE } from './runtime.ts';
import { BudgetShare } from './steps/memory-budget.ts';

export interface PartitionResult {
  readonly batch: PartitionBatch;
  readonly counts: Counts;
  readonly deadLetters: readonly DeadLettered[];
  /** The records that have to be delivered again: the one that failed and every later one. */
  readonly unfinished: readonly RawRecord[];
  readonly error: TidemarkError | undefined;
  readonly state?: StateSummary | undefined;
  /** In a redrive, the dead letters of state that has been cleared since. */
  readonly refused?: readonly RawRecord[];
}

/** The protocol, for one partition. It never rejects, so that a failure here cannot disturb the other partitions. */
export async function runPartition(
  batchRun: BatchRun,
  batch: PartitionBatch,
  stored: Promise<Ledger>,
): Promise<PartitionResult> {
  const { store, deadline } = batchRun;
  const { records, source, topic, partition } = batch;
  const run = { ...batchRun, source, topic, partition, memory: new BudgetShare(batchRun.budget) };
  const counts = { ...noCounts(), received: records.length };
  const deadLetters: DeadLettered[] = [];
  const result = (unfinished: readonly RawRecord[], error: TidemarkError | undefined): PartitionResult => {
    return { batch, counts: { ...counts, unfinished: unfinished.length }, deadLetters, unfinished, error };
  };

  if (!isAssigned(source, topic, partition)) {
    counts.unassigned = records.length;
    return result([], undefined);
  }

  try {
    // Step 1
    const { ledger, from } = await openLedger(run, batch, await stored, counts);
    if (ledger.state)
      throw stateMismatch(
        { ...run, query: undefined },
        'the partition has state, and the pipeline has no stateful step.',
      );
    // A redrive runs records whatever the ledger says of their offsets, and adds only their ids to it.
    const isRedrive = run.query === REDRIVE;
    const fresh = isRedrive ? records : records.filter((record) => !covers(ledger.ranges, record.offset));
    counts.redelivered = records.length - fresh.length;
    // Taken now, since a step may change a record's bytes in place.
    const last = fresh.length > 0 && !run.sampleEvents ? fingerprintOf(fresh.at(-1) as RawRecord) : undefined;

    // Steps 2 to 5
    const ids = new IncomingIds(run, ledger);
    const stop = await deliver(run, fresh, ids, { counts, deadLetters });
    const unfinished = stop ? records.slice(records.indexOf(stop.record)) : [];

    // Step 6
    const progress = isRedrive ? undefined : progressOf(batch, from, fresh, stop?.record);
    if (progress || ids.hasNew) {
      await commit(
        store,
        ledger,
        progress && { ...progress, last: stop ? undefined : last },
        deadline.commit,
        async (base) => {
          const { ledger, keys } = await ids.addTo(base, deadline.commit);
          if (keys.length > 0) await store.remember(keys, run.now.getTime(), deadline.commit);
          return ledger;
        },
      );
    }
    return result(unfinished, stop?.error);
  } catch (error) {
    return result(records, locate(error, labelOf(batch), 'STORE_FAILED'));
  }
}
