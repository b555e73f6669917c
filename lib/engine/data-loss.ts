import { type ErrorCode, reasonOf, TidemarkError } from '../errors.ts';
import type { RawRecord } from '../pipeline/record.ts';
import type { Counts } from './counts.ts';
import type { Lane } from './job.ts';
import { type Ledger, positionOf, readLedger, writeLedger } from './ledger.ts';
import { covers } from './ranges.ts';
import { labelOf } from './runtime.ts';

const RESET = 'tidemark offsets reset <handler> --to earliest --execute';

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
    const problem = `offset ${stranger.offset} is newer than everything handled up to offset ${position}.`;
    onDataLoss(lane, counts, 'TOPIC_RECREATED', problem, `If the topic was recreated, run: ${RESET}`);
    const emptied = { ...ledger, generation: ledger.generation + 1, ranges: [], newest: null };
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
      const problem = `offsets ${position} to ${Math.min(logStart, first.offset) - 1} were deleted before they were read.`;
      onDataLoss(
        lane,
        counts,
        'DATA_LOSS',
        problem,
        `They may have been only transaction markers. To go on without them, run: ${RESET}`,
      );
    }
  }
  return ledger;
}

function cannotBeRedelivery({ ranges, newest }: Ledger, { offset, timestamp }: RawRecord): boolean {
  return newest !== null && timestamp > newest && (covers(ranges, offset) || offset < (ranges[0]?.[0] ?? 0));
}

/** Applies `failOnDataLoss`. */
function onDataLoss(lane: Lane, counts: Counts, code: ErrorCode, problem: string, wayOut: string): void {
  counts.dataLoss++;
  if (lane.source.failOnDataLoss) throw new TidemarkError(code, `${problem}\n${wayOut}`);
  lane.observer.warn(`${code} ${labelOf(lane)}: ${problem} Going on, because failOnDataLoss is false.`);
}
