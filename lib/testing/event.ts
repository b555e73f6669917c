import { encodeEvent, type KafkaEvent } from '../lambda/encode-event.ts';
import { recordMaker } from '../lambda/plain-records.ts';
import { forward, type TestInput } from './forward.ts';

/** Where the test kit's clock stands unless it is set. */
export const DEFAULT_NOW = Date.UTC(2024, 0, 1);

/** The event that Lambda would send. Offsets count up from 0 in each partition, and objects are written as JSON. */
export function kafkaEvent(topic: string, records: readonly TestInput[]): KafkaEvent {
  const complete = recordMaker({ topic, partition: 0, offset: 0, timestamp: DEFAULT_NOW });
  const all = records.flatMap((record) => forward(record, (name) => name === topic));
  return encodeEvent(all.map(({ plain, marks }) => ({ ...complete(plain), ...marks })));
}
