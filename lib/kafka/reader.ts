import { EARLIEST, LATEST } from '../config/kafka-parsers.ts';
import { locate } from '../errors.ts';
import { groupBy } from '../util/collections.ts';
import { digest } from '../util/text.ts';
import type { Cluster } from './cluster.ts';
import { findOffsets } from './offsets.ts';
import { type Decoded, decodeBatches } from './protocol/decode-batches.ts';
import { KafkaError, throwIfRefused } from './protocol/errors.ts';
import { type FetchedBytes, fetchRequest, type Position } from './protocol/fetch.ts';
import { apiVersions, nameOf, type TopicPartition } from './protocol/requests.ts';
import { TOPIC_IDS_API, topicIdsRequest } from './protocol/topic-ids.ts';

export interface Fetched extends Decoded {
  /** The log does not hold the offset that was asked for. */
  readonly outOfRange: boolean;
}

export interface Extent extends TopicPartition {
  readonly start: number;
  /** With read_committed, the start of the first open transaction if there is one. */
  readonly end: number;
}

const OFFSET_OUT_OF_RANGE = 1;

/** Reads partitions by position. It joins no consumer group, so it can disturb none. */
export class KafkaReader {
  readonly cluster: Cluster;
  readonly #replicas = new Map<string, { node: number; until: number }>();

  #knowsTopicIds: boolean | undefined;

  constructor(cluster: Cluster) {
    this.cluster = cluster;
  }

  async partitionsOf(topic: string, signal: AbortSignal): Promise<TopicPartition[]> {
    const leaders = await this.cluster.persist(() => this.cluster.leaders(topic, signal), signal);
    return leaders.map((_, partition) => ({ topic, partition }));
  }

  async extents<T extends TopicPartition>(partitions: readonly T[], signal: AbortSignal): Promise<(T & Extent)[]> {
    const ask = (timestamp: number) =>
      findOffsets(
        this.cluster,
        partitions.map((one) => ({ ...one, timestamp })),
        signal,
      );
    const starts = await ask(EARLIEST);
    const ends = await ask(LATEST);
    return partitions.map((one, index) => ({ ...one, start: starts[index] as number, end: ends[index] as number }));
  }

  /** A mark for each topic that changes when the topic is recreated. Brokers before Kafka 2.8 give none. */
  logIds(topics: readonly string[], signal: AbortSignal): Promise<Map<string, string>> {
    return this.cluster.persist(async () => {
      this.#knowsTopicIds ??= (await this.cluster.sendToAny(apiVersions(), signal)).apiVersions.some(
        ({ apiKey, maxVersion }) => apiKey === TOPIC_IDS_API.apiKey && maxVersion >= TOPIC_IDS_API.apiVersion,
      );
      const ids = this.#knowsTopicIds ? await this.cluster.sendToAny(topicIdsRequest(topics), signal) : [];
      return new Map(Array.from(ids, ([topic, id]) => [topic, digest(id, 6)]));
    }, signal);
  }

  /** One fetch from each position, answered in the order asked. */
  fetch(positions: readonly Position[], signal: AbortSignal): Promise<Fetched[]> {
    const attempt = async () => {
      const routed = [];
      for (const position of positions) routed.push({ ...position, ...(await this.#route(position, signal)) });
      const fetched = new Map<string, Fetched>();
      const requests = [...groupBy(routed, ({ node }) => node)].map(async ([node, asked]) => {
        const request = fetchRequest(asked, this.cluster.settings);
        const { errorCode, partitions } = await this.cluster.send(node, request, signal);
        throwIfRefused(errorCode, 'a fetch');
        const answers = new Map(partitions.map((answer) => [nameOf(answer), answer]));
        for (const one of asked) fetched.set(nameOf(one), this.#open(answers.get(nameOf(one)), one));
      });
      await Promise.all(requests);
      return positions.map((position) => fetched.get(nameOf(position)) as Fetched);
    };
    const fromLeadersNextTime = (error: unknown) => {
      this.#replicas.clear();
      throw error;
    };
    return this.cluster.persist(() => attempt().catch(fromLeadersNextTime), signal);
  }

  /** Reads a stretch of one partition, a fetch at a time. Each piece covers the offsets from `from` up to `next`. */
  async *scan(
    { topic, partition, start, end }: Extent,
    signal: AbortSignal,
  ): AsyncGenerator<Decoded & { from: number }> {
    for (let from = start; from < end; ) {
      const [fetched] = (await this.fetch([{ topic, partition, offset: from }], signal)) as [Fetched];
      if (fetched.outOfRange)
        throw locate(
          new Error(`offset ${from} was deleted during the read.`),
          nameOf({ topic, partition }),
          'DATA_LOSS',
        );
      const next = Math.min(fetched.next, end);
      if (next > from) yield { from, next, records: fetched.records.filter(({ offset }) => offset < next) };
      from = next;
    }
  }

  async #route(position: Position, signal: AbortSignal): Promise<{ node: number; isLeader: boolean }> {
    const leader = await this.cluster.leaderOf(position, signal);
    const replica = this.#replicas.get(nameOf(position));
    const node = replica && Date.now() < replica.until ? replica.node : leader;
    return { node, isLeader: node === leader };
  }

  #open(answer: FetchedBytes | undefined, asked: Position & { isLeader: boolean }): Fetched {
    const name = nameOf(asked);
    if (answer?.errorCode === OFFSET_OUT_OF_RANGE) {
      if (asked.isLeader) return { records: [], next: asked.offset, outOfRange: true };
      throw new KafkaError('OFFSET_OUT_OF_RANGE', `${name}: the replica is behind its leader`, true);
    }
    throwIfRefused(answer?.errorCode ?? -1, name);
    const { preferredReplica, data, aborted } = answer as FetchedBytes;
    if (preferredReplica >= 0) {
      this.#replicas.set(name, { node: preferredReplica, until: Date.now() + this.cluster.settings.metadataMaxAgeMs });
    }
    try {
      return { ...decodeBatches(data, asked, aborted), outOfRange: false };
    } catch (error) {
      throw locate(error, name, 'KAFKA_FAILED');
    }
  }
}
