// `groupByKey` groups by the key that a record came with, since only that one decides its partition.

import { isDeepStrictEqual } from 'node:util';
import type { KafkaRecord } from '../../model/record.ts';
import { isObject } from '../../util/collections.ts';
import { fromTagged, toTagged } from '../../util/tagged-json.ts';
import type { Task } from '../record-in-flight.ts';
import { warnOnce } from '../warn-once.ts';
import type { TimedInput } from './operators/time.ts';
import type { StateRun } from './state-run.ts';

const NEW_KEY =
  "a step gives the item a new key, but groupByKey groups by the input record's key. To group by the new one, use groupBy(({ key }) => key, { via: 'TOPIC' }).";

interface KeyedInput extends TimedInput {
  /** What `key` was before the steps, which may change an object in place. */
  keyCopy?: unknown;
  /** The payload's own field `key`, such as an S3 object's. */
  keyField?: unknown;
}

const mayIgnoreKey = ({ state, definition }: StateRun) => !state.groupBy && definition.steps.length > 0;

/** The task before the steps. */
export function keepingKey(run: StateRun): Task {
  const copies = mayIgnoreKey(run);
  return (input: KeyedInput) => {
    const record = input.items[0]?.data as KafkaRecord | undefined;
    input.key = record?.key;
    if (copies && isObject(record?.value)) input.keyField = record.value.key;
    if (copies) input.keyCopy = Buffer.isBuffer(input.key) ? input.record.key : copyOf(input.key);
  };
}

/** The tasks after the steps. */
export function noticingNewKey(run: StateRun): Task[] {
  const notice: Task = (input: KeyedInput) => {
    for (const { data } of input.items) {
      if (!isObject(data) || data.key === undefined || isSameKey(data.key, input)) continue;
      if (data.key !== input.keyField || 'value' in data) warnOnce(run, input.record, NEW_KEY);
    }
  };
  return mayIgnoreKey(run) ? [notice] : [];
}

/** Text or bytes that spell the record's key are the same key. */
function isSameKey(key: unknown, { keyCopy, record }: KeyedInput): boolean {
  if (key === keyCopy) return true;
  if (key instanceof Uint8Array && record.key?.equals(key)) return true;
  if (typeof key !== 'object') return String(key) === record.key?.toString() || String(key) === keyCopy;
  return isDeepStrictEqual(copyOf(key), keyCopy);
}

function copyOf(key: unknown): unknown {
  try {
    return typeof key === 'object' ? fromTagged(toTagged(key)) : key;
  } catch {
    // The stateful step refuses such a key, and says why.
    return key;
  }
}
