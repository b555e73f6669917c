import { integer, topic as topicName } from '../../lib/config/parsers.ts';
import { Cluster } from '../../lib/kafka/cluster.ts';
import { KafkaReader } from '../../lib/kafka/reader.ts';
import type { RawRecord } from '../../lib/model/record.ts';
import { mapBounded, NEVER } from '../../lib/util/async.ts';
import { flag, onlyHandler, parseFlags, usageError } from '../command.ts';
import type { ShownRecord } from '../console/api.ts';
import { MAX_CELL } from '../printer.ts';
import { recordLine, showRecord } from '../records/decode.ts';
import { labelOf, labelsApart } from '../records/label.ts';
import { copyFinder, lastRecords, recordsFrom } from '../records/read.ts';
import { topicNamed } from '../records/topics.ts';
import { SESSION_FLAGS, SESSION_HELP, withRuntimes } from '../session.ts';
import { log, print, TextTable } from '../terminal.ts';

export const help = `Usage: tidemark tail <handler.ts> [options]

Prints the latest records of the pipeline's output topic, decoded by its codecs. Copies, which share a tidemark.id, are
shown once.

  --topic NAME       this topic instead, such as the input
  --last N           how many records to look at; 20 by default
  --all              the whole topic, one partition after another
  --follow           go on printing what arrives, until Ctrl-C
  --copies           show the copies too
  --json             one JSON line for each record, with its whole value. "produce --records" copies these
${SESSION_HELP}`;

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parseFlags(args, {
    ...SESSION_FLAGS,
    topic: { type: 'string' },
    last: { type: 'string', default: '20' },
    all: { type: 'boolean' },
    follow: { type: 'boolean', short: 'f' },
    copies: { type: 'boolean' },
    json: { type: 'boolean' },
  });
  const count = flag('last', values.last, integer(0, 100_000));
  await withRuntimes([onlyHandler(positionals)], { ...values, needsNoStore: true }, async ([runtime]) => {
    const name = flag('topic', values.topic, topicName) ?? runtime.settings.sink.topic;
    if (name === undefined) throw usageError('the pipeline has no single output topic. Name one with --topic.');
    const topic = topicNamed(runtime, name);
    const reader = new KafkaReader(new Cluster(topic.client));
    const [isCopy, table] = [copyFinder(), new TextTable(['POSITION', 'TIME', 'KEY', 'VALUE'])];
    const cellsOf = rowMaker();
    let [shown, copies] = [0, 0];

    const show = async (records: readonly RawRecord[]) => {
      const distinct = values.copies ? records : records.filter((record) => !isCopy(record));
      const decoded = await mapBounded(distinct, 1, (record) => showRecord(record, topic));
      shown += distinct.length;
      copies += records.length - distinct.length;
      if (decoded.length > 0)
        await print(
          values.json
            ? decoded.map((record) => recordLine(record)).join('\n')
            : table.format(decoded.map((record, index) => cellsOf(record, distinct[index] as RawRecord))),
        );
    };

    const { records, ends, size } = await lastRecords(reader, name, values.all ? 0 : count);
    await show(records);
    for (const extent of values.all ? await reader.extents(ends, NEVER) : []) {
      for await (const piece of reader.scan({ ...extent, end: extent.offset }, NEVER)) await show(piece.records);
    }
    if (copies > 0) log(`${copies === 1 ? 'One copy was' : `${copies} copies were`} left out. --copies shows them.`);
    if (shown === 0 && (values.follow || size === 0))
      log(values.follow ? `Waiting for records in ${name}.` : `${name} has no records. --follow waits for them.`);
    if (!values.follow) return;
    process.on('SIGINT', () => process.exit(0));
    for await (const more of recordsFrom(reader, ends, NEVER)) await show(more);
  });
}

const MAX_VALUE = 500;

function rowMaker(): (shown: ShownRecord, raw: RawRecord) => string[] {
  const [keysApart, valuesApart] = [labelsApart(), labelsApart()];
  return ({ partition, offset, timestamp, key, value }, raw) => {
    const time = new Date(timestamp);
    const text = valuesApart(labelOf(value, MAX_VALUE, '(tombstone)'), raw.value);
    const problem = value?.problem ?? (key?.problem && `its key: ${key.problem}`);
    return [
      `${partition}:${offset}`,
      timestamp < 0 || Number.isNaN(+time) ? '-' : time.toISOString(),
      keysApart(labelOf(key, MAX_CELL), raw.key),
      problem ? `${text}  (${problem})` : text,
    ];
  };
}
