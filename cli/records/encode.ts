import { randomInt } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { parseJson, stringifyJson } from '../../lib/codecs/json-text.ts';
import { isSchemaCodec } from '../../lib/codecs/schema-codec.ts';
import { isOutage } from '../../lib/codecs/schema-decoder.ts';
import { Cluster } from '../../lib/kafka/cluster.ts';
import { KafkaReader } from '../../lib/kafka/reader.ts';
import { KafkaWriter } from '../../lib/kafka/writer.ts';
import { reasonOf, TidemarkError } from '../../lib/model/errors.ts';
import type { Message } from '../../lib/model/message.ts';
import { violationOf } from '../../lib/model/message.ts';
import { NEVER } from '../../lib/util/async.ts';
import { asBuffer, kindOf, plural } from '../../lib/util/text.ts';
import { encodeUtf8 } from '../../lib/util/utf8.ts';
import { isJson } from './decode.ts';
import type { Part } from './line.ts';
import { fromJson } from './schema-json/index.ts';
import { schemaOf } from './schema-json/parsed.ts';
import type { KnownTopic } from './topics.ts';

/** The bytes for a key or value that a person has written as JSON. The line `null` is none. */
export async function encodeText(text: string, topic: KnownTopic, part: Part): Promise<Buffer | null> {
  const codec = topic[part];
  if (schemaOf(codec)) return encodeJson(parseJson(text, { exactNumbers: true }), topic, part);
  const parsed = parseJson(text);
  const [written, context] = [text.trim(), { topic: topic.name, part, signal: NEVER }];
  const plain = () => encodeUtf8(typeof parsed === 'string' ? parsed : written);
  if (parsed === null) return null;
  if (!codec) return plain();

  const encode = async (value: unknown = parsed) => {
    if (!codec.encode) throw new Error(`the codec of its ${part} cannot write`);
    const encoded = await codec.encode(value, context);
    if (!(encoded instanceof Uint8Array)) throw new Error(`the codec of its ${part} does not write ${kindOf(parsed)}`);
    return asBuffer(encoded);
  };
  if (isSchemaCodec(codec)) {
    const [framed, exact] = [await encode(), parseJson(text, { exactNumbers: true })];
    if (isDeepStrictEqual(parsed, exact)) return framed;
    // A digit would be lost. A validator may want a `number`, so it has seen the rounded one.
    const payload = Buffer.from(stringifyJson(parsed));
    return framed.subarray(-payload.length).equals(payload)
      ? Buffer.concat([framed.subarray(0, -payload.length), encodeUtf8(written)])
      : encode(exact);
  }
  try {
    const encoded = await encode();
    // JSON goes as it was written, so that no digit changes.
    return String(encoded) === stringifyJson(parsed) ? encodeUtf8(written) : encoded;
  } catch (error) {
    // The codec may only read, or write another type than it reads. That it reads the text proves little: a binary one reads any.
    const decode = (json: string) => (async () => codec.decode?.(encodeUtf8(json), context))().catch(() => undefined);
    const read = await decode(written);
    if (read === written || (read instanceof Uint8Array && String(asBuffer(read)) === written)) return plain();
    if (read !== undefined && isDeepStrictEqual(read, await decode(`\n ${written}\n`))) return encodeUtf8(written);
    throw error;
  }
}

/** The same, for JSON that was parsed with exact numbers. */
export async function encodeJson(json: unknown, topic: KnownTopic, part: Part): Promise<Buffer | null> {
  const codec = topic[part];
  const schema = schemaOf(codec);
  if (json === null || json === undefined) return null;
  if (!schema || !isSchemaCodec(codec)) return encodeText(stringifyJson(json), topic, part);
  return asBuffer(await codec.encode(fromJson(schema, json), { topic: topic.name, part, signal: NEVER }));
}

/** Says which part was refused. `bypass` is how to send text as it is, which on a topic with a schema is no way out. */
export function refusal(error: unknown, topic: KnownTopic, part: Part, bypass: string): unknown {
  if (isOutage(error)) return error;
  const reason = `${part === 'key' ? 'in its key, ' : ''}${reasonOf(error).replace(/\.$/, '')}.`;
  const hasSchema = isSchemaCodec(topic.key) || isSchemaCodec(topic.value);
  return new Error(hasSchema ? reason : `${reason} To send it all the same, ${bypass}.`);
}

/** A key is usually text, which needs no quotes. */
export async function encodeKey(text: string, topic: KnownTopic): Promise<Buffer | null> {
  if (!topic.key) return Buffer.from(text);
  const asText = () => encodeText(JSON.stringify(text), topic, 'key');
  if (!isJson(text)) return asText();
  // The first error is the one that names a field.
  return encodeText(text, topic, 'key').catch((error) => asText().catch(() => Promise.reject(error)));
}

export async function sendRecords(
  topic: KnownTopic,
  records: readonly (Pick<Message, 'key' | 'value' | 'headers' | 'partition' | 'timestamp'> & { place?: string })[],
): Promise<void> {
  const cluster = new Cluster(topic.client);
  const writer = new KafkaWriter(cluster);
  try {
    // Keyless records share a partition, which keeps their order.
    const affinity = randomInt(2 ** 30);
    const messages = records.map((record) => ({ ...record, topic: topic.name, affinity }));
    const rules = await writer.rules(topic.name, NEVER);
    const { length: partitions } = await new KafkaReader(cluster).partitionsOf(topic.name, NEVER);
    for (const [index, { place = '', partition }] of records.entries()) {
      const violation =
        typeof partition === 'number' && partition >= partitions
          ? `there is no partition ${partition}, since ${topic.name} has ${plural(partitions, 'partition')}`
          : violationOf(messages[index] as Message, rules)?.replace('the output', 'the record');
      if (violation) throw new TidemarkError('USAGE', `${place && `${place}: `}${violation}. Nothing was sent.`);
    }
    await writer.write(messages, NEVER);
  } finally {
    cluster.close();
  }
}
