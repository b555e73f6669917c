// An idempotency key as it is stored. docs/formats.md describes it.

import { digest } from '../../util/text.ts';
import type { KeyEntry } from '../ports.ts';
import type { PartitionRun } from '../record-in-flight.ts';
import { isBackfill, keeperOf, type Runtime, type SourcePartition } from '../runtime.ts';
import type { Owner } from './packed-id.ts';

const FORMAT = 1;

export const keyFor = ({ settings, definition }: Runtime, parts: readonly unknown[]): string =>
  `key#${FORMAT}#${settings.stage}#${definition.name}#${digest(JSON.stringify(parts), 27)}`;

export function keyEntries(run: PartitionRun, step: string, ttlMs: number) {
  const scope = isBackfill(run) ? `${step}:${keeperOf(run)}` : step;
  const expiresAt = run.now.getTime() + ttlMs;
  return (text: string, record: Owner): KeyEntry => ({
    key: keyFor(run, [scope, text]),
    // Not the output id: a record still owns its keys after outputVersion is raised.
    owner: ownerText(run, record),
    expiresAt,
  });
}

export const ownerText = ({ source, topic, partition }: SourcePartition, { offset, timestamp }: Owner): string =>
  [source.name, topic, partition, offset, timestamp].join('#');

export const timestampOfOwner = (owner: string): number => Number(owner.slice(owner.lastIndexOf('#') + 1));

/** Put before the owner of a live key that a backfill has taken. */
const BY_BACKFILL = '#';

export const takenByBackfill = (entry: KeyEntry): KeyEntry => ({ ...entry, owner: BY_BACKFILL + entry.owner });

/** An owner as `ownerText` gives it, whoever took the key. */
export const plainOwner = (owner: string): string => (owner.startsWith(BY_BACKFILL) ? owner.slice(1) : owner);

/** A backfill may take a key years after its record was sent. Such a key holds only within `ttl` of that record's time. */
export const hasLapsedFor = ({ timestamp }: Owner, owner: string, ttlMs: number): boolean =>
  owner.startsWith(BY_BACKFILL) && Math.abs(timestamp - timestampOfOwner(owner)) > ttlMs;

/** What records claim to settle which of them gets a key that has lapsed. */
export const successionOf = (entry: KeyEntry, lapsed: string): KeyEntry => ({
  ...entry,
  key: `${entry.key}#${digest(lapsed, 11)}`,
});
