import { ENDS, entryOf } from '../config/check-sources.ts';
import { invalid } from '../config/choices.ts';
import { type Counts, noCounts } from '../engine/counts.ts';
import { onDataLoss } from '../engine/ledger/data-loss.ts';
import { labelOf } from '../engine/runtime.ts';
import { isNews } from '../engine/warn-once.ts';
import { locate } from '../model/errors.ts';
import type { TopicPartition } from '../model/topic-partition.ts';
import { nameOf } from '../model/topic-partition.ts';
import { mapBounded } from '../util/async.ts';
import { warnOfDuplicates } from './backfill-warning.ts';
import { endsOf, type Offsets } from './bounds.ts';
import { type Cursor, follow, truncationsOf } from './cursor.ts';
import { type Discovery, discover, isMine } from './discover.ts';
import type { InitialOffset, Manifest } from './manifest.ts';
import { forget, LEDGERS_AT_ONCE, registerPartitions } from './register-partitions.ts';
import type { SourceRuntime } from './source-runtime.ts';

/** Finds, before each trigger, which partitions a worker has and where it stands in them. */
export class PartitionDiscovery {
  readonly #runtime: SourceRuntime;
  readonly #isBounded: boolean;
  #manifest: Manifest | undefined;
  #ends: Offsets | undefined;
  #cursors = new Map<string, Cursor>();

  /** A bounded query keeps the ends of its first refresh. */
  constructor(runtime: SourceRuntime, isBounded: boolean) {
    this.#runtime = runtime;
    this.#isBounded = isBounded;
  }

  async refresh(signal: AbortSignal): Promise<Cursor[]> {
    const counts = noCounts();
    try {
      let discovery = await this.#discover(signal);
      // A broker that has just started may not have heard of every topic yet.
      if (this.#goneFrom(discovery).length > 0) discovery = await this.#discover(signal);
      await this.#onAbsence(discovery, counts, signal);
      const { initialOffsets } = this.#manifest as Manifest;
      if (this.#isBounded) this.#ends ??= await this.#fixEnds(discovery, initialOffsets, signal);

      const wanted = discovery.mine.filter((partition) => this.#ends?.has(nameOf(partition)) ?? true);
      const known = wanted.flatMap((partition) => this.#cursors.get(nameOf(partition)) ?? []);
      const truncated = await truncationsOf(this.#runtime, known, signal);
      const cursors = await mapBounded(wanted, LEDGERS_AT_ONCE, (partition) => {
        const name = nameOf(partition);
        const seen = {
          ...partition,
          initial: initialOffsets.get(name) as InitialOffset,
          isTruncated: truncated.has(name),
          until: this.#ends?.get(name) ?? Number.POSITIVE_INFINITY,
        };
        return follow(this.#runtime, seen, this.#cursors.get(name), counts, signal).catch((error) =>
          this.#fail(error, partition, signal),
        );
      });
      if (this.#cursors.size === 0) await warnOfDuplicates(this.#runtime, cursors, signal);
      this.#cursors = new Map(cursors.map((cursor) => [nameOf(cursor), cursor]));
      return cursors;
    } finally {
      if (counts.dataLoss > 0)
        this.#runtime.observer.batch({ counts, errors: [], durationMs: 0, recordAgeMs: undefined });
    }
  }

  async #discover(signal: AbortSignal): Promise<Discovery> {
    const discovery = await discover(this.#runtime, signal);
    const initialOffsets = this.#manifest?.initialOffsets;
    if (!initialOffsets || discovery.partitions.some((partition) => !initialOffsets.has(nameOf(partition)))) {
      this.#manifest = await registerPartitions(this.#runtime, discovery, signal);
    }
    return discovery;
  }

  #goneFrom({ mine }: Discovery): InitialOffset[] {
    const present = new Set(mine.map(nameOf));
    return [...(this.#manifest?.initialOffsets.values() ?? [])].filter(
      (initial) => isMine(this.#runtime, initial) && !present.has(nameOf(initial)),
    );
  }

  async #onAbsence(discovery: Discovery, counts: Counts, signal: AbortSignal): Promise<void> {
    const runtime = this.#runtime;
    const gone = this.#goneFrom(discovery);
    for (const initial of gone) {
      const position = this.#cursors.get(nameOf(initial))?.position;
      const lost = position === undefined ? 'Its unread records' : `Any records from offset ${position} on`;
      try {
        onDataLoss({ ...runtime, ...initial }, counts, 'DATA_LOSS', `the partition is gone. ${lost} are gone with it.`);
      } catch (error) {
        this.#fail(error, initial, signal);
      }
    }
    if (gone.length > 0) this.#manifest = (await forget(runtime, gone, signal)) ?? this.#manifest;

    const isUnmatched = discovery.partitions.length === 0 && runtime.source.subscribePattern;
    for (const absent of isUnmatched ? ['a topic that matches subscribePattern'] : discovery.absent) {
      if (isNews(this, absent)) runtime.observer.warn(`${absent} does not exist, for now.`);
    }
  }

  async #fixEnds(
    { partitions }: Discovery,
    initialOffsets: Manifest['initialOffsets'],
    signal: AbortSignal,
  ): Promise<Offsets> {
    const { settings, source } = this.#runtime;
    const ends = await endsOf(this.#runtime, partitions, signal);
    const option = ENDS.find((name) => source[name] !== undefined && source[name] !== 'latest');
    for (const [name, end] of option ? ends : []) {
      const start = initialOffsets.get(name)?.start ?? 0;
      if (option && end < start)
        throw invalid(
          entryOf(settings, source, option),
          `${name} would end at offset ${end}, before its start at ${start}.`,
        );
    }
    return ends;
  }

  #fail(error: unknown, { topic, partition }: TopicPartition, signal: AbortSignal): never {
    throw error === signal.reason
      ? error
      : locate(error, labelOf({ ...this.#runtime, topic, partition }), 'STORE_FAILED');
  }
}
