// Keeps a query's manifest in step with the cluster.

import { entryOf, STARTS } from '../config/check-sources.ts';
import { about } from '../config/choices.ts';
import { LATEST } from '../config/kafka-parsers.ts';
import { stableJson } from '../config/subscription.ts';
import { offsetStartOf } from '../config/triggers.ts';
import { amendLedger, type Ledger, ledgerId, positionOf, readLedger, startedOver } from '../engine/ledger/ledger.ts';
import { findOffsets } from '../kafka/offsets.ts';
import { TidemarkError } from '../model/errors.ts';
import type { TopicPartition } from '../model/topic-partition.ts';
import { nameOf } from '../model/topic-partition.ts';
import { mapBounded } from '../util/async.ts';
import { digest } from '../util/text.ts';
import { startsOf } from './bounds.ts';
import type { Discovery, Partition } from './discover.ts';
import { amendManifest, type InitialOffset, type Manifest, withInitialOffsets } from './manifest.ts';
import { askOffsets, type SourceRuntime } from './source-runtime.ts';

export const LEDGERS_AT_ONCE = 16;

/** Gives every partition an initial offset. The first worker fixes the starts for all, so "latest" means one moment in every shard. */
export async function registerPartitions(
  runtime: SourceRuntime,
  { partitions, absent }: Discovery,
  signal: AbortSignal,
): Promise<Manifest> {
  const { source } = runtime;
  // Not the subscription: adding a topic must not make an overwrite skip the backlog of the others.
  const setting = digest(stableJson(source.assign, source.startFromGroup, ...STARTS.map((name) => source[name])), 12);
  const offsets = offsetStartOf(source);
  const listedStart = ({ topic, partition }: TopicPartition) =>
    Math.max(0, (typeof offsets === 'object' && offsets.get(topic)?.get(partition)) || 0);

  return (await amendManifest(runtime, signal, async (manifest) => {
    if (!manifest && absent.length > 0) {
      throw new TidemarkError(
        'KAFKA_FAILED',
        `${absent.join(', ')} does not exist. Create it first: tidemark creates no topics.`,
      );
    }
    if (source.overwriteStored && !manifest?.overwrites.includes(setting)) {
      const overwritten = withInitialOffsets(manifest, await overwritingOffsets(runtime, partitions, signal));
      return { ...overwritten, overwrites: [...overwritten.overwrites, setting] };
    }
    if (!manifest)
      return { ...withInitialOffsets(manifest, await firstOffsets(runtime, partitions, signal)), began: setting };
    if (runtime.query !== undefined && ![manifest.began, ...manifest.overwrites].includes(setting)) {
      const problem = `the backfill ${runtime.query} began with other start options. Give this range another --query name.`;
      throw new TidemarkError('CONFIG_INVALID', problem);
    }
    // A partition that comes later starts at 0, unless it is listed. If its log no longer does, that is data loss.
    const added = partitions.filter((partition) => !manifest.initialOffsets.has(nameOf(partition)));
    await checkListedStarts(
      runtime,
      added.filter((partition) => listedStart(partition) > 0),
      listedStart,
      signal,
    );
    return added.length > 0
      ? withInitialOffsets(
          manifest,
          added.map((partition) => ({ ...partition, start: listedStart(partition), generation: 0 })),
        )
      : undefined;
  })) as Manifest;
}

async function checkListedStarts(
  runtime: SourceRuntime,
  listed: readonly Partition[],
  startOf: (partition: Partition) => number,
  signal: AbortSignal,
) {
  const questions = listed.map((partition) => ({ ...partition, timestamp: LATEST }));
  const ends = await askOffsets(runtime, signal, ({ cluster }, limited) =>
    findOffsets(cluster, questions, limited, 'read_uncommitted'),
  );
  for (const [index, partition] of listed.entries()) {
    if (startOf(partition) <= (ends[index] as number)) continue;
    const problem = `${nameOf(partition)} ends at offset ${ends[index]}, and ${startOf(partition)} is beyond that.`;
    throw new TidemarkError('DATA_LOSS', about(entryOf(runtime.settings, runtime.source, 'startingOffsets'), problem));
  }
}

const ledgersOf = (runtime: SourceRuntime, partitions: readonly Partition[], signal: AbortSignal) =>
  mapBounded(partitions, LEDGERS_AT_ONCE, (partition) =>
    readLedger(runtime.store, ledgerId(runtime, { ...runtime, ...partition }), signal),
  );

async function firstOffsets(
  runtime: SourceRuntime,
  partitions: readonly Partition[],
  signal: AbortSignal,
): Promise<InitialOffset[]> {
  const ledgers = await ledgersOf(runtime, partitions, signal);
  // A mapping or a reset has stored offsets, so the query is not new. "Latest" would skip what came since.
  if (ledgers.some((ledger) => positionOf(ledger) !== undefined)) {
    const extents = await askOffsets(runtime, signal, (reader, limited) => reader.extents(partitions, limited));
    return extents.map((extent) => ({ ...extent, generation: 0 }));
  }
  const starts = await startsOf(runtime, partitions, signal);
  const { source, query, observer } = runtime;
  const isUnsaid = !source.startFromGroup && STARTS.every((name) => source[name] === undefined);
  if (isUnsaid && query === undefined && [...starts.values()].some((start) => start > 0)) {
    observer.warn(
      `the source ${source.name} is new and has no startingOffsets, so it skips the records that are there.`,
    );
  }
  return partitions.map((partition) => ({
    ...partition,
    start: starts.get(nameOf(partition)) as number,
    generation: 0,
  }));
}

async function overwritingOffsets(
  runtime: SourceRuntime,
  partitions: readonly Partition[],
  signal: AbortSignal,
): Promise<InitialOffset[]> {
  const [ledgers, starts] = [await ledgersOf(runtime, partitions, signal), await startsOf(runtime, partitions, signal)];
  const moves = partitions.flatMap((partition, index) => {
    const [from, to] = [positionOf(ledgers[index] as Ledger), starts.get(nameOf(partition))];
    return from === undefined || from === to ? [] : `${nameOf(partition)} from ${from} to ${to}`;
  });
  if (moves.length > 0) runtime.observer.warn(`overwriting the stored offsets: ${moves.join(', ')}.`);
  return partitions.map((partition, index) => ({
    ...partition,
    start: starts.get(nameOf(partition)) as number,
    generation: (ledgers[index]?.generation ?? 0) + 1,
  }));
}

/** Drops partitions that no longer exist. Should they come back, they are read from their start. */
export async function forget(
  runtime: SourceRuntime,
  gone: readonly TopicPartition[],
  signal: AbortSignal,
): Promise<Manifest | undefined> {
  await mapBounded(gone, LEDGERS_AT_ONCE, (partition) =>
    amendLedger(runtime.store, ledgerId(runtime, { ...runtime, ...partition }), signal, (ledger) =>
      positionOf(ledger) === undefined ? undefined : startedOver(ledger),
    ),
  );
  const names = new Set(gone.map(nameOf));
  return amendManifest(runtime, signal, (manifest) => {
    const kept = [...(manifest?.initialOffsets ?? [])].filter(([name]) => !names.has(name));
    return manifest && kept.length < manifest.initialOffsets.size
      ? { ...manifest, initialOffsets: new Map(kept) }
      : undefined;
  });
}
