import { TidemarkError } from '../../../model/errors.ts';
import type { RawRecord } from '../../../model/record.ts';
import type { KeyState, Process, ProcessContext } from '../../../model/state.ts';
import type { StoredValue } from '../../../model/stored-value.ts';
import { readValue, storeValue } from '../../../model/stored-value.ts';
import type { MaybePromise } from '../../../util/async.ts';
import { andThen } from '../../../util/async.ts';
import { isPresentDay, unitDoubt } from '../../../util/epoch-unit.ts';
import type { Json } from '../../../util/tagged-json.ts';
import { fromTagged } from '../../../util/tagged-json.ts';
import { kindOf } from '../../../util/text.ts';
import type { Item } from '../../record-in-flight.ts';
import type { Call, Operator } from './operator.ts';
import { pointOf } from './operator.ts';
import type { TimedContext } from './time.ts';
import { millisecondsOf } from './time.ts';

/** `latest` is the time from which `ttl` counts. */
export type ProcessData = readonly [value: StoredValue | null, timer: number | null, latest: number | null];

const NOTHING: ProcessData = [null, null, null];

const opened = (data: Json) => (data ?? NOTHING) as ProcessData;
const closed = ([value, timer, latest]: ProcessData): Json =>
  value === null && timer === null ? null : [value, timer, value && latest];

export const expiryIn = ([, , latest]: ProcessData, ttlMs: number | undefined): number | null =>
  latest === null || ttlMs === undefined ? null : latest + ttlMs;

export function processOperator(
  { fn, onTimer, ttlMs, definedAt }: Process,
  warn: (record: RawRecord, warning: string | undefined) => void,
): Operator {
  /** User code works on a copy, so a call that fails leaves nothing behind. */
  function run(data: Json, context: TimedContext, call: Call, item?: Item): MaybePromise<Json> {
    const [stored, , latest] = opened(data);
    const { eventTime } = context;
    const key = fromTagged(call.key);
    let timer = opened(data)[1];
    let value: unknown;
    let isOpen = false;

    const state: KeyState<unknown> = {
      get() {
        if (!isOpen) state.set(stored ? readValue(stored[1]) : undefined);
        return value;
      },
      set(next) {
        value = next;
        isOpen = true;
      },
      clear: () => state.set(undefined),
    };
    const whole: ProcessContext<unknown> = {
      ...context,
      key,
      setTimer(time) {
        if (!onTimer) throw new TidemarkError('CONFIG_INVALID', 'setTimer needs an onTimer in the options of process.');
        const next = millisecondsOf(time, "the timer's time");
        // Event times that are in the wrong unit themselves have a warning of their own.
        if (isPresentDay(eventTime)) warn(context.raw, unitDoubt("the timer's time", next));
        if (!item && next <= eventTime) throw new Error('onTimer can set only a later timer, or it would never end');
        timer = next;
      },
      clearTimer() {
        timer = null;
      },
    };

    const returned = item ? fn(item.data, state, whole) : (onTimer?.(key, state, whole) ?? missingOnTimer(onTimer));
    return andThen(returned, (items) => {
      if (typeof items !== 'object' || items === null || !(Symbol.iterator in items))
        throw new Error(`it returned ${kindOf(items)}, not a list; return [] for no output`);
      for (const result of items as Iterable<unknown>) call.results.add(eventTime, storeValue(result, 'a result')[1]);
      const next = !isOpen ? stored : value === undefined ? null : storeValue(value, 'the state');
      return closed([next, timer, item || latest === null ? Math.max(latest ?? eventTime, eventTime) : latest]);
    });
  }

  const expiryOf = (data: Json) => expiryIn(opened(data), ttlMs);
  const skip = (data: Json) => closed([opened(data)[0], null, opened(data)[2]]);

  return {
    point: pointOf('process', definedAt),
    isLate: () => false,
    apply: (data, item, call) => run(data, item.context as TimedContext, call, item),
    fire(data, context, call) {
      const [, timer] = opened(data);
      // A timer that is due with the expiry still sees the value.
      if (timer === context.eventTime) return run(skip(data), context, call);
      // The ttl may have been raised or removed since this became due.
      return (expiryOf(data) ?? Number.POSITIVE_INFINITY) <= context.eventTime ? closed([null, timer, null]) : data;
    },
    timer: { skip, ring: run },
    dueAt(data) {
      const [timer, expiresAt] = [opened(data)[1], expiryOf(data)];
      return timer === null || expiresAt === null ? (timer ?? expiresAt) : Math.min(timer, expiresAt);
    },
    lastDueAt: (data) => opened(data)[1],
    bytesOf: (data) => (opened(data)[0]?.[0] ?? 0) + 50,
    itemOf: readValue,
  };
}

function missingOnTimer(onTimer: unknown): undefined {
  if (!onTimer) throw new Error('a timer is due, and process no longer has an onTimer');
}
