import { readLiveOutput, writesAs } from '../engine/dedupe/live-output.ts';
import { ledgerId, positionOf, readLedgers } from '../engine/ledger/ledger.ts';
import type { InitialOffset } from './manifest.ts';
import type { SourceRuntime } from './source-runtime.ts';

/** Why a backfill from these starts may pass a copy that the live run dropped, if it may. */
export async function warningOfDuplicates(
  runtime: SourceRuntime,
  starts: readonly InitialOffset[],
  signal: AbortSignal,
): Promise<string | undefined> {
  const { definition, settings, store, source } = runtime;
  const ttls = definition.steps.flatMap((step) => (step.kind === 'dropDuplicates' ? step.ttlMs : []));
  if (ttls.length === 0) return undefined;
  const live = await readLiveOutput(runtime, signal);
  if (!writesAs(live, settings)) {
    const from = live ? 'the live run has' : 'the handler has without --conf';
    return `this backfill has another sink topic or outputVersion than ${from}, so its dropDuplicates may pass other copies than the live run does.`;
  }

  const keptFrom = runtime.clock() - Math.min(...ttls);
  if (live && live.since > keptFrom) return undefined;
  const ids = starts.map((at) => ledgerId({ ...runtime, query: undefined }, { ...at, source }));
  const ledgers = await Promise.all(readLedgers(store, ids, signal));
  if (!ledgers.some((ledger, index) => (positionOf(ledger) ?? 0) > (starts[index] as InitialOffset).start))
    return undefined;
  return `the keys that dropDuplicates took before ${new Date(keptFrom).toISOString()} have expired. If the live run passed a record before then, and the record was sent again, this backfill may pass the other copy, and readers would count it twice.`;
}
