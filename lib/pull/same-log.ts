import { type Ledger, positionOf } from '../engine/ledger.ts';
import type { Extent, KafkaReader } from '../kafka/reader.ts';

/** The timestamp of the record just before `offset`, if the log holds one there. */
async function timestampBefore(reader: KafkaReader, extent: Extent, offset: number, signal: AbortSignal) {
  if (offset <= extent.start || offset > extent.end) return undefined;
  const [fetched] = await reader.fetch([{ ...extent, offset: offset - 1 }], signal);
  const record = fetched?.records[0];
  return record?.offset === offset - 1 ? record.timestamp : undefined;
}

/** Whether the topic was recreated: it ends before the ledger does, or has grown past it with newer records. */
export async function isAnotherLog(reader: KafkaReader, extent: Extent, ledger: Ledger, signal: AbortSignal) {
  const position = positionOf(ledger);
  if (position === undefined) return false;
  if (position > extent.end) return true;
  if (ledger.newest === null) return false;
  return ((await timestampBefore(reader, extent, position, signal)) ?? ledger.newest) > ledger.newest;
}
