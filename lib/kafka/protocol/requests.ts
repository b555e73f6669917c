// The requests that tidemark makes, each at a version that Kafka 2.4 to 4.x all speak.
import Encoder from 'kafkajs/src/protocol/encoder.js';
import ApiVersions from 'kafkajs/src/protocol/requests/apiVersions/index.js';
import DescribeConfigs from 'kafkajs/src/protocol/requests/describeConfigs/index.js';
import InitProducerId from 'kafkajs/src/protocol/requests/initProducerId/index.js';
import ListOffsets from 'kafkajs/src/protocol/requests/listOffsets/index.js';
import MetadataApi from 'kafkajs/src/protocol/requests/metadata/index.js';
import produceAnswer from 'kafkajs/src/protocol/requests/produce/v7/response.js';
import { groupBy, sum } from '../../util/collections.ts';

/** A request, and how to read its answer. Error codes are left in the answer, where each partition has its own. */
export interface Exchange<T> {
  readonly request: object;
  decode(payload: Buffer): Promise<T>;
  /** How long the broker may rightly take, on top of the request timeout. */
  readonly waitMs?: number;
}

export function exchange<T>(api: typeof MetadataApi, version: number, body: object): Exchange<T> {
  const { request, response } = api.protocol({ version })(body);
  return { request, decode: response.decode as Exchange<T>['decode'] };
}

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export const nameOf = ({ topic, partition }: TopicPartition): string => `${topic}-${partition}`;

export const apiVersions = () =>
  exchange<{ apiVersions: { apiKey: number; minVersion: number; maxVersion: number }[] }>(ApiVersions, 0, {});

export interface Metadata {
  brokers: { nodeId: number; host: string; port: number }[];
  controllerId: number;
  topicMetadata: {
    topicErrorCode: number;
    topic: string;
    isInternal: boolean;
    partitionMetadata: { partitionId: number; leader: number; isr: number[] }[];
  }[];
}

/** An empty list asks for every topic. */
export const metadata = (topics: readonly string[]) =>
  exchange<Metadata>(MetadataApi, 5, { topics, allowAutoTopicCreation: false });

const TOPIC_RESOURCE = 2;

export const describeTopicConfig = (name: string, configNames: readonly string[]) =>
  exchange<{ resources: { errorCode: number; configEntries: { configName: string; configValue: string }[] }[] }>(
    DescribeConfigs,
    1,
    { resources: [{ type: TOPIC_RESOURCE, name, configNames }], includeSynonyms: false },
  );

export const initProducerId = () =>
  exchange<{ errorCode: number; producerId: string; producerEpoch: number }>(InitProducerId, 1, {
    transactionalId: null,
    transactionTimeout: 60_000,
  });

export const listOffsets = (wanted: readonly (TopicPartition & { timestamp: number })[], committedOnly: boolean) =>
  exchange<{ responses: { topic: string; partitions: { partition: number; errorCode: number; offset: string }[] }[] }>(
    ListOffsets,
    2,
    { replicaId: -1, isolationLevel: Number(committedOnly), topics: byTopic(wanted) },
  );

export const byTopic = <T extends TopicPartition>(items: readonly T[]) =>
  Array.from(
    groupBy(items, (item) => item.topic),
    ([topic, partitions]) => ({ topic, partitions }),
  );

interface Produced {
  topics: { topicName: string; partitions: { partition: number; errorCode: number }[] }[];
}

const ALL_REPLICAS = -1;

// kafkajs's own Produce request cannot write a null header value, and it reorders headers.
export function produce(
  batches: readonly (TopicPartition & { batch: Buffer })[],
  timeoutMs: number,
): Exchange<Produced> {
  const encode = async () => {
    const topics = byTopic(batches);
    const encoder = new Encoder(sum(batches, ({ batch }) => batch.length + 300));
    encoder.writeString(null).writeInt16(ALL_REPLICAS).writeInt32(timeoutMs).writeInt32(topics.length);
    for (const { topic, partitions } of topics) {
      encoder.writeString(topic).writeInt32(partitions.length);
      for (const { partition, batch } of partitions) encoder.writeInt32(partition).writeBytes(batch);
    }
    return encoder;
  };
  return { request: { apiKey: 0, apiVersion: 7, apiName: 'Produce', encode }, decode: produceAnswer.decode };
}
