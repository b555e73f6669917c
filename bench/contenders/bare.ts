// The floor: no validation and no deduplication.
import type { MSKEvent } from 'aws-lambda';
import { idOf, send, uptimeOf } from './kafkajs.ts';

export function handler(event: MSKEvent): Promise<void> {
  const now = Date.now();
  const records = Object.values(event.records).flat();
  return send(
    records.map((record) => uptimeOf(JSON.parse(Buffer.from(record.value, 'base64').toString()), idOf(record), now)),
  );
}
