import { argument, codecArgument, effectArgument, functionArgument } from '../config/arguments.ts';
import { entriesFromCode } from '../config/entry.ts';
import { duration, integer } from '../config/parsers.ts';
import type { Pipeline } from '../lambda/handler.ts';
import { createHandler } from '../lambda/handler.ts';
import type { Encoder } from '../model/codec.ts';
import type { BatchContext, BatchItem, ForeachBatchSink, Retries, SinkDefinition } from '../model/definition.ts';
import { TidemarkError } from '../model/errors.ts';
import type { Bytes, Context, Output } from '../model/record.ts';
import type { KeyState, ProcessContext, WindowKind } from '../model/state.ts';
import type { Step, StepFunction } from '../model/step.ts';
import type { MaybePromise } from '../util/async.ts';
import { kindOf } from '../util/text.ts';
import type { Draft } from './draft.ts';
import type {
  DropDuplicatesOptions,
  ForeachBatchOptions,
  ForeachOptions,
  KafkaSinkOptions,
  StepOptions,
} from './options.ts';
import type { ReadBack } from './read-back.ts';
import type {
  Aggregators,
  EventTimeOptions,
  GroupByOptions,
  ProcessOptions,
  Results,
  RunningResult,
  ValuesOf,
  WindowOptions,
  WindowResult,
} from './state/options.ts';
import stateful from './state.optional.ts';
import { dropDuplicatesStep, printItem, transformStep } from './steps.ts';

/**
 * The `Stage` of a stream that has had its stateful step. The methods that cannot follow want a `this` of that type,
 * which no stream is, so the compiler shows this text. Nothing else uses it, so the stream still fits a `Stream<T>`.
 */
type AfterState =
  'dropDuplicates, eventTime, groupByKey and groupBy cannot follow a stateful step. Put them before it, or in a second pipeline.';

/**
 * Items of type `T` on their way from a source whose keys are of type `Key` to a sink. Every method returns a new stream.
 * `Stage` is inferred: leave it out.
 */
export class Stream<out T, out Key = unknown, Stage = unknown> {
  readonly #draft: Draft;

  constructor(draft: Draft) {
    this.#draft = draft;
  }

  /** Replaces each item with what `fn` returns. `fn` may be async. */
  map<U>(fn: (item: T, context: Context) => MaybePromise<U>, options?: StepOptions): Stream<U, Key, Stage> {
    return this.#with(transformStep('map', fn, options));
  }

  /** Keeps the items that pass the type guard `fn`, and narrows their type. */
  filter<U extends T>(fn: (item: T, context: Context) => item is U, options?: StepOptions): Stream<U, Key, Stage>;
  /** Keeps the items for which `fn` returns true. `fn` may be async. */
  filter(fn: (item: T, context: Context) => MaybePromise<boolean>, options?: StepOptions): Stream<T, Key, Stage>;
  filter(fn: unknown, options?: StepOptions): Stream<T, Key, Stage> {
    return this.#with(transformStep('filter', fn, options));
  }

  /**
   * Replaces each item with all the items that `fn` returns. Give the same items in the same order on every run, since
   * an item's index is part of its output id.
   */
  flatMap<U>(
    fn: (item: T, context: Context) => MaybePromise<Iterable<U> | AsyncIterable<U>>,
    options?: StepOptions,
  ): Stream<U, Key, Stage> {
    return this.#with(transformStep('flatMap', fn, options));
  }

  /** Shows each item to `fn`, and passes it on. By default it prints the item, which puts payloads in the logs. */
  peek(fn: (item: T, context: Context) => unknown = printItem): Stream<T, Key, Stage> {
    return this.#with(transformStep('peek', fn));
  }

  /** Adds a chain of steps that pipelines share: a function from one stream to another. */
  transform<U, Next = unknown>(
    chain: (stream: Stream<T, Key, Stage>) => Stream<U, unknown, Next>,
  ): Stream<U, Key, Stage & Next> {
    const result = functionArgument<typeof chain>('transform', chain)(this);
    if (result instanceof Stream) return result as Stream<U, Key, Stage & Next>;
    throw new TidemarkError('CONFIG_INVALID', `the function of transform must return a stream, not ${kindOf(result)}.`);
  }

