// As in SQL, nulls are skipped, and the result is null when there was nothing else.

import { types } from 'node:util';
import { functionArgument, refuseOthers } from '../../config/arguments.ts';
import type { Aggregator } from '../../model/state.ts';
import type { StoredValue } from '../../model/stored-value.ts';
import { readValue, storeValue } from '../../model/stored-value.ts';
import { notAsync } from '../../util/dropped-promises.ts';
import type { Json } from '../../util/tagged-json.ts';
import { kindOf } from '../../util/text.ts';

type Missing = null | undefined;
type Comparable = number | bigint | string | Date;

/** A finite number is held as it is, and any other value as its text. */
const hold = (value: unknown): Json => (Number.isFinite(value) ? (value as number) : storeValue(value, 'the value'));
const held = <V>(accumulator: Json): V => (Array.isArray(accumulator) ? readValue(accumulator[1]) : accumulator) as V;

const USE_MAP = 'Use a map before the grouping';

/** Calls the user's function, and skips what is missing. */
function reading<T, V>(kind: string, fn: (item: T) => V | Missing, take: (value: V, time: number) => unknown) {
  functionArgument(kind, fn);
  const what = `the function of ${kind}`;
  return (item: T, time: number) => {
    const value = notAsync(fn(item), what, USE_MAP);
    return value === null || value === undefined ? undefined : take(value, time);
  };
}

/** An aggregator whose inputs have the shape of its accumulator. */
const combining = <T, A, Result>(
  kind: string,
  read: Aggregator<T, Result>['read'],
  merge: (earlier: A, later: A) => Json,
  result: (accumulator: A) => Result,
): Aggregator<T, Result | null> => ({
  kind,
  read,
  add: (accumulator, input) => (accumulator === null ? (input as Json) : merge(accumulator as A, input as A)),
  merge: (earlier, later) => merge(earlier as A, later as A),
  result: (accumulator) => (accumulator === null ? null : result(accumulator as A)),
});

function finite(kind: string, value: unknown): number {
  if (Number.isFinite(value)) return value as number;
  throw new Error(`${kind} takes finite numbers, and has ${typeof value === 'number' ? value : kindOf(value)}`);
}

/** The number of items, or of those for which `fn` gives a value. */
export function count<T>(fn?: (item: T) => unknown): Aggregator<T, number> {
  const read = fn === undefined ? () => 1 : reading('count', fn, () => 1);
  const counter = combining<T, number, number>('count', read, (a, b) => a + b, Number);
  return { ...counter, result: Number };
}

/** The sum of the numbers that `fn` gives, or null if there are none. Null and undefined are skipped. */
export function sum<T>(fn: (item: T) => number | Missing): Aggregator<T, number | null>;
/** The sum of the bigints that `fn` gives, or null if there are none. Null and undefined are skipped. */
export function sum<T>(fn: (item: T) => bigint | Missing): Aggregator<T, bigint | null>;
export function sum<T>(fn: (item: T) => unknown): Aggregator<T, unknown> {
  const read = reading('sum', fn, (value) => (typeof value === 'bigint' ? hold(value) : finite('sum', value)));
  const add = (a: Json, b: Json) =>
    typeof a === 'number' && typeof b === 'number' ? finite('sum', a + b) : hold(BigInt(held(a)) + BigInt(held(b)));
  return combining('sum', read, add, held);
}

/** The mean of the numbers that `fn` gives, or null if there are none. Null and undefined are skipped. */
export function avg<T>(fn: (item: T) => number | Missing): Aggregator<T, number | null> {
  return combining<T, readonly [total: number, count: number], number>(
    'avg',
    reading('avg', fn, (value) => [finite('avg', value), 1]),
    (a, b) => [finite('avg', a[0] + b[0]), a[1] + b[1]],
    ([total, items]) => total / items,
  );
}

const familyOf = (value: unknown) =>
  typeof value === 'bigint' ? 'a number' : types.isDate(value) ? 'a date' : `a ${typeof value}`;

