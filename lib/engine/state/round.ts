// Step 2 of the stateful protocol: all that happens to a partition's state between two commits. It writes nothing.

import { TidemarkError } from '../../model/errors.ts';
import type { Header, RawRecord } from '../../model/record.ts';
import { taggedOrThrow } from '../../model/stored-value.ts';
import type { MaybePromise } from '../../util/async.ts';
import { andThen, inTurn, unlessAborted } from '../../util/async.ts';
import { appended } from '../../util/collections.ts';
import type { Json } from '../../util/tagged-json.ts';
import { fromTagged } from '../../util/tagged-json.ts';
import { noCounts } from '../counts.ts';
import type { LetterRecord } from '../output/letter-origin.ts';
import type { KeyEntry } from '../ports.ts';
import type { RecordInFlight } from '../record-in-flight.ts';
import { inFlight, release } from '../record-in-flight.ts';
import { catchingErrors } from '../steps/failure.ts';
import { leaveOutLate } from './event-time.ts';
import type { IsPartial } from './operators/aggregate.ts';
import type { Call, Operator } from './operators/operator.ts';
import { applyInTurn, Results } from './operators/operator.ts';
import { operatorOf } from './operators/operator-of.ts';
import type { TimedInput } from './operators/time.ts';
import { eventTimeIn } from './operators/time.ts';
import { MAX_KEY_BYTES, MAX_STATE_BYTES } from './sizes.ts';
import type { StateRun } from './state-run.ts';
import { stateIdsFor } from './state-run.ts';
import type { Entry } from './storage/entry.ts';
import { deleted, entryName, keyIn, ROW_BYTES } from './storage/entry.ts';
import { hashOf } from './storage/folded.ts';
import type { KeyedState } from './storage/keyed-state.ts';
import type { OutboxEntry } from './storage/outbox.ts';
import type { Root, RootState } from './storage/root.ts';

const isTrace = ([name]: Header) => name === 'traceparent' || name === 'tracestate';
/** The parts of a key that has only one entry. */
const WHOLE = [''] as const;
/** Folded keys are brought back this much before they are due, and more when the watermark moves fast. */
const LOOK_AHEAD_MS = 1000;

export const keyNameOf = ({ key }: RawRecord): string => key?.toString('latin1') ?? '';

const partIn = (name: string): Call['part'] => (name[0] === ':' ? '' : Number.parseInt(name, 10));

type NextData = (data: Json, call: Call, input: TimedInput) => MaybePromise<Json>;

/** What one record or timer is doing to its key. */
interface Change {
  readonly input: TimedInput;
  readonly names: readonly string[];
  readonly watermark: number;
  readonly isRedriven: boolean;
  readonly next: NextData;
  readonly results: Results;
  entries: Entry[];
}

export class Round {
  readonly keys: KeyedState;
  readonly operator: Operator;
  readonly outbox: OutboxEntry[] = [];
  readonly idempotencyKeys: KeyEntry[] = [];
  /** Of the records that give nothing to the outbox. */
  readonly counts = noCounts();
  /** Its share of the root, beside the keys and the outbox. */
  readonly state: { -readonly [Name in keyof RootState]?: RootState[Name] } = {};
  watermark: number;
  readonly #run: StateRun;
  readonly #root: RootState;
  readonly #idOf: ReturnType<typeof stateIdsFor>;
  readonly #attempt: (input: RecordInFlight, change: Change) => MaybePromise<unknown>;
  #nextNumber: number;
  #lastDueAt: number;
  #outboxBytes = 0;
  #flushUntil = Number.NEGATIVE_INFINITY;

  constructor(run: StateRun, { state }: Root, keys: KeyedState) {
    const isPartial: IsPartial = (start, dueAt) => {
      const { cutAt, endedAt } = { ...state, ...this.state };
      return (
        start <= (cutAt ?? Number.NEGATIVE_INFINITY) ||
        (endedAt !== undefined && dueAt > (endedAt ?? Number.NEGATIVE_INFINITY))
      );
    };
    this.keys = keys;
    this.operator = operatorOf(run, run.backfill === undefined ? undefined : isPartial);
    this.watermark = state.watermark ?? Number.NEGATIVE_INFINITY;
    this.#run = run;
    this.#root = state;
    this.#idOf = stateIdsFor(run, state.epoch);
    this.#attempt = catchingErrors(run, this.operator.point, (_, change: Change) =>
      inTurn(change.names, this.#changeEntry, change),
    );
    this.#nextNumber = state.nextNumber;
    this.#lastDueAt = state.lastDueAt ?? Number.NEGATIVE_INFINITY;
  }

