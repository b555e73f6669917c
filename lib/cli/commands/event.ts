import { parseJson } from '../../codecs/json-text.ts';
import { instant, integer, topic } from '../../config/parsers.ts';
import { locate } from '../../errors.ts';
import { decodeEvent } from '../../lambda/decode-event.ts';
import { decodeRecord } from '../../lambda/decode-record.ts';
import { encodeEvent, toWire } from '../../lambda/encode-event.ts';
import { type PlainRecord, recordMaker } from '../../lambda/plain-records.ts';
import { isObject } from '../../util/collections.ts';
import { kindOf, quote } from '../../util/text.ts';
import { flag, parseFlags, usageError } from '../command.ts';
import { nameOfInput, readText } from '../read-text.ts';
import { print, toJsonLine } from '../terminal.ts';

export const help = `Usage: tidemark event [file|-] --topic NAME [options]

Turns JSON lines into a Lambda event. Each line is one record's value, byte for byte; the line null is a tombstone.

  --topic NAME       the records' topic
  --key FIELD        take each record's key from this field of its value
  --partition N      0 by default
  --offset N         the first offset; 0 by default
  --timestamp TIME   the records' time, in ISO 8601; now by default
  --records          each line is a whole record: {"key", "value", "headers", "topic", "partition", "offset",
                     "timestamp"}, all optional. This reads what "invoke --json" prints
  --self-managed     the event of a self-managed cluster, instead of MSK's`;

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parseFlags(args, {
    topic: { type: 'string' },
    key: { type: 'string' },
    partition: { type: 'string', default: '0' },
    offset: { type: 'string', default: '0' },
    timestamp: { type: 'string' },
    records: { type: 'boolean' },
    'self-managed': { type: 'boolean' },
  });
  const [path = '-', extra] = positionals;
  if (extra !== undefined) throw usageError('name one file of JSON lines. See --help.');
  if (!values.topic && !values.records) throw usageError('--topic is required. See --help.');
  if (values.key && values.records) throw usageError('with --records, each line gives its own "key". Drop --key.');
  const complete = recordMaker({
    topic: flag('topic', values.topic, topic),
    partition: flag('partition', values.partition, integer(0)),
    offset: flag('offset', values.offset, integer(0)),
    timestamp: flag('timestamp', values.timestamp, instant) ?? Date.now(),
  });

  const records = (await readText(path)).split(/\r\n?|\n/).flatMap((text, index) => {
    const line = text.trim();
    if (line === '') return [];
    try {
      return [decodeRecord({ ...toWire(complete(values.records ? wholeRecord(line) : valueOnly(line, values.key))) })];
    } catch (error) {
      throw locate(error, `${nameOfInput(path)}, line ${index + 1}`, 'EVENT_INVALID');
    }
  });
  const event = encodeEvent(records, values['self-managed'] ? 'SelfManagedKafka' : 'aws:kafka');
  decodeEvent(event);

  // A line for each record: indented JSON would spend one on every byte of a header.
  const lists = Object.entries(event.records).map(
    ([label, list]) =>
      `    ${toJsonLine(label)}: [\n${list.map((record) => `      ${toJsonLine(record)}`).join(',\n')}\n    ]`,
  );
  await print(`{\n  "eventSource": "${event.eventSource}",\n  "records": {\n${lists.join(',\n')}\n  }\n}`);
}

function valueOnly(line: string, keyField: string | undefined): PlainRecord {
  const parsed = parseJson(line);
  if (parsed === null) return { value: null };
  if (keyField === undefined) return { value: line };
  if (!isObject(parsed) || !Object.hasOwn(parsed, keyField))
    throw new Error(`it has no field ${quote(keyField)} for --key`);
  return { key: parsed[keyField], value: line };
}

function wholeRecord(line: string): PlainRecord {
  const parsed = parseJson(line);
  if (!isObject(parsed)) throw new Error(`with --records a line is an object, not ${kindOf(parsed)}`);
  const { timestamp } = parsed;
  return typeof timestamp === 'string' ? { ...parsed, timestamp: instant(timestamp) } : parsed;
}
