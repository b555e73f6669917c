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
import type { KnownTopic } from './topics.ts';

/** What a command printed is copied. What a person wrote or edited is encoded by the topic's codecs. */
export async function encodeLine(line: RecordLine, topic: KnownTopic): Promise<Omit<Message, 'topic' | 'affinity'>> {
  const { record, exact, edited, isCopy } = line;
  const { value } = record;
  if (value === undefined) throw new Error('it has no "value". For a tombstone, write "value": null');
  const bytesOf = async (part: Part) => {
    const copy = part in exact ? exact[part] : isCopy && !edited.includes(part) ? plainBytes(record[part]) : undefined;
    if (copy === null || (copy && !(await needsEncoding(copy, line, topic, part)))) return copy;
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
  if (!isSchemaCodec(codec) || !line.isCopy || line.isUnreadable) return false;
  if (!isUtf8(bytes) || /(?![\t\r\n])\p{Cc}/u.test(String(bytes))) return false;
  try {
    await codec.decode(bytes, { topic: topic.name, part, headers: line.record.headers, signal: NEVER });
    return false;
  } catch (error) {
    if (isOutage(error)) throw error;
    return true;
  }
}
