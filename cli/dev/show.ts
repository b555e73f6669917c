// What `dev` shows of the results: new records in topics, and changed items in tables.

import { type AttributeValue, type DynamoDBClient, paginateScan } from '@aws-sdk/client-dynamodb';
import type { KafkaReader } from '../../lib/kafka/reader.ts';
import { lastHeader, type RawRecord } from '../../lib/model/record.ts';
import type { Table } from '../../lib/model/table.ts';
import { sleep } from '../../lib/util/async.ts';
import { visible } from '../../lib/util/text.ts';
import { ERROR_HEADER, MAX_CELL } from '../printer.ts';
import { showPart } from '../records/decode.ts';
import { labelOf } from '../records/label.ts';
import { lastRecords, recordsFrom } from '../records/read.ts';
import type { KnownTopic } from '../records/topics.ts';
import { print } from '../terminal.ts';

const SHOWN_AT_ONCE = 25;

const show = (place: string, text: string) => print(visible(`${place.padEnd(18)} ${text}`));

/** Resolves once it knows where the topic ends, with a function that shows what comes after. A reload may change `known`. */
export async function tailTopic(
  reader: KafkaReader,
  topic: string,
  known: () => KnownTopic,
  signal: AbortSignal,
): Promise<() => Promise<never>> {
  const { ends } = await lastRecords(reader, topic, 0);
  return async () => {
    for await (const records of recordsFrom(reader, ends, signal)) {
      for (const record of records.slice(0, SHOWN_AT_ONCE)) await show(topic, await describe(record, known()));
      if (records.length > SHOWN_AT_ONCE) await show(topic, `and ${records.length - SHOWN_AT_ONCE} more`);
    }
    throw signal.reason;
  };
}

async function describe(record: RawRecord, topic: KnownTopic): Promise<string> {
  const [key, value] = [await showPart(record, topic, 'key'), await showPart(record, topic, 'value')];
  const remark = lastHeader(record.headers, ERROR_HEADER) ?? value?.problem ?? key?.problem ?? '';
  return [labelOf(key, MAX_CELL), labelOf(value, MAX_CELL), remark].join('  ').trimEnd();
}

export async function watchTable(client: DynamoDBClient, table: Table, signal: AbortSignal): Promise<never> {
  const cell = (value: AttributeValue) => value.S ?? value.N ?? JSON.stringify(value);
  for (let shown = new Set<string>(); ; await sleep(500, signal)) {
    const current = new Set<string>();
    for await (const { Items = [] } of paginateScan({ client }, { TableName: table.name })) {
      for (const item of Items)
        current.add(
          Object.entries(item)
            .map(([name, value]) => `${name}=${cell(value)}`)
            .join(' '),
        );
    }
    for (const item of current) if (!shown.has(item)) await show(`table ${table.id}`, item);
    shown = current;
  }
}
