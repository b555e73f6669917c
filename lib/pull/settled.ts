// What became of the dead letters ahead of the redrive's position: skipped or redriven by themselves, or refused.
import { keyFor } from '../engine/dedupe/key-entry.ts';
import { pack } from '../engine/output/packed-record.ts';
import type { Runtime } from '../engine/runtime.ts';
import type { RawRecord } from '../model/record.ts';
import { NEVER } from '../util/async.ts';
import { DAY_MS } from '../util/constants.ts';
import { digest } from '../util/text.ts';

/** Longer than a dead-letter topic is likely to keep them. */
const SETTLED_MS = 400 * DAY_MS;

/**
 * By its place, since a record can fail again with the same id. A recreated topic can hold the very same letter at that
 * place, which only `log`, the topic's id, tells. Time and content are for brokers that give topics no id.
 */
function keyOf(runtime: Runtime, log: string | undefined, letter: RawRecord, kind: 'settled' | 'refused'): string {
  const { topic, partition, offset, timestamp } = letter;
  return keyFor(runtime, [kind, topic, log, partition, offset, timestamp, digest(pack(letter), 22)]);
}

export async function unsettled(
  runtime: Runtime,
  log: string | undefined,
  letters: readonly RawRecord[],
): Promise<RawRecord[]> {
  const notes = await notesAt(
    runtime,
    letters.map((letter) => keyOf(runtime, log, letter, 'settled')),
  );
  return letters.filter((_, index) => notes[index] === undefined);
}

export function settle(
  runtime: Runtime,
  { log, letters }: { log: string | undefined; letters: readonly RawRecord[] },
  how: 'skipped' | 'redriven',
): Promise<void> {
  return remember(
    runtime,
    letters.map((letter) => [keyOf(runtime, log, letter, 'settled'), how]),
  );
}

/** A letter that a redrive could not run. It still waits. */
export interface Refusal {
  readonly letter: RawRecord;
  readonly reason: string;
}

export function noteRefusals(runtime: Runtime, log: string | undefined, refusals: readonly Refusal[]): Promise<void> {
  const notes = refusals.map(({ letter, reason }) => [keyOf(runtime, log, letter, 'refused'), reason] as const);
  return remember(runtime, notes);
}

/** Why the last redrive that tried each letter refused it, if one has. */
export function refusalsOf(
  runtime: Runtime,
  log: string | undefined,
  letters: readonly RawRecord[],
): Promise<(string | undefined)[]> {
  return notesAt(
    runtime,
    letters.map((letter) => keyOf(runtime, log, letter, 'refused')),
  );
}

async function notesAt({ store, clock }: Runtime, keys: readonly string[]): Promise<(string | undefined)[]> {
  const notes = keys.length > 0 ? await store.owners(keys, clock(), NEVER) : undefined;
  return keys.map((key) => notes?.get(key));
}

async function remember({ store, clock }: Runtime, notes: readonly (readonly [key: string, note: string])[]) {
  const now = clock();
  const entries = notes.map(([key, owner]) => ({ key, owner, expiresAt: now + SETTLED_MS }));
  if (entries.length > 0) await store.remember(entries, now, NEVER);
}
