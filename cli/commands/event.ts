import { instant } from '../../lib/config/kafka-parsers.ts';
import { integer, oneOf, topic } from '../../lib/config/parsers.ts';
import { decodeEvent } from '../../lib/lambda/decode-event.ts';
import { decodeRecord } from '../../lib/lambda/decode-record.ts';
import { encodeEvent, toWire } from '../../lib/lambda/encode-event.ts';
import { type PlainRecord, recordMaker } from '../../lib/lambda/plain-records.ts';
import { flag, parseFlags, usageError } from '../command.ts';
import { readLines, valueOnly } from '../read-lines.ts';
import { readRecordLine } from '../records/line.ts';
import { print, toJsonLine } from '../terminal.ts';

export const help = `Usage: tidemark event [file|-] --topic NAME [options]

Turns JSON lines into a Lambda event. Each line is one record's value, byte for byte; the line null is a tombstone.

  --topic NAME       the records' topic
  --key FIELD        take each record's key from this field of its value
  --partition N      0 by default
  --offset N         the first offset; 0 by default
  --timestamp TIME   the records' time, in ISO 8601; now by default
  --records          each line is a whole record: {"key", "value", "headers", "topic", "partition", "offset",
                     "timestamp"}, all optional. This reads what "invoke --json" and "tail --json" print
  --encoding NAME    with --records: utf8 (default) or base64, for keys, values and header values
  --self-managed     the event of a self-managed cluster, instead of MSK's`;

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parseFlags(args, {
    topic: { type: 'string' },
    key: { type: 'string' },
    partition: { type: 'string', default: '0' },
    offset: { type: 'string', default: '0' },
    timestamp: { type: 'string' },
    records: { type: 'boolean' },
    encoding: { type: 'string', default: 'utf8' },
    'self-managed': { type: 'boolean' },
  });
  const [path = '-', extra] = positionals;
  if (extra !== undefined) throw usageError('name one file of JSON lines. See --help.');
  if (!values.topic && !values.records) throw usageError('--topic is required. See --help.');
  if (values.key && values.records) throw usageError('with --records, each line gives its own "key". Drop --key.');
  const encoding = flag('encoding', values.encoding, oneOf('utf8', 'base64'));
  const complete = recordMaker({
    topic: flag('topic', values.topic, topic),
    partition: flag('partition', values.partition, integer(0)),
    offset: flag('offset', values.offset, integer(0)),
    timestamp: flag('timestamp', values.timestamp, instant) ?? Date.now(),
  });

  const records = await readLines(path, (line) =>
    decodeRecord({ ...toWire(complete(values.records ? wholeRecord(line, encoding) : valueOnly(line, values.key))) }),
  );
  const event = encodeEvent(records, values['self-managed'] ? 'SelfManagedKafka' : 'aws:kafka');
  decodeEvent(event);

  // A line for each record: indented JSON would spend one on every byte of a header.
  const lists = Object.entries(event.records).map(
    ([label, list]) =>
      `    ${toJsonLine(label)}: [\n${list.map((record) => `      ${toJsonLine(record)}`).join(',\n')}\n    ]`,
  );
  await print(`{\n  "eventSource": "${event.eventSource}",\n  "records": {\n${lists.join(',\n')}\n  }\n}`);
}

function wholeRecord(line: string, encoding: 'utf8' | 'base64'): PlainRecord {
  const { record, exact } = readRecordLine(line, encoding);
  return { ...record, ...exact };
}
