import { mapBounded } from '../util/async.ts';
import { addCounts, noCounts } from './counts.ts';
import { mustNoteOutput, noteOutput } from './dedupe/live-output.ts';
import type { Ledger } from './ledger/ledger.ts';
import { ledgerId, readLedgers } from './ledger/ledger.ts';
import type { Deadline } from './ports.ts';
import { describeDeadLetters, worstOf } from './report.ts';
import { type PartitionResult, runPartition } from './run-partition.ts';
import type { PartitionBatch, Runtime } from './runtime.ts';
import { keeperOf } from './runtime.ts';
import runStatefulPartition from './state.optional.ts';
import { MemoryBudget } from './steps/memory-budget.ts';

/** The batch runner: every way of running a pipeline comes through here. */
export async function runBatch(
  runtime: Runtime,
  batches: readonly PartitionBatch[],
  deadline: Deadline,
): Promise<PartitionResult[]> {
  const startedAt = performance.now();
  const now = runtime.clock();
  const run = { ...runtime, deadline, now: new Date(now), budget: new MemoryBudget(), batches };
  const keeper = { ...runtime, query: keeperOf(runtime) };
  const read = readLedgers(
    runtime.store,
    batches.map((batch) => ledgerId(keeper, batch)),
    deadline.work,
  );
  const takesKeys = batches.length > 0 && runtime.definition.steps.some(({ kind }) => kind === 'dropDuplicates');
  const noting = takesKeys && mustNoteOutput(runtime) ? noteOutput(run, read) : undefined;
  const ledgers = noting ? read.map((ledger) => noting.then(() => ledger)) : read;
  // Each partition reports its own failure, when its turn comes.
  for (const ledger of ledgers) ledger.catch(() => {});
  const results = await mapBounded([...batches.entries()], runtime.settings.partitionConcurrency, ([index, batch]) =>
    (runtime.definition.state ? runStatefulPartition : runPartition)(run, batch, ledgers[index] as Promise<Ledger>),
  );
  // Copies of an id are rare, so other pipelines pay for the note only when they meet one. Without it, nothing is lost.
  if (results.some(({ counts }) => counts.duplicates > 0) && mustNoteOutput(runtime))
    await noteOutput(run, read).catch(() => {});
  const timestamps = batches.map(({ records }) => records[0]?.timestamp ?? -1).filter((timestamp) => timestamp >= 0);
  runtime.observer.batch({
    counts: results.reduce((total, { counts }) => addCounts(total, counts), noCounts()),
    errors: results.flatMap(({ error }) => error ?? []),
    deadLetters: describeDeadLetters(results.flatMap(({ deadLetters }) => deadLetters)),
    state: worstOf(results.map(({ state }) => state)),
    durationMs: performance.now() - startedAt,
    recordAgeMs: timestamps.length > 0 ? Math.max(0, now - timestamps.reduce((a, b) => Math.min(a, b))) : undefined,
  });
  return results;
}
