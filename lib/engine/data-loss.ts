import { reasonOf, TidemarkError } from '../errors.ts';
import type { RawRecord } from '../pipeline/record.ts';
import type { Counts } from './counts.ts';
import type { Lane } from './job.ts';
import { type Ledger, positionOf, readLedger, startingAt, writeLedger } from './ledger.ts';
import { covers } from './ranges.ts';
import { labelOf, type Runtime, type SourcePartition } from './runtime.ts';

/** Checks that the ledger describes the log that these records come from, and returns the ledger to go on with. */
export async function checkLedger(
  lane: Lane,
  ledger: Ledger,
  records: readonly RawRecord[],
  counts: Counts,
): Promise<Ledger> {
  const position = positionOf(ledger);
  const [first] = records;
  if (position === undefined || !first) return ledger;

  const stranger = records.find((record) => cannotBeRedelivery(ledger, record));
  if (stranger) {
    onDataLoss(
      lane,
      counts,
      'TOPIC_RECREATED',
      `offset ${stranger.offset} is newer than everything handled up to offset ${position}.`,
    );
    const emptied = { ...ledger, ...startingAt(undefined), generation: ledger.generation + 1, log: undefined };
    const written = await writeLedger(lane.store, emptied, lane.deadline.work);
    return written ?? checkLedger(lane, await readLedger(lane.store, ledger.id, lane.deadline.work), records, counts);
  }

  // Compaction, transaction markers and filters leave gaps too. Only the log's start tells loss from those.
  if (first.offset > position) {
    const { source, topic, partition } = lane;
    const logStart = await lane
      .logStart({ source: source.name, topic, partition }, lane.deadline.work)
      .catch((error) => {
        if (source.failOnDataLoss) throw error;
        return void lane.observer.warn(`${labelOf(lane)}: ${reasonOf(error)}`);
      });
    if (logStart !== undefined && logStart > position) {
      onDataLoss(lane, counts, 'DATA_LOSS', deletedUnread(position, Math.min(logStart, first.offset)));
    }
  }
  return ledger;
}

function cannotBeRedelivery({ ranges, newest }: Ledger, { offset, timestamp }: RawRecord): boolean {
  return newest !== null && timestamp > newest && (covers(ranges, offset) || offset < (ranges[0]?.[0] ?? 0));
}

export const deletedUnread = (from: number, next: number): string =>
  `offsets ${from} to ${next - 1} were deleted before they were read. They may have been only transaction markers.`;

const WAYS_OUT = { TOPIC_RECREATED: 'If the topic was recreated', DATA_LOSS: 'To go on without them' };

/** Applies `failOnDataLoss`. */
export function onDataLoss(
  at: SourcePartition & Pick<Runtime, 'observer' | 'query' | 'settings'>,
  counts: Counts,
  code: keyof typeof WAYS_OUT,
  problem: string,
): void {
  counts.dataLoss++;
  if (!at.source.failOnDataLoss) {
    at.observer.warn(`${code} ${labelOf(at)}: ${problem} Going on, because failOnDataLoss is false.`);
    return;
  }
  const flags = [
    `--stage ${at.settings.stage}`,
    ...(at.query === undefined ? [] : [`--query ${at.query}`]),
    ...(at.settings.sources.length > 1 ? [`--source ${at.source.name}`] : []),
    `--topic ${at.topic}`,
    ...(code === 'DATA_LOSS' ? [`--partition ${at.partition}`] : []),
  ];
  throw new TidemarkError(
    code,
    `${problem}\n${WAYS_OUT[code]}, run: tidemark offsets reset <handler> ${flags.join(' ')} --to earliest --execute`,
  );
}
