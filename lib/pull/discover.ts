import { inShard, isAssigned, namedTopics, readsTopic } from '../config/subscription.ts';
import { throwIfRefused } from '../kafka/protocol/errors.ts';
import { nameOf, type TopicPartition } from '../kafka/protocol/requests.ts';
import type { Extent } from '../kafka/reader.ts';
import { askOffsets, type Feed } from './feed.ts';

export interface Partition extends TopicPartition {
  /** Changes when the topic is recreated. */
  readonly log: string | undefined;
}

export interface Discovery {
  /** All that the source reads, in every shard. */
  readonly partitions: readonly Partition[];
  /** This shard's share of them. */
  readonly mine: readonly (Partition & Extent)[];
  /** Topics and partitions that the options name, and that the cluster does not have. */
  readonly absent: readonly string[];
}

const UNKNOWN_TOPIC = 3;

const isRead = ({ settings, source }: Feed, { topic, partition }: TopicPartition): boolean =>
  readsTopic(settings, source, topic) && isAssigned(source, topic, partition);

export const isMine = (feed: Feed, at: TopicPartition): boolean =>
  isRead(feed, at) && inShard(feed.settings, at.topic, at.partition);

/** What the cluster holds for a source right now. */
export function discover(feed: Feed, signal: AbortSignal): Promise<Discovery> {
  const { settings, source } = feed;
  return askOffsets(feed, signal, async (reader, limited) => {
    const { cluster } = reader;
    const topics = await cluster.persist(async () => {
      const { topicMetadata } = await cluster.describe(namedTopics(source), limited);
      const wanted = topicMetadata.filter(
        ({ topic, topicErrorCode }) => readsTopic(settings, source, topic) && topicErrorCode !== UNKNOWN_TOPIC,
      );
      for (const { topic, topicErrorCode } of wanted) throwIfRefused(topicErrorCode, `topic ${topic}`);
      return wanted.sort((a, b) => (a.topic < b.topic ? -1 : 1));
    }, limited);

    const logs = await reader.logIds(
      topics.map(({ topic }) => topic),
      limited,
    );
    const partitions = topics
      .flatMap(({ topic, partitionMetadata }) =>
        partitionMetadata.map((_, partition) => ({ topic, partition, log: logs.get(topic) })),
      )
      .filter((partition) => isRead(feed, partition));
    const mine = await reader.extents(
      partitions.filter((partition) => isMine(feed, partition)),
      limited,
    );

    const found = new Set(partitions.map(nameOf));
    const absent = namedTopics(source).flatMap((topic) => {
      if (!topics.some((other) => other.topic === topic)) return `topic ${topic}`;
      return (source.assign?.get(topic) ?? [])
        .map((partition) => nameOf({ topic, partition }))
        .filter((name) => !found.has(name));
    });
    return { partitions, mine, absent };
  });
}