  get isFull(): boolean {
    const { commitResults, commitKeys, commitBytes } = this.#run.sizes;
    return (
      this.outbox.length >= commitResults ||
      this.keys.changes.size >= commitKeys ||
      this.#outboxBytes + this.keys.heldBytes >= commitBytes
    );
  }

  get hasDue(): boolean {
    return this.keys.dueAt <= this.watermark || this.keys.dueAt <= this.#flushUntil;
  }

  advanceTo(watermark: number): void {
    if (watermark > this.watermark) this.watermark = watermark;
  }

  /** Has all that is due up to `time` fire. The watermark follows no further than the clock, so the present stays open. */
  flushUntil(time: number): void {
    this.#flushUntil = time;
  }

  /** The entries that a record's items go into. */
  namesOf({ record, items }: RecordInFlight): string[] {
    const key = keyNameOf(record);
    let names: string[] = [];
    for (const { context } of items) {
      for (const part of this.operator.partsOf?.(eventTimeIn(context)) ?? WHOLE)
        names = appended(names, entryName(part, key));
    }
    return items.length > 1 ? [...new Set(names)] : names;
  }

  /** Applies all of a record's items to its key, or none. `watermark` decides which of their windows have closed. */
  apply(input: TimedInput, names: readonly string[], watermark: number, isRedriven: boolean): MaybePromise<unknown> {
    return this.#change(input, names, watermark, isRedriven, this.#applyItems);
  }

  readonly #applyItems: NextData = (data, call, input) => {
    if (!call.isRedriven) leaveOutLate(this.#run, this.operator, input, call.watermark);
    return applyInTurn(this.operator, data, input.items, call);
  };

  /** Closes the next window, fires the next timer or expires the next value. */
  async fireNext(): Promise<void> {
    const { deadline, now, state } = this.#run;
    const until = Math.max(this.watermark, this.#flushUntil);
    const moved = this.watermark - (this.#root.watermark ?? this.watermark) || 0;
    const entry = await this.keys.firstDue(until, until + moved + LOOK_AHEAD_MS, deadline.work);
    if (!entry) return;
    const { name, key, dueAt } = entry;
    this.advanceTo(Math.min(dueAt as number, now.getTime() - state.eventTime.graceMs));
    const record = this.#recordOf('timer', name, dueAt as number, JSON.stringify({ key, time: dueAt }), []);
    const { failure } = await this.#ring(record, name, key, dueAt as number, this.operator.fire);
    if (failure) this.#set(this.#entryOf(entry, name, key, this.operator.timer?.skip(entry.data) ?? null));
  }

  /** A dead letter that holds a result or a timer, rather than an input. */
  async redrive(record: LetterRecord): Promise<void> {
    if (record.state?.kind === 'result') return this.#add({ record: this.#numbered(record) });
    const { key, time } = JSON.parse(String(record.value));
    const name = entryName('', keyNameOf(record));
    await this.keys.load([name], this.#run.deadline.work);
    await this.#ring(record, name, key, time, (this.operator.timer as NonNullable<Operator['timer']>).ring);
  }

  /** Ends the round, and gives its share of the root. */
  close(): Partial<RootState> {
    for (const [name, { key, data }] of this.operator.update ? this.keys.changes : []) {
      const call = { key, part: partIn(name), watermark: this.watermark, isRedriven: false, results: new Results() };
      this.operator.update?.(this.keys.committed(name)?.data ?? null, data, call);
      this.#emit(name, call.results, []);
    }
    const finite = (time: number) => (Number.isFinite(time) ? time : undefined);
    return {
      ...this.state,
      nextNumber: this.#nextNumber,
      watermark: finite(this.watermark),
      lastDueAt: finite(this.#lastDueAt),
    };
  }

  async #ring(
    record: LetterRecord,
    name: string,
    key: Json,
    time: number,
    fire: Operator['fire'],
  ): Promise<RecordInFlight> {
    const { now, source, deadline } = this.#run;
    const id = this.operator.timer ? `${this.#idOf({ offset: 0, timestamp: record.timestamp })}.${hashOf(name)}` : '';
    const context = { now, id, raw: record, source: source.name, signal: deadline.work, eventTime: time };
    const input: TimedInput = inFlight(record, id, [{ data: undefined, context }]);
    input.key = fromTagged(key);
    await this.#change(input, [name], this.watermark, false, (data, call) => fire(data, context, call));
    return input;
  }

  /** Nothing is changed until `next` has succeeded, in time, for each of the names. */
  #change(
    input: TimedInput,
    names: readonly string[],
    watermark: number,
    isRedriven: boolean,
    next: NextData,
  ): MaybePromise<unknown> {
    const change: Change = { input, names, watermark, isRedriven, next, results: new Results(), entries: [] };
    return andThen(this.#attempt(input, change), this.#conclude, change);
  }

  readonly #changeEntry = (name: string, change: Change): MaybePromise<void> => {
    const { input, watermark, isRedriven, results } = change;
    const entry = this.keys.get(name);
    const key = entry && entry.data !== null && input.record.key ? entry.key : keyOfInput(input);
    const pending = change.next(
      entry?.data ?? null,
      { key, part: partIn(name), watermark, isRedriven, results },
      input,
    );
    const inTime = pending instanceof Promise ? unlessAborted(pending, this.#run.deadline.work) : pending;
    return andThen(inTime, this.#noteEntry, { change, entry, name, key });
  };

  readonly #noteEntry = (
    data: Json,
    of: { change: Change; entry: Entry | undefined; name: string; key: Json },
  ): void => {
    of.change.entries = appended(of.change.entries, this.#entryOf(of.entry, of.name, of.key, data));
  };

  readonly #conclude = (_: unknown, { input, names, results, entries }: Change): void => {
    if (!input.failure) for (const entry of entries) this.#set(entry);
    if (!input.failure && results.all.length > 0)
      this.#emit(names[0] as string, results, input.record.headers.filter(isTrace));
    this.#settle(input);
  };

  #entryOf(before: Entry | undefined, name: string, key: Json, data: Json): Entry {
    if (data === null) return deleted(name);
    const keyBytes = name.length + (typeof key === 'string' ? key.length : 2 * JSON.stringify(key).length);
    const bytes = ROW_BYTES + keyBytes + this.operator.bytesOf(data);
    if (bytes > MAX_STATE_BYTES) {
      const advice = 'Keep less for each key';
      throw new TidemarkError(
        'STATE_INVALID',
        `the key's state would take ${bytes} bytes, and the limit is ${MAX_STATE_BYTES}. ${advice}`,
      );
    }
    return { name, key, data, dueAt: this.operator.dueAt(data), bytes, hintAt: before?.hintAt ?? null };
  }

  #set(entry: Entry): void {
    if (entry.data !== null)
      this.#lastDueAt = Math.max(this.#lastDueAt, this.operator.lastDueAt(entry.data) ?? this.#lastDueAt);
    else if ((this.keys.get(entry.name)?.data ?? null) === null) return;
    this.keys.set(entry);
  }

  #settle(input: RecordInFlight): void {
    const { record, failure, items, dropped, keys } = input;
    if ((record as LetterRecord).state?.kind !== 'timer' || failure) this.#run.probe?.('state', this.#run, input);
    if (failure) this.#add({ record: this.#numbered(record), failure });
    else if (items.length === 0) this.counts[dropped ?? 'filtered']++;
    for (const key of keys) this.idempotencyKeys.push(key);
    release(this.#run, input);
  }

  #emit(name: string, results: Results, headers: readonly Header[]): void {
    for (const { time, text } of results.all)
      this.#add({ record: this.#numbered(this.#recordOf('result', name, time, text, headers)) });
  }

