import { argument } from '../config/arguments.ts';
import { about, Choices } from '../config/choices.ts';
import { entriesFromCode } from '../config/entry.ts';
import { currentHost } from '../config/host.ts';
import { layersAbove } from '../config/layers.ts';
import { boolean } from '../config/parsers.ts';
import { resolveClient } from '../config/resolve.ts';
import type { Sink } from '../engine/ports.ts';
import { isNews } from '../engine/warn-once.ts';
import { Cluster } from '../kafka/cluster.ts';
import { murmur2 } from '../kafka/partitioner.ts';
import { KafkaWriter } from '../kafka/writer.ts';
import type { Host } from '../lambda/host.ts';
import { locate } from '../model/errors.ts';
import { DEFAULT_RULES, isRefused, type Message, type Refusal, violationOf } from '../model/message.ts';
import { asOutput, headersOf, partitionOf, timestampOf, toBuffer, topicOf } from '../model/output.ts';
import type { Output } from '../model/record.ts';
import { ID_HEADER } from '../model/record.ts';
import { currentStandIn } from '../model/stand-in.ts';
import { NEVER, unlessAborted } from '../util/async.ts';
import { unitDoubt } from '../util/epoch-unit.ts';
import type { ClusterOptions } from './options.ts';
import type { StreamPosition } from './producer-ids.ts';
import { idAt, RecordNumbers } from './producer-ids.ts';

/** A record for `send`. Its key and value are strings or bytes. */
export interface ProducerRecord extends Output {
  /** The topic to write to, which must exist. */
  readonly topic: string;
  /** The record's `tidemark.id`, by which a reader drops copies. A `tidemark.id` among the headers is removed. */
  readonly id?: string;
  /** In place of `id`: gives an id that a reader checks at almost no cost. */
  readonly position?: StreamPosition;
}

/** The options of `producer`. Without `brokers`, the configured cluster is used. */
export interface ProducerOptions extends ClusterOptions {
  /** Give each record that has no `id` or `position` a number, so that a reader drops the copies which retries write. */
  numberRecords?: boolean;
}

/** Writes records to Kafka, outside a pipeline's sink. */
export interface Producer {
  /**
   * Resolves once every record is acknowledged by all in-sync replicas. Calls are written in the order made.
   * If it rejects, some of the records may have been written.
   */
  send(records: readonly ProducerRecord[], options?: { signal?: AbortSignal }): Promise<void>;
  /** Waits for the calls under way, and disconnects. An idle producer keeps no process alive, so this is optional. */
  close(): Promise<void>;
}

/**
 * Makes a Kafka producer. Call this outside the handler: the producer connects on first use, and stays connected while
 * the function is warm.
 */
export function producer({ numberRecords = false, ...options }: ProducerOptions = {}): Producer {
  const numbers = argument('numberRecords', numberRecords, boolean) ? new RecordNumbers() : undefined;
  const host = currentHost<Host>();
  let cluster: Cluster | undefined;
  let writer: Sink | undefined;
  let previous: Promise<unknown> = Promise.resolve();

  const connect = () => {
    // Brokers named in code are not the pipeline's, so the pipeline's settings, its credentials above all, stay out.
    const namesCluster = options.brokers !== undefined || options['kafka.bootstrap.servers'] !== undefined;
    const code = entriesFromCode(options, (name) => name);
    const choices = new Choices(namesCluster ? [code] : [code, ...layersAbove(host)]);
    // The layers above are the pipeline's too, which warns of them.
    const own = choices.warnings.filter((warning) => code.some((entry) => warning.startsWith(about(entry, ''))));
    cluster = new Cluster(resolveClient(choices));
    for (const warning of own) console.warn('producer: %s', warning);
    return new KafkaWriter(cluster);
  };

  const sinkNow = (): Sink => {
    if (host?.producerSink) return host.producerSink;
    writer ??= connect();
    const produce = cluster?.settings.brokers ? undefined : currentStandIn()?.produce;
    return produce ? { rules: async () => DEFAULT_RULES, write: produce } : writer;
  };

  const write = async (messages: Message[], signal: AbortSignal) => {
    const sink = sinkNow();
    for (const [index, message] of messages.entries()) {
      const doubt = unitDoubt("a record's timestamp", message.timestamp);
      if (doubt && isNews(write, doubt)) console.warn('producer: %s', doubt);
      const violation = violationOf(message, await sink.rules(message.topic, signal));
      if (violation) throw locate(new Error(violation), `record ${index}`, 'OUTPUT_INVALID');
    }
    try {
      if (messages.length > 0) await sink.write(messages, signal);
    } catch (error) {
      if (!isRefused(error)) throw error;
      throw locate(error, `record ${messages.indexOf((error.refusals[0] as Refusal).message)}`, 'OUTPUT_INVALID');
    }
  };

  return {
    async send(records, { signal = NEVER } = {}) {
      const messages = toMessages(records, numbers);
      const numbered = records.map((record) =>
        record.id === undefined && record.position === undefined ? record : undefined,
      );
      const written = previous.then(() => write(messages, signal));
      previous = written.catch(() => undefined);
      await unlessAborted(written, signal).catch((error) => {
        for (const [index, record] of numbered.entries())
          if (record) numbers?.failed(record, messages[index] as Message);
        throw error;
      });
    },
    async close() {
      await previous;
      cluster?.close();
    },
  };
}

/** The keyless records of one call share a partition, and the same call gives the same partition again. */
function toMessages(records: readonly ProducerRecord[], numbers: RecordNumbers | undefined): Message[] {
  if (!Array.isArray(records)) throw locate(new Error('it takes a list of records'), 'send', 'USAGE');
  let affinity: number | undefined;
  return records.map((record, index) => {
    try {
      const output = asOutput(record);
      const value = toBuffer(output.value, 'value');
      affinity ??= murmur2(value ?? Buffer.alloc(0));
      const headers = headersOf(output).filter(([name]) => name !== ID_HEADER);
      const message = {
        topic: topicOf(output),
        partition: partitionOf(output),
        key: toBuffer(output.key, 'key'),
        value,
        headers,
        timestamp: timestampOf(output),
        affinity,
      };
      const { id, position } = record;
      if (id !== undefined && position !== undefined) throw new Error('give an id or a position, not both');
      const given = position === undefined ? id : idAt(position);
      const text = given === undefined ? numbers?.idFor(record, message) : given;
      if (text !== undefined) headers.push([ID_HEADER, toBuffer(text, 'id')]);
      // Copies must share a partition, however the records are grouped into calls.
      if (text !== undefined && id === undefined)
        message.affinity = murmur2(Buffer.from(text.slice(0, text.indexOf('.'))));
      return message;
    } catch (error) {
      throw locate(error, `record ${index}`, 'OUTPUT_INVALID');
    }
  });
}
