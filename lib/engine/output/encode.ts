import { createHash } from 'node:crypto';
import { sameCluster } from '../../config/subscription.ts';
import type { Codec, CodecContext, Encoder } from '../../model/codec.ts';
import type { KafkaSink } from '../../model/definition.ts';
import { codeOf, isRecordFault } from '../../model/errors.ts';
import { contentBytes, type Message } from '../../model/message.ts';
import { asOutput, headersOf, partitionOf, timestampOf, toBuffer, topicOf } from '../../model/output.ts';
import type { Output, RawRecord } from '../../model/record.ts';
import { type Header, ID_HEADER, lastHeader } from '../../model/record.ts';
import { andThen, inTurn } from '../../util/async.ts';
import { appended } from '../../util/collections.ts';
import { unitDoubt } from '../../util/epoch-unit.ts';
import { encodeUtf8 } from '../../util/utf8.ts';
import { hold, type Item, type PartitionRun, type RecordInFlight, type Task } from '../record-in-flight.ts';
import { catchingErrors, type FailurePoint } from '../steps/failure.ts';
import { tooManyBytes } from '../steps/fan-out.ts';
import { warnOnce } from '../warn-once.ts';

const POINT: FailurePoint = { name: 'sink', phase: 'KAFKA_PRODUCE', code: 'OUTPUT_INVALID' };

/** Neighbouring input partitions get neighbouring output partitions, so keyless records spread as their input does. */
export const affinityOf = ({ topic, partition }: PartitionRun): number =>
  createHash('sha256').update(topic).digest().readUInt16BE() + partition;

/** An output on its way to being a message. Either codec may be asynchronous. */
interface Draft {
  readonly input: RecordInFlight;
  readonly raw: RawRecord;
  readonly output: Output<unknown, unknown>;
  readonly message: Omit<Message, 'key' | 'value' | 'headers'> & {
    key: Buffer | null;
    value: Buffer | null;
    headers: Header[];
  };
}

/** The task that turns an input's items into messages. */
export function encoding(run: PartitionRun, sink: KafkaSink): Task {
  const affinity = affinityOf(run);
  const { topic: fixedTopic, allowedTopics, traceHeaders, client } = run.settings.sink;
  const signal = run.deadline.work;
  const writesHome = sameCluster(client, run.source.client);

  const encode = (input: RecordInFlight, data: unknown, part: 'key' | 'value', topic: string) => {
    const codec = part === 'key' ? sink.key : sink.value;
    if (data === null && part === 'value' && input.decodedNull) return encodeNull(codec, { topic, part, signal });
    if (!codec || data === null || data === undefined) return toBuffer(data, part);
    return andThen(codec.encode(data, { topic, part, signal }), encoded, part);
  };

  const begin = ({ data, context }: Item, input: RecordInFlight) => {
    const output = asOutput(data);
    const topic = fixedTopic ?? topicOf(output);
    if (fixedTopic === undefined && topic === run.topic && writesHome) {
      throw new Error(`the output still has its input's topic, ${topic}, and would be read again for ever`);
    }
    if (fixedTopic === undefined && allowedTopics?.includes(topic) === false) {
      throw new Error("the output's topic is not among the sink's allowedTopics");
    }
    const partition = partitionOf(output);
    const timestamp = timestampOf(output);
    if (timestamp !== context.raw.timestamp)
      warnOnce(run, input.record, unitDoubt("the output's timestamp", timestamp));
    const own = output.headers === undefined ? [] : headersOf(output).filter(isNotId);
    if (traceHeaders) carryTrace(context.raw.headers, own);
    const headers = appended(own, [ID_HEADER, encodeUtf8(context.id)]);
    const message = { topic, partition, key: null, value: null, headers, timestamp, affinity };
    return andThen(encode(input, output.key, 'key', topic), withKey, { input, raw: context.raw, output, message });
  };

  const withKey = (key: Buffer | null, draft: Draft) => {
    draft.message.key = key;
    return andThen(encode(draft.input, draft.output.value, 'value', draft.message.topic), withValue, draft);
  };

  const withValue = (value: Buffer | null, { input, raw, output, message }: Draft) => {
    message.value = value;
    if (sink.key) dropStaleSchemaId(message.headers, 'key', raw, output.key, message.key);
    if (sink.value) dropStaleSchemaId(message.headers, 'value', raw, output.value, value);
    const bytes = contentBytes(message);
    input.outputBytes += bytes;
    if (input.outputBytes > run.settings.maxOutputBytesPerRecord) throw tooManyBytes(run.settings);
    hold(run, input, bytes);
    input.messages = appended(input.messages, message);
  };

  return catchingErrors(run, POINT, (input) => inTurn(input.items, begin, input));
}

const isNotId = (header: Header) => header[0] !== ID_HEADER;

/** The input held bytes that mean null, such as JSON's `null`. Written as no bytes, its value would delete its key. */
async function encodeNull(
  codec: (Encoder<unknown> & Partial<Codec<unknown>>) | undefined,
  context: CodecContext,
): Promise<Buffer> {
  try {
    const bytes = codec?.decode && encoded(await codec.encode(null, context), context.part);
    if (bytes && (await codec.decode?.(bytes, context)) === null) return bytes;
  } catch (error) {
    if (codeOf(error) && !isRecordFault(error)) throw error;
  }
  throw new Error(
    "the input's value is null but no tombstone, and the sink's codec cannot write that. Filter it out, or give the sink a codec that can, such as json()",
  );
}

const SCHEMA_ID_HEADERS = { key: '__key_schema_id', value: '__value_schema_id' };

/** The input's schema id does not describe what a codec has written anew, yet Confluent's readers would believe it. */
function dropStaleSchemaId(
  headers: Header[],
  part: 'key' | 'value',
  raw: RawRecord,
  given: unknown,
  written: Buffer | null,
): void {
  for (const [name, id] of raw.headers) {
    if (name !== SCHEMA_ID_HEADERS[part]) continue;
    const isUnchanged = [given, raw[part]].some((bytes) => bytes instanceof Uint8Array && written?.equals(bytes));
    const index = headers.findIndex((header) => header[0] === name && id && header[1]?.equals(id));
    if (index >= 0 && !isUnchanged) headers.splice(index, 1);
  }
}

/** W3C trace context. An output that has a `traceparent` belongs to a span of its own, and is left alone. */
export function carryTrace(input: readonly Header[], output: Header[]): void {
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
