import type { RoundedNumber } from '../model/codec.ts';
import type { TidemarkError } from '../model/errors.ts';
import type { Message } from '../model/message.ts';
import type { Context, Header, RawRecord } from '../model/record.ts';
import type { MaybePromise } from '../util/async.ts';
import type { NewId } from './dedupe/packed-id.ts';
import type { KeyEntry } from './ports.ts';
import type { BatchRun, SourcePartition } from './runtime.ts';
import type { BudgetShare } from './steps/memory-budget.ts';

/** One item that a record has become. */
export interface Item {
  readonly data: unknown;
  readonly context: Context;
}

/** Kafka Connect's names for where a record failed. */
export type Phase = 'KEY_CONVERTER' | 'VALUE_CONVERTER' | 'TRANSFORMATION' | 'TASK_PUT' | 'KAFKA_PRODUCE';

export interface Failure {
  readonly phase: Phase;
  readonly error: TidemarkError;
  /** The places in the user's code that it came through, as `file:line:column`, innermost first. */
  readonly locations: readonly string[];
  /** Set if the record is a dead letter that waits where it was read, so that no other is written. */
  readonly stays?: boolean;
}

/** One input record on its way through the stages. */
export interface RecordInFlight {
  readonly record: RawRecord;
  readonly id: string;
  items: Item[];
  /** Why an input may have no items, other than a filter. */
  dropped: 'duplicates' | 'tombstones' | 'late' | undefined;
  failure: Failure | undefined;
  /** Batched idempotency keys, to be stored once the messages are acknowledged. */
  keys: KeyEntry[];
  /** Its own `tidemark.id`, if that is to be added to the ledger at the commit. */
  incomingId: NewId | undefined;
  messages: Message[];
  /** Of its outputs so far, for the limit on one record. */
  outputBytes: number;
  /** What it has taken from the memory budget. */
  heldBytes: number;
  /** The numbers in its key and value that a codec had to round, with the digits that were written. */
  rounded: RoundedNumber[] | undefined;
  /** Whether a codec read its value as null, which must not pass for a tombstone. */
  decodedNull: boolean;
}

/** The run, and the partition that it is working on. */
export interface PartitionRun extends BatchRun, SourcePartition {
  readonly memory: BudgetShare;
}

export function hold({ memory }: PartitionRun, input: RecordInFlight, bytes: number): void {
  input.heldBytes += bytes;
  memory.change(bytes);
}

/** Works on an input in place. What it throws stops the partition at that input. */
export type Task = (input: RecordInFlight) => MaybePromise<unknown>;

/** Hands on the inputs that it has finished, in order, in one or more runs. It throws after the last good run. */
export type Stage = (inputs: RecordInFlight[]) => AsyncIterable<RecordInFlight[]>;

export const inFlight = (record: RawRecord, id: string, items: Item[]): RecordInFlight => ({
  record,
  id,
  items,
  dropped: undefined,
  failure: undefined,
  keys: [],
  incomingId: undefined,
  messages: [],
  outputBytes: 0,
  heldBytes: 0,
  rounded: undefined,
  decodedNull: false,
});

/** They have no item until `firstItem` gives them one. */
export const inputsBy =
  (idOf: (record: RawRecord) => string) =>
  (record: RawRecord): RecordInFlight =>
    inFlight(record, idOf(record), []);

/** Gives an input its first item, as late as possible: what is short-lived costs the garbage collector nothing. */
export function firstItem(run: PartitionRun): Task {
  const { now, source, deadline, definition, settings } = run;
  // A step may change bytes in place. A dead letter must hold them as they came, and state may have to read them again.
  const keepsOriginal = settings.sink.deadLetterTopic !== undefined || definition.state !== undefined;
  return (input) => {
    if (input.dropped) return;
    const raw = keepsOriginal ? copyOf(input.record) : input.record;
    const { key, value, topic, partition, offset, timestamp, timestampType, headers } = raw;
    const data = { key, value, topic, partition, offset, timestamp, timestampType, headers: headers.slice() };
    input.items = [{ data, context: { now, id: input.id, raw, source: source.name, signal: deadline.work } }];
  };
}

const ENCODED = {} as Item;

/** For the same reason. Once there are messages, only the number of items matters. */
export const forgetItems: Task = ({ items }) => {
  for (let index = 0; index < items.length; index++) items[index] = ENCODED;
};

const copyOf = (record: RawRecord): RawRecord => ({
  ...record,
  key: record.key && Buffer.from(record.key),
  value: record.value && Buffer.from(record.value),
  headers: record.headers.map(copyOfHeader),
});

const copyOfHeader = ([name, bytes]: Header): Header => [name, bytes && Buffer.from(bytes)];

/** Its slice outlives it. */
export function release({ memory }: PartitionRun, input: RecordInFlight): void {
  input.items = [];
  input.messages = [];
  memory.change(-input.heldBytes);
  input.heldBytes = 0;
}
