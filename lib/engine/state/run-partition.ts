import { checkState } from '../../config/state.ts';
import { isAssigned } from '../../config/subscription.ts';
import type { TidemarkError } from '../../model/errors.ts';
import { locate } from '../../model/errors.ts';
import type { RawRecord } from '../../model/record.ts';
import { plural } from '../../util/text.ts';
import { noCounts } from '../counts.ts';
import type { Tally } from '../deliver.ts';
import { fingerprintOf } from '../ledger/fingerprint.ts';
import type { Ledger } from '../ledger/ledger.ts';
import { ledgerId, readLedger } from '../ledger/ledger.ts';
import { openLedger } from '../ledger/open-ledger.ts';
import { progressOf } from '../ledger/progress.ts';
import type { Range } from '../ledger/ranges.ts';
import { covers } from '../ledger/ranges.ts';
import type { LetterRecord } from '../output/letter-origin.ts';
import type { PartitionResult } from '../run-partition.ts';
import type { BatchRun, PartitionBatch } from '../runtime.ts';
import { labelOf, REDRIVE } from '../runtime.ts';
import { applyBatch } from './apply-batch.ts';
import { flush } from './flush.ts';
import { checkPartitions, openRoot } from './open-root.ts';
import type { StateRun } from './state-run.ts';
import { stateRunOf } from './state-run.ts';
import type { Root } from './storage/root.ts';
import { untilCommitted } from './storage/root.ts';
import { summaryOf } from './summary.ts';
import { regroupBatch } from './via/regroup.ts';

/** The stateful protocol, for one partition. Like the stateless one, it never rejects. */
export async function runStatefulPartition(
  batchRun: BatchRun,
  batch: PartitionBatch,
  stored: Promise<Ledger>,
): Promise<PartitionResult> {
  const { records, source, topic, partition } = batch;
  const isRedrive = batchRun.query === REDRIVE;
  const query = isRedrive ? (records[0] as LetterRecord | undefined)?.state?.query : batchRun.query;
  const run = stateRunOf(batchRun, { source, topic, partition, query }, isRedrive);
  const tally: Tally = { counts: { ...noCounts(), received: records.length }, deadLetters: [] };
  const result = (unfinished: readonly RawRecord[], error?: TidemarkError): PartitionResult => {
    // Watermarks that came through `via` are taken off the count of records.
    const received = run.isKeyed ? tally.counts.received : records.length;
    return { ...tally, batch, counts: { ...tally.counts, received, unfinished: unfinished.length }, unfinished, error };
  };
  if (!isAssigned(source, topic, partition)) {
    tally.counts.unassigned = records.length;
    return result([]);
  }

  let ranges: readonly Range[] | undefined;
  const onRoot = (root: Root) => {
    ranges = root.ledger.ranges;
  };
  const attempt = async (read: Ledger) => {
    // Step 1
    const { ledger, from } = isRedrive ? { ledger: read, from: 0 } : await openLedger(run, batch, read, tally.counts);
    const root = await openRoot(run, ledger);
    await checkPartitions(run, root);
    const fresh = isRedrive
      ? ofEpoch(run, root, records, tally)
      : records.filter(({ offset }) => !covers(ledger.ranges, offset));
    if (!ranges && !isRedrive) tally.counts.redelivered = records.length - fresh.length;
    onRoot(root);

    const progressBefore = (next: RawRecord | undefined) => {
      const progress = isRedrive ? undefined : progressOf(batch, from, fresh, next);
      const last = next ? fresh[fresh.indexOf(next) - 1] : fresh.at(-1);
      const isKnown =
        progress && ledger.ranges.some(([start, end]) => start <= progress.range[0] && progress.range[1] <= end);
      return progress && !isKnown
        ? { ...progress, last: last && !run.sampleEvents ? fingerprintOf(last) : undefined }
        : undefined;
    };
    // Steps 2 to 5
    const work = { records: fresh, isFromStart: from === 0, progressBefore, onRoot };
    const last = await (run.isKeyed ? applyBatch : regroupBatch)(run, root, work, tally);
    tally.state ??= summaryOf(run, last);
    // Nothing else would close the windows that a redrive opens in a backfill which has ended.
    if (isRedrive && last.state.endedAt !== undefined) await flush({ ...batchRun, query }, run.deadline);
  };

  try {
    checkState(batchRun.definition, batchRun.settings);
    const first = isRedrive ? await readLedger(run.store, ledgerId(run, run), run.deadline.work) : await stored;
    await untilCommitted(run.store, first, run.deadline.work, attempt);
    return result([]);
  } catch (error) {
    const next = records.findIndex(({ offset }) => isRedrive || !covers(ranges ?? [], offset));
    // With all of them committed, the last one comes again, so that the outbox is sent.
    return result(records.slice(next), locate(error, labelOf(batch), 'STORE_FAILED'));
  } finally {
    run.memory.close();
  }
}

/** State that was cleared has been built again, so an older dead letter may already be in it. */
function ofEpoch(run: StateRun, root: Root, records: readonly LetterRecord[], tally: Tally): LetterRecord[] {
  const isCurrent = ({ state }: LetterRecord) => !state || state.epoch === root.state.epoch;
  tally.refused = records.filter((record) => !isCurrent(record));
  const refused = tally.refused.length;
  tally.counts.refused = refused;
  if (refused > 0)
    run.observer.warn(`${labelOf(run)}: refused ${plural(refused, 'dead letter')} from before the state was cleared.`);
  return records.filter(isCurrent);
}
