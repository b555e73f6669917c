import { reasonOf, TidemarkError } from '../errors.ts';
import { mapBounded } from '../util/async.ts';
import { addCounts, noCounts } from './counts.ts';
import type { Deadline } from './ports.ts';
import { type PartitionResult, runPartition } from './run-partition.ts';
import type { PartitionBatch, Runtime } from './runtime.ts';

const SHOWN_ERRORS = 10;

/** The batch runner: every way of running a pipeline comes through here. */
export async function runBatch(
  runtime: Runtime,
  batches: readonly PartitionBatch[],
  deadline: Deadline,
): Promise<PartitionResult[]> {
  const startedAt = performance.now();
  const now = runtime.clock();
  const run = { ...runtime, deadline, now: new Date(now) };
  const results = await mapBounded(batches, runtime.settings.partitionConcurrency, (batch) => runPartition(run, batch));

  const timestamps = batches.map(({ records }) => records[0]?.timestamp ?? -1).filter((timestamp) => timestamp >= 0);
  runtime.observer.batch({
    counts: results.reduce((total, { counts }) => addCounts(total, counts), noCounts()),
    errors: results.flatMap(({ error }) => error ?? []),
    durationMs: performance.now() - startedAt,
    recordAgeMs: timestamps.length > 0 ? Math.max(0, now - timestamps.reduce((a, b) => Math.min(a, b))) : undefined,
  });
  return results;
}

/** Throws one error, with the first one's code, that tells of every partition that stopped. */
export function throwIfFailed(results: readonly PartitionResult[]): void {
  const [first, ...others] = results.flatMap(({ error }) => error ?? []);
  if (!first) return;
  if (others.length === 0) throw first;
  const lines = [reasonOf(first), ...others.slice(0, SHOWN_ERRORS).map(({ message }) => message)];
  if (others.length > SHOWN_ERRORS) lines.push(`${others.length - SHOWN_ERRORS} more partitions stopped.`);
  throw new TidemarkError(first.code, lines.join('\n'), { cause: first.cause });
}