  #add(entry: OutboxEntry): void {
    this.outbox.push(entry);
    this.#outboxBytes += entry.record.value?.length ?? 0;
  }

  #numbered(record: LetterRecord): OutboxEntry['record'] {
    const { kind = 'record' } = record.state ?? {};
    return { ...record, state: { kind, epoch: this.#root.epoch, number: this.#nextNumber++, query: this.#run.query } };
  }

  /** What stands for a result or a timer where a record is expected: as `raw`, and in a dead letter. */
  #recordOf(
    kind: 'result' | 'timer',
    name: string,
    time: number,
    text: string,
    headers: readonly Header[],
  ): LetterRecord {
    const { topic, partition, query } = this.#run;
    const [key, value, number] = [Buffer.from(keyIn(name), 'latin1'), Buffer.from(text), this.#nextNumber];
    const state = { kind, epoch: this.#root.epoch, number, query };
    return {
      topic,
      partition,
      offset: number,
      timestamp: Math.max(time, 0),
      timestampType: 'CREATE_TIME',
      key,
      value,
      headers,
      state,
    };
  }
}

function keyOfInput({ record, key }: TimedInput): Json {
  if (record.key === null)
    throw new TidemarkError(
      'STATE_INVALID',
      'the record has no key, which groupByKey needs. Filter it out, or use groupBy',
    );
  if (record.key.length > MAX_KEY_BYTES)
    throw new TidemarkError(
      'STATE_INVALID',
      `the key takes ${record.key.length} bytes, and the limit is ${MAX_KEY_BYTES}`,
    );
  return taggedOrThrow(key, 'the key');
}
