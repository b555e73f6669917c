// From a line of `produce --records` to what is sent.

import { isUtf8 } from 'node:buffer';
import { isSchemaCodec } from '../../lib/codecs/schema-codec.ts';
import { isOutage } from '../../lib/codecs/schema-decoder.ts';
import type { Message } from '../../lib/model/message.ts';
import { partitionOf, timestampOf } from '../../lib/model/output.ts';
import { NEVER } from '../../lib/util/async.ts';
import { encodeJson, refusal } from './encode.ts';
import type { Part, RecordLine } from './line.ts';
import { plainBytes } from './line.ts';
import { schemaOf } from './schema-json/parsed.ts';
import type { KnownTopic } from './topics.ts';

/** What a command printed is copied. What a person wrote or edited is encoded by the topic's codecs. */
export async function encodeLine(line: RecordLine, topic: KnownTopic): Promise<Omit<Message, 'topic' | 'affinity'>> {
  const { record, exact, edited, isCopy } = line;
  const { value } = record;
  if (value === undefined) throw new Error('it has no "value". For a tombstone, write "value": null');
  const bytesOf = async (part: Part) => {
    const copy = part in exact ? exact[part] : isCopy && !edited.includes(part) ? plainBytes(record[part]) : undefined;
    if (copy === null || (copy && !(await needsEncoding(copy, line, topic, part)))) return copy;
    if (edited.includes(part) && line.decoded.includes(part) && !topic[part])
      throw new Error(`its ${part} was edited, and the pipeline has no codec for ${topic.name} to encode it with`);
    return encodeJson(record[part], topic, part).catch((error) => {
      throw refusal(error, topic, part, 'add --raw');
    });
  };
  return {
    key: await bytesOf('key'),
    value: await bytesOf('value'),
    // What described the old bytes would misread the new ones.
    headers: record.headers.filter(([name]) => !edited.some((part) => name === `__${part}_schema_id`)),
    partition: partitionOf({ ...record, value }),
    timestamp: timestampOf({ ...record, value }),
  };
}

/** Whether a copy would put good JSON or text on a topic whose schema cannot read it. */
async function needsEncoding(bytes: Buffer, line: RecordLine, topic: KnownTopic, part: Part): Promise<boolean> {
  const codec = topic[part];
  if (!isSchemaCodec(codec) || !line.isCopy || line.unreadable.includes(part)) return false;
  if (!isUtf8(bytes) || /(?![\t\r\n])\p{Cc}/u.test(String(bytes))) return false;
  try {
    await codec.decode(bytes, { topic: topic.name, part, headers: line.record.headers, signal: NEVER });
  } catch (error) {
    if (isOutage(error)) throw error;
    return true;
  }
  if (line.decoded.includes(part) || !schemaOf(codec)) return false;
  // Without a frame, a short text such as 7 is valid Avro too.
  const encoded = await encodeJson(line.record[part], topic, part).catch(() => bytes);
  if (encoded?.equals(bytes)) return false;
  const waysOut = 'To copy its bytes, add --raw. To encode it, remove "topic" and "offset" from the line';
  throw new Error(`its ${part} may be text, or what the schema of ${topic.name} wrote. ${waysOut}`);
}
