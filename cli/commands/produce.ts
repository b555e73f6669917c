import { oneOf, topic as topicName } from '../../lib/config/parsers.ts';
import { unitDoubt } from '../../lib/util/epoch-unit.ts';
import { plural } from '../../lib/util/text.ts';
import { flag, parseFlags, usageError } from '../command.ts';
import { readLines, valueOnly } from '../read-lines.ts';
import { encodeJson, encodeText, refusal, sendRecords } from '../records/encode.ts';
import { encodeLine } from '../records/from-line.ts';
import { type Part, readRecordLine } from '../records/line.ts';
import type { KnownTopic } from '../records/topics.ts';
import { topicNamed, topicsOf } from '../records/topics.ts';
import { SESSION_FLAGS, SESSION_HELP, withRuntimes } from '../session.ts';
import { log } from '../terminal.ts';

export const help = `Usage: tidemark produce <handler.ts> [file|-] [options]

Sends JSON lines to the pipeline's input topic, encoded by its own codecs. Each line is one record's value, and the line null
is a tombstone. If a line is wrong, nothing is sent.

  --topic NAME       to this topic, if the pipeline reads several, or to any other
  --key FIELD        take each record's key from this field of its value
  --records          each line is a whole record: {"key", "value", "headers", "partition", "timestamp"}.
                     What "tail --json" prints is copied byte for byte
  --by-key           with --records: let the keys choose the partitions, whatever the lines say
  --encoding NAME    with --records: utf8 (default), or base64 for the very bytes of keys, values and header values
  --raw              send each line as it is, also one that the codec would refuse
${SESSION_HELP}`;

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parseFlags(args, {
    ...SESSION_FLAGS,
    topic: { type: 'string' },
    key: { type: 'string' },
    records: { type: 'boolean' },
    'by-key': { type: 'boolean' },
    encoding: { type: 'string', default: 'utf8' },
    raw: { type: 'boolean' },
  });
  const [handler, path = '-', extra] = positionals;
  if (handler === undefined || extra !== undefined)
    throw usageError('name one handler file, and at most one file of JSON lines. See --help.');
  if (values.key && values.records) throw usageError('with --records, each line gives its own "key". Drop --key.');
  const encoding = flag('encoding', values.encoding, oneOf('utf8', 'base64'));
  if (encoding === 'base64' && !values.records) throw usageError('--encoding is for whole records. Add --records.');

  await withRuntimes([handler], { ...values, needsNoStore: true }, async ([runtime]) => {
    const inputs = topicsOf(runtime).filter(({ role }) => role === 'input');
    const named = flag('topic', values.topic, topicName);
    if (named === undefined && inputs.length !== 1)
      throw usageError('the pipeline does not read just one topic. Name one with --topic.');
    const topic = named === undefined ? (inputs[0] as KnownTopic) : topicNamed(runtime, named);
    const target = values.raw ? { ...topic, key: undefined, value: undefined } : topic;

    const refuse = (part: Part) => (error: unknown) => Promise.reject(refusal(error, topic, part, 'add --raw'));
    let edited = 0;
    const toRecord = async (line: string, place: string) => {
      if (values.records) {
        const read = readRecordLine(line, encoding);
        if (read.edited.length > 0) edited++;
        return { place, ...(await encodeLine(read, target)), ...(values['by-key'] && { partition: undefined }) };
      }
      const key = values.key === undefined ? null : valueOnly(line, values.key).key;
      return {
        place,
        key: await encodeJson(key, target, 'key').catch(refuse('key')),
        value: values.raw ? Buffer.from(line) : await encodeText(line, topic, 'value').catch(refuse('value')),
        headers: [],
        partition: undefined,
        timestamp: undefined,
      };
    };
    if (path === '-' && process.stdin.isTTY) log('Type one JSON value on each line. Ctrl-D sends them.');
    const records = await readLines(path, toRecord, !values.raw);
    const doubtOf = ({ place, timestamp }: (typeof records)[number]) => unitDoubt(`${place}: its timestamp`, timestamp);
    const doubtful = records.find(doubtOf);
    if (doubtful) runtime.observer.warn(doubtOf(doubtful) as string);
    if (edited > 0)
      runtime.observer.warn(
        `${plural(edited, 'line')} had been edited since printing. The edits are sent, and not the bytes beside them.`,
      );
    await sendRecords(topic, records);
    log(`Sent ${plural(records.length, 'record')} to ${topic.name} in stage ${runtime.settings.stage}.`);
  });
}
