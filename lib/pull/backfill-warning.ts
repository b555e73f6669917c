import { readLiveOutput, writesAs } from '../engine/dedupe/live-output.ts';
import { ledgerId, positionOf, readLedgers } from '../engine/ledger/ledger.ts';
import { isBackfill } from '../engine/runtime.ts';
import { isNews } from '../engine/warn-once.ts';
import type { Cursor } from './cursor.ts';
import type { SourceRuntime } from './source-runtime.ts';

const COUNTED_TWICE =
  'If the live run passed a record before then, and the record was sent again, this backfill may pass the other copy, and readers would count it twice.';

/** Before a backfill starts or resumes, says why it may not agree with the live run on which copy passes. */
export async function warnOfDuplicates(
  runtime: SourceRuntime,
  cursors: readonly Cursor[],
  signal: AbortSignal,
): Promise<void> {
  const { definition, observer } = runtime;
  const ttls = definition.steps.flatMap((step) => (step.kind === 'dropDuplicates' ? step.ttlMs : []));
  const unfinished = cursors.filter(({ position, until }) => position < until);
  if (!isBackfill(runtime) || ttls.length === 0 || unfinished.length === 0) return;
  for await (const warning of warningsOf(runtime, Math.min(...ttls), unfinished, signal))
    if (isNews(observer.warn, warning)) observer.warn(warning);
}

async function* warningsOf(runtime: SourceRuntime, ttlMs: number, cursors: readonly Cursor[], signal: AbortSignal) {
  const { definition, settings, store, source } = runtime;
  const live = await readLiveOutput(runtime, signal);
  if (!writesAs(live, settings)) {
    const from = live ? 'the live run has' : 'the handler has without --conf';
    yield `this backfill has another sink topic or outputVersion than ${from}, so its dropDuplicates may pass other copies than the live run does.`;
    return;
  }
  if (definition.sink.kind !== 'kafka' && !definition.state && !runtime.dryRun)
    yield 'this backfill is taken to write where the live run does, which will drop later copies of its records. If it writes elsewhere, add --conf outputVersion=N.';

  const ids = cursors.map((at) => ledgerId({ ...runtime, query: undefined }, { ...at, source }));
  const ledgers = await Promise.all(readLedgers(store, ids, signal));
  if (!ledgers.some((ledger, index) => (positionOf(ledger) ?? 0) > (cursors[index] as Cursor).position)) return;
  const keptFrom = runtime.clock() - ttlMs;
  if (!live || live.since <= keptFrom)
    yield `any key that dropDuplicates took more than its ttl ago has expired. ${COUNTED_TWICE}`;
  else if (live.movedAt !== undefined)
    yield `the live run has had this sink topic and outputVersion only since ${new Date(live.movedAt).toISOString()}, so its earlier keys are not followed. ${COUNTED_TWICE}`;
}
