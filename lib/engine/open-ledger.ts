import { offsetStartOf } from '../config/triggers.ts';
import type { Counts } from './counts.ts';
import { checkLedger } from './data-loss.ts';
import type { Lane } from './job.ts';
import { checkGeneration, type Ledger, ledgerId, readLedger, startingAt } from './ledger.ts';
import { labelOf, type PartitionBatch } from './runtime.ts';

/** Step 1: the ledger that the batch is to be held against. */
export async function openLedger(lane: Lane, { records, span }: PartitionBatch, counts: Counts): Promise<Ledger> {
  const stored = await readLedger(lane.store, ledgerId(lane, lane), lane.deadline.work);
  if (span) {
    // The pull reader has looked for data loss itself.
    checkGeneration(stored, span.generation);
    return stored;
  }
  return checkLedger(lane, stored.version === 0 ? { ...stored, ...configuredStart(lane) } : stored, records, counts);
}

/** A mapping cannot start each partition at its own offset, so it starts at the beginning and this skips the rest. */
function configuredStart(lane: Lane): Partial<Ledger> {
  const starts = offsetStartOf(lane.source);
  if (typeof starts !== 'object' || lane.query !== undefined) return {};
  const start = starts.get(lane.topic)?.get(lane.partition);
  if (start === undefined)
    lane.observer.warn(`startingOffsets lacks ${labelOf(lane)}, which is read from its earliest record.`);
  return start !== undefined && start > 0 ? startingAt(start) : {};
}