function extreme(kind: string, beats: (a: Comparable, b: Comparable) => boolean) {
  const take = (value: Comparable) => {
    if (typeof value === 'string' || (familyOf(value) !== 'a object' && !Number.isNaN(Number(value))))
      return hold(value);
    throw new Error(
      `${kind} takes numbers, strings and dates, and has ${typeof value === 'number' ? value : kindOf(value)}`,
    );
  };
  const better = (a: Json, b: Json) => {
    const [kept, other] = [held<Comparable>(a), held<Comparable>(b)];
    if (typeof a !== 'number' || typeof b !== 'number') {
      if (familyOf(kept) !== familyOf(other))
        throw new Error(`${kind} cannot compare ${familyOf(other)} with ${familyOf(kept)}`);
    }
    return beats(other, kept) ? b : a;
  };
  return <T, V extends Comparable>(fn: (item: T) => V | Missing): Aggregator<T, V | null> =>
    combining(kind, reading<T, V>(kind, fn, take), better, held<V>);
}

/** The least number, bigint, string or date that the function gives, or null if there is none. */
export const min = /* @__PURE__ */ extreme('min', (a, b) => a < b);
/** The greatest number, bigint, string or date that the function gives, or null if there is none. */
export const max = /* @__PURE__ */ extreme('max', (a, b) => a > b);

type Timed = readonly [...StoredValue, time: number];

/** Takes the whole item, or what a function gives for it. */
interface Picking {
  <T>(): Aggregator<T, T | null>;
  <T, V>(fn: (item: T) => V | Missing): Aggregator<T, V | null>;
}

const byTime =
  (kind: string, replaces: (time: number, kept: number) => boolean): Picking =>
  <T, V = T>(fn: (item: T) => V | Missing = (item) => item as unknown as V): Aggregator<T, V | null> =>
    combining<T, Timed, V>(
      kind,
      reading(kind, fn, (value, time) => [...storeValue(value, 'the value'), time]),
      (a, b) => (replaces(b[2], a[2]) ? b : a),
      held,
    );

/** The value with the earliest event time. Among equals, the one that came first. */
export const first = /* @__PURE__ */ byTime('first', (time, kept) => time < kept);
/** The value with the latest event time. Among equals, the one that came last. */
export const last = /* @__PURE__ */ byTime('last', (time, kept) => time >= kept);

/** The items, in the order that they came. They count towards the limit on a key's state. */
export function collect<T>(): Aggregator<T, T[] | null>;
/** The values that `fn` gives, in the order that they came. They count towards the limit on a key's state. */
export function collect<T, V>(fn: (item: T) => V | Missing): Aggregator<T, V[] | null>;
export function collect<T>(fn: (item: T) => unknown = (item) => item): Aggregator<T, unknown> {
  return combining<T, StoredValue, unknown>(
    'collect',
    reading('collect', fn, (value) => storeValue(value, 'the value')),
    (a, b) => [a[0] + b[0] + 1, `${a[1]},${b[1]}`],
    ([, text]) => readValue(`[${text}]`),
  );
}

/** How an aggregator of your own folds items of type `T` into an accumulator of type `A`. */
export interface AggregatorOptions<T, A, Result> {
  /** Returns an empty accumulator. */
  initial: () => A;
  /** Returns the accumulator with the item in it. It may change the one that it is given. */
  add: (accumulator: A, item: T) => A;
  /** Joins two accumulators. Sessions need it. */
  merge?: (earlier: A, later: A) => A;
  /** Turns the accumulator into the result. By default the accumulator is the result. */
  result?: (accumulator: A) => Result;
}

/** An aggregator of your own. Its accumulator may be any value that state can hold. */
export function aggregator<T, A, Result = A>({
  initial,
  add,
  merge,
  result,
  ...others
}: AggregatorOptions<T, A, Result>): Aggregator<T, Result> {
  refuseOthers('aggregator', others);
  functionArgument('initial of aggregator', initial);
  functionArgument('add of aggregator', add);
  const open = (accumulator: Json) =>
    accumulator === null ? notAsync(initial(), 'initial of aggregator', USE_MAP) : held<A>(accumulator);
  const close = (accumulator: A) => {
    if (accumulator === undefined) throw new Error('the aggregator returned undefined, not its accumulator');
    return hold(notAsync(accumulator, 'add or merge of aggregator', USE_MAP));
  };
  return {
    kind: 'aggregator',
    read: (item) => [item],
    add: (accumulator, input) => close(add(open(accumulator), (input as [T])[0])),
    ...(merge && { merge: (earlier: Json, later: Json) => close(merge(open(earlier), open(later))) }),
    result: (accumulator) =>
      result
        ? notAsync(result(open(accumulator)), 'result of aggregator', 'Use a map after it')
        : (open(accumulator) as unknown as Result),
  };
}
