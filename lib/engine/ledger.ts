import { TidemarkError } from '../errors.ts';
import { digest } from '../util/text.ts';
import type { Store } from './ports.ts';
import { including, type Range } from './ranges.ts';
import type { Runtime, SourcePartition } from './runtime.ts';
import { parseStored } from './stored.ts';

/** What has been handled in one partition. */
export interface Ledger {
  readonly id: string;
  /** 0 until the first write. */
  readonly version: number;
  /** Raised whenever the offsets start over, which fences the workers that read the ledger before. */
  readonly generation: number;
  readonly ranges: readonly Range[];
  /** The highest timestamp of a handled record. */
  readonly newest: number | null;
}

export interface Progress {
  readonly range: Range;
  readonly newest: number | null;
}

const FORMAT = 1;
const MAX_ID_LENGTH = 160;

export function ledgerId({ definition, settings, query }: Runtime, at: SourcePartition): string {
  const source = query === undefined ? at.source.name : `${at.source.name}:${query}`;
  const id = ['ledger', settings.stage, definition.name, source, at.topic, at.partition].join('#');
  return id.length <= MAX_ID_LENGTH ? id : `${id.slice(0, MAX_ID_LENGTH - 23)}#${digest(id, 22)}`;
}

/** The offset after the highest one handled. */
export const positionOf = (ledger: Ledger): number | undefined => ledger.ranges.at(-1)?.[1];

export async function readLedger(store: Store, id: string, signal: AbortSignal): Promise<Ledger> {
  const document = await store.read(id, signal);
  if (!document) return { id, version: 0, generation: 0, ranges: [], newest: null };
  return { id, version: document.version, ...parseBody(id, document.body) };
}

/** Adds to the ledger. A conflict is another worker's commit or a retry of our own: both are settled by the union. */
export async function commit(store: Store, read: Ledger, progress: Progress, signal: AbortSignal): Promise<void> {
  for (let ledger = read; ; ledger = await readLedger(store, read.id, signal)) {
    if (ledger.generation !== read.generation) {
      throw new TidemarkError('OFFSETS_RESET', 'the offsets were reset while this batch ran, so it was not committed.');
    }
    const timestamps = [ledger.newest, progress.newest].filter((timestamp) => timestamp !== null);
    const newest = timestamps.length > 0 ? Math.max(...timestamps) : null;
    const next = { ...ledger, ranges: including(ledger.ranges, progress.range), newest };
    if (formatBody(next) === formatBody(ledger) || (await writeLedger(store, next, signal))) return;
  }
}

/** Replaces the ledger that was read, and returns undefined if it has changed since. */
export async function writeLedger(store: Store, ledger: Ledger, signal: AbortSignal): Promise<Ledger | undefined> {
  const version = ledger.version + 1;
  const written = await store.write(ledger.id, { version, body: formatBody(ledger) }, signal);
  return written ? { ...ledger, version } : undefined;
}

// Each bound is stored as its distance from the one before, in base 36, so that 32 ranges of any offsets fit in 1 KB.
function formatBody({ generation, newest, ranges }: Ledger): string {
  const steps = ranges.flat().map((bound, index, bounds) => (bound - (bounds[index - 1] ?? 0)).toString(36));
  return JSON.stringify({ format: FORMAT, generation, newest, ranges: steps.join(' ') });
}

function parseBody(id: string, body: string): Pick<Ledger, 'generation' | 'ranges' | 'newest'> {
  const stored = parseStored<{ generation: number; newest: number | null; ranges: string }>(id, body, FORMAT);
  const ranges: Range[] = [];
  for (const [, gap = '', length = ''] of stored.ranges.matchAll(/(\w+) (\w+)/g)) {
    const start = (ranges.at(-1)?.[1] ?? 0) + Number.parseInt(gap, 36);
    ranges.push([start, start + Number.parseInt(length, 36)]);
  }
  return { generation: stored.generation, newest: stored.newest, ranges };
}
