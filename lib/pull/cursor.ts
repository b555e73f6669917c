import { LATEST } from '../config/kafka-parsers.ts';
import type { Counts } from '../engine/counts.ts';
import { deletedUnread, onDataLoss } from '../engine/data-loss.ts';
import { amendLedger, checkGeneration, type Ledger, ledgerId, positionOf, startingAt } from '../engine/ledger.ts';
import { including } from '../engine/ranges.ts';
import { findOffsets } from '../kafka/offsets.ts';
import type { Extent } from '../kafka/reader.ts';
import type { Partition } from './discover.ts';
import { ask, askOffsets, type Feed } from './feed.ts';
import type { Seed } from './manifest.ts';
import { isAnotherLog } from './same-log.ts';

/** A worker's place in one partition. */
export interface Cursor extends Partition {
  readonly generation: number;
  /** The next offset to read. All before it is committed. */
  position: number;
  /** Where there is no more to read, for now. */
  readonly end: number;
}

/** A partition as the cluster has it now, and how far it is wanted. */
export interface Sighting extends Partition, Extent {
  readonly until: number;
  readonly seed: Seed;
}

/** Holds a partition's offsets against its log, and applies `failOnDataLoss`. `known` spares the store when all is well. */
export async function follow(
  feed: Feed,
  seen: Sighting,
  known: Cursor | undefined,
  counts: Counts,
  signal: AbortSignal,
): Promise<Cursor> {
  const { topic, partition, log, start, seed } = seen;
  const end = Math.min(seen.end, seen.until);
  if (known && known.log === log && known.position >= Math.min(start, end) && known.position <= seen.end)
    return { ...known, end };

  const at = { ...feed, topic, partition };
  let generation = known?.generation;
  const ledger = await amendLedger(feed.store, ledgerId(feed, at), signal, async (stored) => {
    if (generation !== undefined) checkGeneration(stored, generation);
    generation = undefined;
    const position = positionOf(stored);
    if (position === undefined || stored.generation < seed.generation) {
      return { ...startingAt(seed.start), log: seed.log, generation: Math.max(stored.generation, seed.generation) };
    }
    const sign = await signOfAnotherLog(feed, seen, stored, position, signal);
    if (sign) {
      onDataLoss(at, counts, 'TOPIC_RECREATED', sign);
      return { ...startingAt(start), log, generation: stored.generation + 1 };
    }
    if (position < Math.min(start, end)) {
      onDataLoss(at, counts, 'DATA_LOSS', deletedUnread(position, Math.min(start, end)));
      return { ranges: including(stored.ranges, [position, start]) };
    }
    return log !== undefined && stored.log === undefined ? { log } : undefined;
  });
  return { topic, partition, log, end, generation: ledger.generation, position: positionOf(ledger) as number };
}

async function signOfAnotherLog(
  feed: Feed,
  seen: Sighting,
  ledger: Ledger,
  position: number,
  signal: AbortSignal,
): Promise<string | undefined> {
  const isMarked = ledger.log !== undefined && seen.log !== undefined;
  if (isMarked && ledger.log !== seen.log)
    return `this is not the topic that was handled up to offset ${position}: its id has changed.`;
  if (position > seen.end) {
    // The end that was seen stops at an open transaction, and another worker may have got further since.
    const [logEnd = 0] = await askOffsets(feed, signal, ({ cluster }, limited) =>
      findOffsets(cluster, [{ ...seen, timestamp: LATEST }], limited, 'read_uncommitted'),
    );
    return position > logEnd ? `the log ends at offset ${logEnd}, below the stored offset ${position}.` : undefined;
  }
  if (isMarked || !(await ask(feed, signal, (reader, limited) => isAnotherLog(reader, seen, ledger, limited))))
    return undefined;
  return `offset ${position - 1} is newer than everything handled up to offset ${position}.`;
}
