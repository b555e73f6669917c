import type { Encoder } from '../codecs/codec.ts';
import { entriesFromCode } from '../config/entry.ts';
import { duration, integer } from '../config/parsers.ts';
import { createHandler, type LambdaHandler } from '../lambda/handler.ts';
import type { MaybePromise } from '../util/async.ts';
import { argument, codecArgument, effectArgument } from './arguments.ts';
import type {
  BatchContext,
  BatchItem,
  Definition,
  ForeachBatchSink,
  Retries,
  SinkDefinition,
  Step,
  StepFunction,
} from './definition.ts';
import type { DropDuplicatesOptions, ForeachBatchOptions, ForeachOptions, KafkaSinkOptions } from './options.ts';
import type { Bytes, Context, Output } from './record.ts';
import { dropDuplicatesStep, transformStep } from './steps.ts';

/** A pipeline that has its sink. */
export interface Pipeline {
  /** The function to export for Lambda. It connects on its first call. */
  handler(): LambdaHandler;
}

/** Items of type `T` on their way from a source to a sink. Every method returns a new stream. */
export class Stream<out T> {
  readonly #draft: Omit<Definition, 'sink'>;

  constructor(draft: Omit<Definition, 'sink'>) {
    this.#draft = draft;
  }

  map<U>(fn: (item: T, context: Context) => MaybePromise<U>): Stream<U> {
    return this.#with(transformStep('map', fn));
  }

  filter<U extends T>(fn: (item: T, context: Context) => item is U): Stream<U>;
  filter(fn: (item: T, context: Context) => MaybePromise<boolean>): Stream<T>;
  filter(fn: unknown): Stream<T> {
    return this.#with(transformStep('filter', fn));
  }

  /** An item's index is part of its output id, so give the same items in the same order on every run. */
  flatMap<U>(fn: (item: T, context: Context) => MaybePromise<Iterable<U> | AsyncIterable<U>>): Stream<U> {
    return this.#with(transformStep('flatMap', fn));
  }

  /** Passes the first item with each key. An item whose key is missing, in whole or in part, always passes. */
  dropDuplicates(keyOf: (item: T, context: Context) => unknown, options?: DropDuplicatesOptions): Stream<T> {
    return this.#with(dropDuplicatesStep(keyOf, options, this.#draft.steps));
  }

  /** Writes each item to Kafka. */
  to<K = Bytes, V = Bytes>(
    this: Stream<Output<NoInfer<K>, NoInfer<V>>>,
    { key, value, ...options }: KafkaSinkOptions<K, V> = {},
  ): Pipeline {
    return this.#into(options, {
      kind: 'kafka',
      key: codecArgument<Encoder<unknown>>('key of to', key, 'encode'),
      value: codecArgument<Encoder<unknown>>('value of to', value, 'encode'),
    });
  }

  /** Calls `fn` for each item, in order. A record is committed only after its calls succeed. */
  foreach(fn: (item: T, context: Context) => unknown, options: ForeachOptions = {}): Pipeline {
    const { attempts, backoff, ...rest } = options;
    return this.#into(rest, {
      kind: 'foreach',
      fn: effectArgument<StepFunction>('foreach', fn),
      ...retries(options),
    });
  }

  /** Calls `fn` with runs of items from one partition, in order. */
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

  #with<U>(step: Step): Stream<U> {
    return new Stream({ ...this.#draft, steps: [...this.#draft.steps, step] });
  }

  #into(options: object, sink: SinkDefinition): Pipeline {
    const entries = [...this.#draft.entries, ...entriesFromCode(options, (name) => `sink.${name}`)];
    return { handler: () => createHandler({ ...this.#draft, entries, sink }) };
  }
}

const retries = ({ attempts = 3, backoff = 100 }: ForeachOptions): Retries => ({
  attempts: argument('attempts', attempts, integer(1)),
  backoffMs: argument('backoff', backoff, duration(0)),
});
