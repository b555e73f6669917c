// What all workers of a query agree on: which partitions it has seen, and where each of them began.
import { scopeOf } from '../engine/ledger.ts';
import { parseStored } from '../engine/stored.ts';
import { nameOf } from '../kafka/protocol/requests.ts';
import type { MaybePromise } from '../util/async.ts';
import { groupBy } from '../util/collections.ts';
import type { Partition } from './discover.ts';
import type { Feed } from './feed.ts';

/** A ledger that is empty, or of an earlier generation, starts from this. */
export interface Seed extends Partition {
  readonly start: number;
  readonly generation: number;
}

export interface Manifest {
  /** By the partition's name. */
  readonly seeds: ReadonlyMap<string, Seed>;
  /** A hash of the start options that the query began with. */
  readonly began?: string | undefined;
  /** A hash of each setting for which stored offsets have been overwritten. */
  readonly overwrites: readonly string[];
  /** When each shard last ran a trigger. Kept only for `maxTriggerDelay`. */
  readonly triggeredAt: Readonly<Record<string, number>>;
}

interface Stored extends Omit<Manifest, 'seeds'> {
  readonly topics: {
    topic: string;
    log?: string | undefined;
    partitions: [id: number, start: number, generation: number][];
  }[];
}

const FORMAT = 1;

/** Applies `change` to the stored manifest, which is undefined for a new query, until it has nothing more to change. */
export async function amendManifest(
  feed: Feed,
  signal: AbortSignal,
  change: (manifest: Manifest | undefined) => MaybePromise<Manifest | undefined>,
): Promise<Manifest | undefined> {
  const id = `query#${scopeOf(feed, feed.source)}`;
  for (;;) {
    const document = await feed.store.read(id, signal);
    const manifest = document && parse(id, document.body);
    const changed = await change(manifest);
    if (!changed) return manifest;
    if (await feed.store.write(id, { version: (document?.version ?? 0) + 1, body: format(changed) }, signal))
      return changed;
  }
}

export const readManifest = (feed: Feed, signal: AbortSignal): Promise<Manifest | undefined> =>
  amendManifest(feed, signal, () => undefined);

export const withSeeds = (manifest: Manifest | undefined, added: readonly Seed[]): Manifest => ({
  overwrites: [],
  triggeredAt: {},
  ...manifest,
  seeds: new Map([...(manifest?.seeds ?? []), ...added.map((seed) => [nameOf(seed), seed] as const)]),
});

function format({ seeds, ...rest }: Manifest): string {
  const topics = Array.from(groupBy(seeds.values(), ({ topic, log }) => `${topic} ${log}`).values(), (ofTopic) => ({
    topic: ofTopic[0]?.topic,
    log: ofTopic[0]?.log,
    partitions: ofTopic.map(({ partition, start, generation }) => [partition, start, generation]),
  }));
  return JSON.stringify({ format: FORMAT, topics, ...rest });
}

function parse(id: string, body: string): Manifest {
  const { topics, began, overwrites, triggeredAt } = parseStored<Stored>(id, body, FORMAT);
  const seeds = topics.flatMap(({ topic, log, partitions }) =>
    partitions.map(([partition, start, generation]) => ({ topic, log, partition, start, generation })),
  );
  return withSeeds({ seeds: new Map(), began, overwrites, triggeredAt }, seeds);
}
