import type { RoundedNumber } from '../../model/codec.ts';
import { andThen } from '../../util/async.ts';
import type { Item, PartitionRun, RecordInFlight, Task } from '../record-in-flight.ts';
import { warningsGiven, warnOnce } from '../warn-once.ts';
import { catchingErrors, type FailurePoint } from './failure.ts';

const POINTS: Record<'key' | 'value', FailurePoint> = {
  key: { name: 'key', phase: 'KEY_CONVERTER', code: 'DECODE_FAILED' },
  value: { name: 'value', phase: 'VALUE_CONVERTER', code: 'DECODE_FAILED' },
};

const NULL_LIKE_TOMBSTONE =
  "it holds null, which the steps could not tell from a tombstone. Read it without tombstones: 'keep', or as bytes";

const MAX_WARNINGS = 20;
/** Finding a number's field takes time, so only the first few of a batch are looked at. */
const LOOKED_AT = 10;
const lookedAt = new WeakMap<PartitionRun, number>();

/** The tasks that turn an input's raw record into the first item of the stream. */
export function decoding(run: PartitionRun): Task[] {
  const { sources } = run.definition;
  // A source that only a config file names is read with the first source's codecs.
  const source = sources[run.source.number - 1] ?? sources[0];
  const tasks: Task[] = source.tombstones === 'skip' ? [skipTombstone] : [];

  for (const part of ['key', 'value'] as const) {
    const codec = source[part];
    if (!codec) continue;
    const { topic } = run;
    const signal = run.deadline.work;
    const take = (decoded: unknown, input: RecordInFlight) => {
      const record = (input.items[0] as Item).data as { key: unknown; value: unknown };
      if (part === 'key') record.key = decoded;
      else record.value = decoded;
      if (part === 'key' || (decoded !== null && decoded !== undefined)) return;
      if (source.tombstones === 'keep') throw new Error(NULL_LIKE_TOMBSTONE);
      input.decodedNull = true;
    };
    tasks.push(
      catchingErrors(run, POINTS[part], (input) => {
        const { raw } = (input.items[0] as Item).context;
        const bytes = part === 'key' ? raw.key : raw.value;
        if (bytes === null) return;
        const schemaMetadata = part === 'key' ? raw.keySchemaMetadata : raw.valueSchemaMetadata;
        const onRounded = (number: RoundedNumber) => noteRounded(run, input, part, number);
        return andThen(
          codec.decode(bytes, { topic, part, schemaMetadata, headers: raw.headers, onRounded, signal }),
          take,
          input,
        );
      }),
    );
  }
  return tasks;
}

const skipTombstone: Task = (input) => {
  if (input.record.value !== null || input.items.length === 0) return;
  input.items = [];
  input.dropped = 'tombstones';
};

/** Each field is warned of once in the life of the process. */
function noteRounded(run: PartitionRun, input: RecordInFlight, part: string, number: RoundedNumber): void {
  input.rounded ??= [];
  input.rounded.push(number);
  const count = lookedAt.get(run) ?? 0;
  if (!number.warning || warningsGiven(run) >= MAX_WARNINGS || count >= LOOKED_AT) return;
  lookedAt.set(run, count + 1);
  warnOnce(run, input.record, `in the ${part}, ${number.warning()}`);
}
