import { BATCH_HEADER_BYTES, type Message, type TopicRules } from '../engine/message.ts';
import type { Sink } from '../engine/ports.ts';
import { chunk, groupBy } from '../util/collections.ts';
import type { Cluster } from './cluster.ts';
import { compressorFor } from './compression/compress.ts';
import { Identity } from './identity.ts';
import { partitionFor } from './partitioner.ts';
import { encodeBatch, mostBytesOf } from './protocol/encode-batch.ts';
import { KafkaError, refusal, typeOf } from './protocol/errors.ts';
import { produce, type TopicPartition } from './protocol/requests.ts';
import { RuleBook } from './topic-rules.ts';

const MAX_REQUEST_BYTES = 8 * 1024 * 1024;
const SEQUENCE_ERRORS = ['OUT_OF_ORDER_SEQUENCE_NUMBER', 'UNKNOWN_PRODUCER_ID', 'INVALID_PRODUCER_EPOCH'];
const SIZE_ERRORS = ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'];

/** The batches that one partition has yet to acknowledge. Only the first is ever in flight, which keeps their order. */
interface Queue extends TopicPartition {
  readonly label: string;
  readonly rules: TopicRules;
  readonly batches: Message[][];
}

/** Writes with acks=all. A batch counts as written only when an answer names its partition without an error. */
export class KafkaWriter implements Sink {
  readonly #cluster: Cluster;
  readonly #ruleBook: RuleBook;
  /** A write has an identity to itself, and gives it back only if nothing that it sent is in doubt. */
  readonly #spare: Identity[] = [];

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#ruleBook = new RuleBook(cluster);
  }

  rules(topic: string, signal: AbortSignal): Promise<TopicRules> {
    return this.#ruleBook.of(topic, signal);
  }

  async write(messages: readonly Message[], signal: AbortSignal): Promise<void> {
    const queues = await this.#queue(messages, signal);
    const now = Date.now();
    let identity = this.#spare.pop();

    const round = async () => {
      identity ??= await Identity.obtain(this.#cluster, signal);
      const errors = await this.#sendFirstBatches(queues, identity, now, signal);
      if (errors.some((error) => [...SEQUENCE_ERRORS, ...SIZE_ERRORS].includes(typeOf(error) ?? '')))
        identity = undefined;
      const failures = errors.filter((error) => !(error instanceof Halved));
      if (failures.length > 0) throw failures.find((error) => !(error as KafkaError).retriable) ?? failures[0];
    };
    while (queues.some(({ batches }) => batches.length > 0)) await this.#cluster.persist(round, signal);
    if (identity) this.#spare.push(identity);
  }

  async #queue(messages: readonly Message[], signal: AbortSignal): Promise<Queue[]> {
    const queues: Queue[] = [];
    for (const [topic, ofTopic] of groupBy(messages, (message) => message.topic)) {
      const rules = await this.rules(topic, signal);
      const { length } = await this.#cluster.persist(() => this.#cluster.leaders(topic, signal), signal);
      for (const [partition, ofPartition] of groupBy(ofTopic, (message) => partitionFor(message, length))) {
        const batches = chunk(
          ofPartition,
          Math.min(rules.maxBytes, MAX_REQUEST_BYTES) - BATCH_HEADER_BYTES,
          mostBytesOf,
        );
        queues.push({ topic, partition, label: `${topic}-${partition}`, rules, batches });
      }
    }
    return queues;
  }

  /** Sends each queue's first batch to its leader, waits for every answer, and returns what went wrong. */
  async #sendFirstBatches(queues: Queue[], identity: Identity, now: number, signal: AbortSignal): Promise<unknown[]> {
    const compressor = compressorFor(this.#cluster.settings.compression);
    const parcels = [];
    for (const queue of queues) {
      const [messages] = queue.batches;
      if (!messages) continue;
      const leader = await this.#cluster.leaderOf(queue, signal);
      parcels.push({ ...queue, leader, batch: encodeBatch(messages, now, identity.next(queue.label), compressor) });
    }

    const errors: unknown[] = [];
    const requests = [...groupBy(parcels, ({ leader }) => leader)].map(async ([leader, ofLeader]) => {
      for (const sent of chunk(ofLeader, MAX_REQUEST_BYTES, ({ batch }) => batch.length)) {
        const request = produce(sent, this.#cluster.settings.requestTimeoutMs);
        const { topics } = await this.#cluster.send(leader, request, signal);
        for (const parcel of sent) {
          const answers = topics.find(({ topicName }) => topicName === parcel.topic)?.partitions;
          const code = answers?.find(({ partition }) => partition === parcel.partition)?.errorCode;
          if (code === 0) identity.acknowledged(parcel.label, (parcel.batches.shift() as Message[]).length);
          else errors.push(this.#onRefusal(parcel, code, parcel.batch.length));
        }
      }
    });
    await Promise.all(requests.map((request) => request.catch((error) => errors.push(error))));
    return errors;
  }

  #onRefusal({ topic, label, rules, batches }: Queue, code: number | undefined, bytes: number): KafkaError {
    if (code === undefined) return new KafkaError('NETWORK', `${label}: the broker's answer left it out`, true);
    const error = refusal(code, label);
    if (SEQUENCE_ERRORS.includes(error.type)) return new KafkaError(error.type, error.message, true);
    if (!SIZE_ERRORS.includes(error.type)) {
      if (!error.retriable) this.#ruleBook.forget(topic);
      return error;
    }
    // The topic's limit is lower than was known. From now on, an output of this size is its record's fault.
    this.#ruleBook.lower(topic, rules, bytes);
    const batch = batches[0] as Message[];
    if (batch.length === 1) return error;
    batches.splice(0, 1, ...chunk(batch, Math.ceil(batch.length / 2)));
    return new Halved(error.type, error.message, true);
  }
}

/** A refusal that cutting the batch in two has already dealt with. */
class Halved extends KafkaError {}
