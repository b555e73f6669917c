// A backfill that writes as the live run does has the same readers, so the two must pass the same copy of a record.

import type { RawRecord } from '../../model/record.ts';
import { type Ledger, ledgerId, positionOf, readLedger } from '../ledger/ledger.ts';
import { covers } from '../ledger/ranges.ts';
import type { PartitionRun } from '../record-in-flight.ts';
import { readLiveOutput, writesAs } from './live-output.ts';

/** The live run's side of a backfill's partition. */
export interface LiveRun {
  readonly run: PartitionRun;
  readonly ledger: Ledger;
  /** If not, it has not run, has met no copy, or is an earlier release. */
  readonly hasSaidWhere: boolean;
  /** A record from before this time may have gone to another sink, or under other ids. */
  readonly movedAt: number;
}

/** Undefined unless the backfill writes as the live run does. */
export async function liveRunOf(backfill: PartitionRun): Promise<LiveRun | undefined> {
  const { store, settings, source, deadline } = backfill;
  if (source === settings.viaSource) return undefined;
  const output = await readLiveOutput(backfill, deadline.work);
  if (!writesAs(output, settings)) return undefined;
  const run = { ...backfill, query: undefined };
  const ledger = await readLedger(store, ledgerId(run, run), deadline.work);
  return { run, ledger, hasSaidWhere: output !== undefined, movedAt: output?.movedAt ?? Number.NEGATIVE_INFINITY };
}

/** Whether the live run went past this record so long ago that a key of that time may be in new use. */
export function isLongPast({ run, ledger }: LiveRun, { offset, timestamp }: RawRecord, ttlMs: number): boolean {
  const reached = covers(ledger.ranges, offset) ? run.now.getTime() : (ledger.newest ?? 0);
  return offset < (positionOf(ledger) ?? 0) && timestamp + ttlMs < reached;
}
