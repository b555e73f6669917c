import { isObject } from '../util/collections.ts';
import { withDoubt } from '../util/epoch-unit.ts';
import { isTopicName, kindOf, TOPIC_NAME_RULE } from '../util/text.ts';
import { encodeUtf8 } from '../util/utf8.ts';
import type { Message } from './message.ts';
import type { Header, Output } from './record.ts';

/** Checks the shape of something that user code offers as an output. */
export function asOutput(item: unknown): Output<unknown, unknown> {
  if (!isObject(item)) throw new Error(`an output is an object with a value, not ${kindOf(item)}`);
  if (item.value === undefined) throw new Error('the output has no value; null writes a tombstone');
  return item as unknown as Output<unknown, unknown>;
}

export function topicOf(output: Output<unknown, unknown>): string {
  const { topic } = output;
  if (topic === undefined || topic === null) throw new Error('neither the sink nor the output names a topic');
  if (typeof topic !== 'string' || !isTopicName(topic)) throw new Error(`bad output topic: ${TOPIC_NAME_RULE}`);
  return topic;
}

/** Bytes are copied, since the code that gave them may go on to reuse its buffer. */
export function toBuffer(data: unknown, what: string): Buffer | null {
  if (typeof data === 'string') return encodeUtf8(data);
  if (data instanceof Uint8Array) return Buffer.from(data);
  if (data === null || data === undefined) return null;
  throw new Error(`the output's ${what} is ${kindOf(data)}; give a string or bytes, or use a codec`);
}

export function headersOf({ headers }: Output<unknown, unknown>): Header[] {
  if (headers === undefined || headers === null) return [];
  if (typeof headers !== 'object') throw new Error(`the output's headers are ${kindOf(headers)}, not a list or object`);
  const pairs: Iterable<unknown> = Symbol.iterator in headers ? headers : Object.entries(headers);
  return Array.from(pairs, (pair) => {
    if (!Array.isArray(pair) || typeof pair[0] !== 'string') throw new Error('a header is a [name, value] pair');
    return [pair[0], toBuffer(pair[1], 'header value')];
  });
}

export function partitionOf({ partition }: Output<unknown, unknown>): Message['partition'] {
  if (partition === undefined || partition === null) return undefined;
  if (Number.isInteger(partition) && partition >= 0) return partition;
  throw new Error("the output's partition is not a whole number from 0");
}

export function timestampOf({ timestamp }: Output<unknown, unknown>): Message['timestamp'] {
  if (timestamp === undefined || timestamp === null) return undefined;
  const ms = timestamp instanceof Date ? timestamp.getTime() : timestamp;
  // -1 is Kafka's "no timestamp".
  if (Number.isSafeInteger(ms) && ms >= -1) return ms;
  const problem = "the output's timestamp is not a Date or whole milliseconds since 1970";
  throw new Error(withDoubt(problem, Number(ms)));
}
