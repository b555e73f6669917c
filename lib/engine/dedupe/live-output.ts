// Where the live run of a pipeline with `dropDuplicates` writes. By that, a backfill knows whether the two have the same readers.

import { FLAG } from '../../config/entry.ts';
import { PIPELINE_OPTIONS, SINK_OPTIONS } from '../../config/options/pipeline.ts';
import type { Settings } from '../../config/settings.ts';
import type { Ledger } from '../ledger/ledger.ts';
import type { Document, Store } from '../ports.ts';
import type { BatchRun, Runtime } from '../runtime.ts';
import { parseStored } from '../stored.ts';

const FORMAT = 1;

export interface LiveOutput {
  readonly topic?: string | undefined;
  readonly outputVersion: Settings['outputVersion'];
  /** The live run took no idempotency key before this time. */
  readonly since: number;
}

const noted = new WeakMap<Settings, Store>();

const idOf = ({ settings, definition }: Runtime) => `output#${settings.stage}#${definition.name}`;

const outputOf = (id: string, document: Document | undefined) =>
  document && parseStored<LiveOutput>(id, document.body, FORMAT);

export const readLiveOutput = async (runtime: Runtime, signal: AbortSignal): Promise<LiveOutput | undefined> =>
  outputOf(idOf(runtime), await runtime.store.read(idOf(runtime), signal));

/** Once for each process, before its first key. A redrive or a sample event may have other settings than the function. */
export const mustNoteOutput = ({ definition, settings, store, query, sampleEvents }: Runtime): boolean =>
  query === undefined &&
  !sampleEvents &&
  noted.get(settings) !== store &&
  definition.steps.some(({ kind }) => kind === 'dropDuplicates');

export async function noteOutput(run: BatchRun, ledgers: readonly Promise<Ledger>[]): Promise<void> {
  const { store, settings, deadline } = run;
  const id = idOf(run);
  const hasRunBefore = (await Promise.allSettled(ledgers)).some(
    (read) => read.status === 'rejected' || read.value.newest !== null,
  );
  for (let isNoted = false; !isNoted; ) {
    const document = await store.read(id, deadline.work);
    const since = outputOf(id, document)?.since ?? (hasRunBefore ? 0 : run.now.getTime());
    const body = JSON.stringify({
      format: FORMAT,
      topic: settings.sink.topic,
      outputVersion: settings.outputVersion,
      since,
    });
    isNoted =
      body === document?.body ||
      (await store.write(id, { version: (document?.version ?? 0) + 1, body }, deadline.work));
  }
  noted.set(settings, store);
}

/** Until the live run has said where it writes, it is taken to write where it would without this command's flags. */
export function writesAs(live: LiveOutput | undefined, { sink, outputVersion, choices }: Settings): boolean {
  if (live) return live.topic === sink.topic && live.outputVersion === outputVersion;
  return [choices.find('sink', SINK_OPTIONS.topic), choices.find('pipeline', PIPELINE_OPTIONS.outputVersion)].every(
    (choice) => choice?.entry.origin !== FLAG || (choice.replaced ?? choice.value) === choice.value,
  );
}
