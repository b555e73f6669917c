import { errorOf } from '../../lib/engine/output/letter-origin.ts';
import { pack } from '../../lib/engine/output/packed-record.ts';
import type { KafkaReader } from '../../lib/kafka/reader.ts';
import { contentBytes } from '../../lib/model/message.ts';
import type { RawRecord } from '../../lib/model/record.ts';
import { ID_HEADER, lastHeader } from '../../lib/model/record.ts';
import type { Position } from '../../lib/model/topic-partition.ts';
import { NEVER } from '../../lib/util/async.ts';
import { chunk, sum } from '../../lib/util/collections.ts';
import { digest } from '../../lib/util/text.ts';

export interface Tail {
  /** Oldest first. */
  readonly records: RawRecord[];
  /** Where each partition ended. */
  readonly ends: Position[];
  /** How many offsets the topic has. */
  readonly size: number;
}

/** Large values are few enough to be of no use in one list. */
const MAX_BYTES = 32 * 1024 * 1024;

/** The latest records of a topic, by their timestamps. */
export async function lastRecords(reader: KafkaReader, topic: string, count: number): Promise<Tail> {
  const extents = await reader.extents(await reader.partitionsOf(topic, NEVER), NEVER);
  let records: RawRecord[] = [];
  for (const extent of extents) {
    let own: RawRecord[] = [];
    // Transaction markers and compaction leave offsets that hold nothing.
    for (let [end, span] = [extent.end, count]; own.length < count && end > extent.start; span *= 4) {
      const start = Math.max(extent.start, end - span);
      let found: RawRecord[] = [];
      for await (const piece of reader.scan({ ...extent, start, end }, NEVER))
        found = newest([...found, ...piece.records], count);
      own = [...found, ...own];
      end = sum(own, contentBytes) > MAX_BYTES / 2 ? extent.start : start;
    }
    records = newest(merged(records, own), count);
  }
  const ends = extents.map(({ partition, end }) => ({ topic, partition, offset: end }));
  return { records, ends, size: sum(extents, ({ start, end }) => end - start) };
}

const newest = (records: readonly RawRecord[], count: number) =>
  (chunk(records.slice(Math.max(0, records.length - count)).reverse(), MAX_BYTES, contentBytes)[0] ?? []).reverse();

/** By time, and each list stays in its own order. */
function merged(a: readonly RawRecord[], b: readonly RawRecord[]): RawRecord[] {
  const all: RawRecord[] = [];
  for (let [i, j] = [0, 0]; i < a.length || j < b.length; ) {
    const [left, right] = [a[i], b[j]];
    all.push((left && (!right || left.timestamp <= right.timestamp) ? a[i++] : b[j++]) as RawRecord);
  }
  return all;
}

/** Yields what is written from these positions on. */
export async function* recordsFrom(
  reader: KafkaReader,
  from: readonly Position[],
  signal: AbortSignal,
): AsyncGenerator<RawRecord[]> {
  for (let positions = from; ; ) {
    const fetched = await reader.fetch(positions, signal);
    const lost = fetched.some(({ outOfRange }) => outOfRange) ? await reader.extents(positions, signal) : undefined;
    positions = positions.map((position, index) => ({
      ...position,
      offset: (fetched[index]?.outOfRange ? lost?.[index]?.start : fetched[index]?.next) ?? position.offset,
    }));
    yield fetched.flatMap(({ records }) => records);
  }
}

const REMEMBERED_IDS = 200_000;

/**
 * Gives a function that tells whether a record has the `tidemark.id` of one that it was shown lately. A correction that fails
 * again has the id of the first dead letter, so dead letters must also be equal.
 */
export function copyFinder(): (record: RawRecord) => boolean {
  let [recent, older] = [new Set<string>(), new Set<string>()];
  return (record) => {
    const given = lastHeader(record.headers, ID_HEADER)?.toString('latin1');
    if (!given) return false;
    const id = errorOf(record).error === undefined ? given : `${given} ${digest(pack(record), 22)}`;
    if (recent.has(id) || older.has(id)) return true;
    if (recent.add(id).size === REMEMBERED_IDS) [recent, older] = [new Set(), recent];
    return false;
  };
}
