import { createHash } from 'node:crypto';
import type { Encoder } from '../codecs/codec.ts';
import { sameCluster } from '../config/subscription.ts';
import type { KafkaSink } from '../pipeline/definition.ts';
import { type Header, lastHeader } from '../pipeline/record.ts';
import { andThen, inTurn, type MaybePromise } from '../util/async.ts';
import { guarded, type Site } from './failure.ts';
import type { Lane, Row, Task } from './job.ts';
import type { Message } from './message.ts';
import { ID_HEADER } from './output-id.ts';
import { asOutput, headersOf, partitionOf, timestampOf, toBuffer, topicOf } from './to-message.ts';

const SITE: Site = { name: 'sink', phase: 'KAFKA_PRODUCE', code: 'OUTPUT_INVALID' };

/** Neighbouring input partitions get neighbouring output partitions, so keyless records spread as their input does. */
export const affinityOf = ({ topic, partition }: Lane): number =>
  createHash('sha256').update(topic).digest().readUInt16BE() + partition;

/** The task that turns a job's rows into messages. */
export function encoding(lane: Lane, sink: KafkaSink): Task {
  const affinity = affinityOf(lane);
  const { topic: fixedTopic, allowedTopics, traceHeaders, client } = lane.settings.sink;
  const writesHome = sameCluster(client, lane.source.client);

  const encode = (codec: Encoder<unknown> | undefined, data: unknown, part: 'key' | 'value', topic: string) =>
    codec && data !== null && data !== undefined
      ? andThen(codec.encode(data, { topic, part, signal: lane.deadline.work }), (bytes) => encoded(bytes, part))
      : toBuffer(data, part);

  const toMessage = ({ item, context }: Row): MaybePromise<Message> => {
    const output = asOutput(item);
    const topic = fixedTopic ?? topicOf(output);
    if (fixedTopic === undefined && topic === lane.topic && writesHome) {
      throw new Error(`the output still has its input's topic, ${topic}, and would be read again for ever`);
    }
    if (fixedTopic === undefined && allowedTopics?.includes(topic) === false) {
      throw new Error("the output's topic is not among the sink's allowedTopics");
    }
    const partition = partitionOf(output);
    const timestamp = timestampOf(output);
    const headers = headersOf(output).filter((header) => header[0] !== ID_HEADER);
    if (traceHeaders) carryTrace(context.raw.headers, headers);
    headers.push([ID_HEADER, Buffer.from(context.id, 'latin1')]);
    return andThen(encode(sink.key, output.key, 'key', topic), (key) =>
      andThen(encode(sink.value, output.value, 'value', topic), (value) => {
        return { topic, partition, key, value, headers, timestamp, affinity };
      }),
    );
  };

  return guarded(lane, SITE, (job) =>
    inTurn(job.rows, (row) => andThen(toMessage(row), (message) => job.messages.push(message))),
  );
}

/** W3C trace context. An output that has a `traceparent` belongs to a span of its own, and is left alone. */
function carryTrace(input: readonly Header[], output: Header[]): void {
  if (!lastHeader(input, 'traceparent') || lastHeader(output, 'traceparent') !== undefined) return;
  for (const name of ['traceparent', 'tracestate']) {
    const value = lastHeader(input, name);
    if (value && lastHeader(output, name) === undefined) output.push([name, value]);
  }
}

// A codec that forgets to return must not turn a value into a tombstone.
function encoded(bytes: unknown, part: string): Buffer {
  const buffer = toBuffer(bytes, `encoded ${part}`);
  if (buffer === null) throw new Error(`the ${part} codec returned nothing`);
  return buffer;
}
