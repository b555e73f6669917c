import { encodeEvent } from '../../lib/lambda/encode-event.ts';
import { recordMaker } from '../../lib/lambda/plain-records.ts';

export const T0 = Date.parse('2024-05-01T00:00:00Z');

export const recordsOf = (plain, topic = 'in') =>
  plain.map(recordMaker({ topic, partition: 0, offset: 0, timestamp: T0 }));
export const eventOf = (plain, topic = 'in') => encodeEvent(recordsOf(plain, topic));

export const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

/** Records whose value is their offset. */
export const numbered = (from, to, fields = {}) =>
  range(from, to).map((offset) => ({ offset, value: `${offset}`, ...fields }));

export const header = (record, name) => record.headers.findLast((pair) => pair[0] === name)?.[1]?.toString();

export const healthCheck = (serialNumber, lastStartedAt) =>
  JSON.stringify({ event: 'HEALTH_CHECK', factory: 'Test Site', serialNumber, type: 'WIND', lastStartedAt });
