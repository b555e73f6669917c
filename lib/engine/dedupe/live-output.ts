// Where a live run that drops duplicates writes. By that, a backfill knows whether the two have the same readers.

import { type Destination, destinationOf, isSameDestination, withoutFlags } from '../../config/destination.ts';
import type { Settings } from '../../config/settings.ts';
import type { Ledger } from '../ledger/ledger.ts';
import type { Document, Store } from '../ports.ts';
import type { BatchRun, Runtime } from '../runtime.ts';
import { parseStored } from '../stored.ts';

const FORMAT = 1;

export interface LiveOutput extends Destination {
  /** The live run took no idempotency key before this time. */
  readonly since: number;
  /** When it last got another topic or `outputVersion`. */
  readonly movedAt?: number | undefined;
}

const noted = new WeakMap<Settings, Store>();

const idOf = ({ settings, definition }: Runtime) => `output#${settings.stage}#${definition.name}`;

const outputOf = (id: string, document: Document | undefined) =>
  document && parseStored<LiveOutput>(id, document.body, FORMAT);

export const readLiveOutput = async (runtime: Runtime, signal: AbortSignal): Promise<LiveOutput | undefined> =>
  outputOf(idOf(runtime), await runtime.store.read(idOf(runtime), signal));

/** Once for each process. A redrive or a sample event may have other settings than the function. */
export const mustNoteOutput = ({ settings, store, query, sampleEvents }: Runtime): boolean =>
  query === undefined && !sampleEvents && noted.get(settings) !== store;

export async function noteOutput(run: BatchRun, ledgers: readonly Promise<Ledger>[]): Promise<void> {
  const { store, settings, deadline } = run;
  const id = idOf(run);
  const hasRunBefore = (await Promise.allSettled(ledgers)).some(
    (read) => read.status === 'rejected' || read.value.newest !== null,
  );
  for (let isNoted = false; !isNoted; ) {
    const document = await store.read(id, deadline.work);
    const [before, now] = [outputOf(id, document), run.now.getTime()];
    const since = before?.since ?? (hasRunBefore ? 0 : now);
    const movedAt = before && !writesAs(before, settings) ? now : before?.movedAt;
    const body = JSON.stringify({ format: FORMAT, ...destinationOf(settings), since, movedAt });
    isNoted =
      body === document?.body ||
      (await store.write(id, { version: (document?.version ?? 0) + 1, body }, deadline.work));
  }
  noted.set(settings, store);
}

/** Until the live run has said where it writes, it is taken to write where it would without this command's flags. */
export const writesAs = (live: LiveOutput | undefined, settings: Settings): boolean =>
  isSameDestination(live ?? withoutFlags(settings), destinationOf(settings));