  /** Passes the first item with each key. An item whose key is missing, in whole or in part, always passes. */
  dropDuplicates(
    this: Stage & Stream<unknown>,
    keyOf: (item: T, context: Context) => unknown,
    options?: DropDuplicatesOptions,
  ): Stream<T, Key, Stage> {
    if (this.#draft.state)
      throw new TidemarkError('CONFIG_INVALID', 'dropDuplicates cannot follow a stateful step. Put it before.');
    return this.#with(dropDuplicatesStep(keyOf, options, this.#draft.steps)) as Stream<T, Key, Stage>;
  }

  /** Says when each item happened, for the windows and timers that follow. Without it, that is the record's timestamp. */
  eventTime(
    this: Stage & Stream<unknown>,
    fn: (item: T, context: Context) => Date | number,
    options?: EventTimeOptions,
  ): Stream<T, Key, Stage> {
    return new Stream(stateful().withEventTime(this.#draft, fn, options));
  }

  /** Groups items by their input record's key. Go on with `window`, `aggregate` or `process`. */
  groupByKey(this: Stage & Stream<unknown>): GroupedStream<T, Key> {
    return stateful().groupByKey(this.#draft, toStream) as GroupedStream<T, Key>;
  }

  /**
   * Groups items by the key that `fn` gives, sending them through the topic `via`. The earlier steps must give the same
   * items and keys on a retry.
   */
  groupBy<K>(
    this: Stage & Stream<unknown>,
    fn: (item: T, context: Context) => K,
    options: GroupByOptions,
  ): GroupedStream<T, GroupKey<K>> {
    return stateful().groupBy(this.#draft, fn, options, toStream) as GroupedStream<T, GroupKey<K>>;
  }

  /**
   * Writes each item to Kafka. An item has a `value`, and may have `key`, `headers`, `topic`, `partition` and
   * `timestamp`.
   */
  to<K = Bytes, V = Bytes, ReadKey = string, ReadValue = string>(
    this: Stream<Output<NoInfer<K>, NoInfer<V>>>,
    { key, value, ...options }: KafkaSinkOptions<K, V, ReadKey, ReadValue> = {},
  ): Pipeline<ReadBack<ReadKey, T, 'key'>, ReadBack<ReadValue, T, 'value'>> {
    return this.#into(options, {
      kind: 'kafka',
      key: codecArgument<Encoder<unknown>>('key of to', key, 'encode'),
      value: codecArgument<Encoder<unknown>>('value of to', value, 'encode'),
    });
  }

  /**
   * Calls `fn` for each item, in order. A record is committed only after its calls succeed. A call can be repeated, so
   * make it idempotent. Throw `RecordError` to dead-letter the record.
   */
  foreach(fn: (item: T, context: Context) => unknown, options: ForeachOptions = {}): Pipeline {
    const { attempts, backoff, ...rest } = options;
    return this.#into(rest, {
      kind: 'foreach',
      fn: effectArgument<StepFunction>('foreach', fn),
      ...retries(options),
    });
  }

  /** Like `foreach`, but calls `fn` with a list of items from one partition. */
  foreachBatch(
    fn: (items: BatchItem<T>[], context: BatchContext) => unknown,
    options: ForeachBatchOptions = {},
  ): Pipeline {
    const { attempts, backoff, batchSize = 500, ...rest } = options;
    return this.#into(rest, {
      kind: 'foreachBatch',
      fn: effectArgument<ForeachBatchSink['fn']>('foreachBatch', fn),
      batchSize: argument('batchSize', batchSize, integer(1)),
      ...retries(options),
    });
  }

  #with<U>(step: Step): Stream<U, Key, Stage> {
    const { steps, state } = this.#draft;
    const added = state ? { state: { ...state, after: [...state.after, step] } } : { steps: [...steps, step] };
    return new Stream({ ...this.#draft, ...added });
  }

  #into<K, V>(options: object, sink: SinkDefinition): Pipeline<K, V> {
    if (this.#draft.eventTime)
      throw new TidemarkError('CONFIG_INVALID', 'eventTime needs a groupByKey or a groupBy after it.');
    const entries = [...this.#draft.entries, ...entriesFromCode(options, (name) => `sink.${name}`)];
    return { handler: () => createHandler<K, V>({ ...this.#draft, entries, sink }) };
  }
}

const toStream = (draft: Draft) => new Stream(draft);

/** A key that is undefined counts as null. */
type GroupKey<K> = Awaited<K> extends infer Given ? (Given extends undefined ? null : Given) : never;

/** Items by key, waiting for a stateful step. */
export interface GroupedStream<out T, out K> {
  /** Cuts each key's items into windows of event time. */
  window(kind: WindowKind, options?: WindowOptions): WindowedStream<T, K>;
  /** Gives each key's result so far, after each of its items. */
  aggregate<A extends Aggregators<T>>(aggregators: A): Stream<RunningResult<K, ValuesOf<A>>, unknown, AfterState>;
  /** Calls `fn` with each item and its key's state, and passes on the items that it returns. */
  process<S, U = never, V = never>(
    fn: (item: T, state: KeyState<S>, context: ProcessContext<K>) => Results<U>,
    options?: ProcessOptions<K, S, V>,
  ): Stream<U | V, unknown, AfterState>;
}

/** Items by key and window, waiting for `aggregate`. */
export interface WindowedStream<out T, out K> {
  /** Gives a result for each key and window. */
  aggregate<A extends Aggregators<T>>(aggregators: A): Stream<WindowResult<K, ValuesOf<A>>, unknown, AfterState>;
}

const retries = ({ attempts = 3, backoff = 100 }: ForeachOptions): Retries => ({
  attempts: argument('attempts', attempts, integer(1)),
  backoffMs: argument('backoff', backoff, duration(0)),
});
