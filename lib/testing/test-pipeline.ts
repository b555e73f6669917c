import { AsyncLocalStorage } from 'node:async_hooks';
import { argument, refuseOthers } from '../config/arguments.ts';
import { entriesFromCode } from '../config/entry.ts';
import { duration, integer, oneOf } from '../config/parsers.ts';
import { resolveSettings } from '../config/resolve.ts';
import { checkState } from '../config/state.ts';
import { addCounts, type Counts, noCounts } from '../engine/counts.ts';
import { withDeadline } from '../engine/deadline.ts';
import type { BatchSummary, Deadline } from '../engine/ports.ts';
import { NOWHERE } from '../engine/ports.ts';
import { throwIfFailed } from '../engine/report.ts';
import { runBatch } from '../engine/run-batch.ts';
import type { Runtime } from '../engine/runtime.ts';
import { flush } from '../engine/state/flush.ts';
import type { KeyView } from '../engine/state/inspect.ts';
import { findKey, groupNameOf, viewOf } from '../engine/state/inspect.ts';
import { tick } from '../engine/state/tick.ts';
import type { Pipeline } from '../lambda/handler.ts';
import { definitionOf, type LambdaHandler } from '../lambda/handler.ts';
import { batchesOf } from '../lambda/route.ts';
import { TidemarkError } from '../model/errors.ts';
import { DEFAULT_RULES, type Message } from '../model/message.ts';
import { LOCAL_TABLE, type StandIn, setStandIn } from '../model/stand-in.ts';
import { MemoryStore } from '../store/memory.ts';
import { unitDoubt } from '../util/epoch-unit.ts';
import { readIsoTime } from '../util/iso-time.ts';
import { withoutRegistries } from './codecs.ts';
import { CRASH_POINTS, type CrashPoint, crashing } from './crash.ts';
import { DEFAULT_NOW } from './event.ts';
import type { TestInput } from './forward.ts';
import { eventMaker, inputKeyNameOf, TestTopics } from './inputs.ts';
import { hasOrigin, type TestDeadLetter, type TestOutput, toDeadLetters, toOutput } from './written.ts';

type Time = Date | number | string;

/** The options of `testPipeline`. */
export interface TestOptions {
  /** The clock, which stands still. It is 2024-01-01T00:00:00Z by default. */
  now?: Time;
  /** Options as a config file would give them. No file and no environment variable is read. */
  conf?: Readonly<Record<string, string | number | boolean>>;
  /** How many partitions each input topic has. `groupBy` waits for all of them; by default, for those that it has seen. */
  partitions?: number;
}

/** The options of one call of `send`, `redeliver` or `flush`. */
export interface DeliveryOptions {
  /** Where the function dies. The call then resolves, with what was written until then. */
  crash?: CrashPoint;
  /** Sets the clock to this time first. */
  now?: Time;
}

/** What a pipeline wrote, in one delivery or in all so far. */
export interface Written<K, V> {
  /** In the order written, copies included. */
  readonly outputs: TestOutput<K, V>[];
  /** The records that went to the dead-letter topic. */
  readonly deadLetters: TestDeadLetter[];
  /** How many records were received, filtered, dropped as duplicates, and so on. */
  readonly counts: Counts;
}

/** A pipeline under test, with all that it has written so far. Each delivery resolves with its own share. */
export interface PipelineTest<K = string, V = string> extends Written<K, V> {
  /** What the pipeline's own code sent through a `producer()` that knows no brokers, read as UTF-8. */
  readonly produced: (Omit<TestOutput, 'id'> & { readonly id: string | undefined })[];
  /**
   * Delivers plain records, the outputs or dead letters of a test, or a whole Lambda event. It rejects when the
   * invocation would fail.
   */
  send(batch: readonly TestInput[] | { records: object }, options?: DeliveryOptions): Promise<Written<K, V>>;
  /** Delivers the last batch again. */
  redeliver(options?: DeliveryOptions): Promise<Written<K, V>>;
  /** Lets time pass with no records, and then runs the schedule, which moves the watermarks of idle partitions. */
  advance(by: number | string, options?: Pick<DeliveryOptions, 'crash'>): Promise<Written<K, V>>;
  /** Ends the input: every window closes, and every timer that is set fires. */
  flush(options?: DeliveryOptions): Promise<Written<K, V>>;
  /** What the stateful step holds for a key. */
  state(key: unknown): Promise<KeyView | undefined>;
}

const TIMEOUT_MS = 900_000;

/** Of the pipeline whose code is running. Tests may run side by side. */
const running = new AsyncLocalStorage<StandIn>();
let deliveries = 0;

/** Runs a pipeline in memory, with the code that runs it on Lambda. Pass the handler without any middleware. */
export function testPipeline<K, V>(
  subject: LambdaHandler<K, V> | Pipeline<K, V>,
  { now: start = DEFAULT_NOW, conf = {}, partitions = 0, ...others }: TestOptions = {},
): PipelineTest<K, V> {
  refuseOthers('testPipeline', others);
  const original = definitionOf(typeof subject === 'object' ? subject?.handler?.() : subject);
  if (!original)
    throw new TidemarkError('USAGE', 'testPipeline takes a pipeline or its handler, before any middleware.');
  const definition = withoutRegistries(original);
  const codecs = original.sink.kind === 'kafka' ? original.sink : {};
  const entries = entriesFromCode(conf, (key) => key);
  const settings = resolveSettings([definition.entries, entries]);
  checkState(definition, settings);
  const eventOf = eventMaker(original, settings);
  const topics = new TestTopics(settings, argument('partitions', partitions, integer(0)));
  const memory = new MemoryStore();
  const observer = { batch() {}, warn: (message: string) => console.warn('%s', message) };
  for (const warning of settings.choices.warnings) observer.warn(warning);
  const table = settings.table ?? LOCAL_TABLE;
  const standIn = () => running.getStore() ?? { table };
  setStandIn(standIn);
  const total: Written<K, V> & Pick<PipelineTest, 'produced'> = {
    outputs: [],
    deadLetters: [],
    produced: [],
    counts: noCounts(),
  };
  let now = timeOf(start);
  let lastEvent: unknown;

  const base = { definition, settings, observer, topology: topics, clock: () => now, sampleEvents: true };

  type Invocation = (runtime: Runtime, deadline: Deadline) => Promise<unknown>;

  async function deliver(event: () => unknown, { now: later, ...options }: DeliveryOptions = {}) {
    if (later !== undefined) now = timeOf(later);
    lastEvent = await event();
    const batches = batchesOf(lastEvent, settings, true);
    topics.append(batches);
    return invoke(
      async (runtime, deadline) => throwIfFailed(await runBatch(runtime, batches, deadline)),
      options,
      true,
    );
  }

  async function invoke(
    invocation: Invocation,
    { crash, now: later, ...rest }: DeliveryOptions = {},
    hasRecords = false,
  ) {
    refuseOthers('a delivery', rest);
    if (later !== undefined) now = timeOf(later);
    const messages: Message[] = [];
    const collector = {
      rules: async () => DEFAULT_RULES,
      write: async (more: readonly Message[]) => void messages.push(...more),
    };
    const { store, sink, hasCrashed } = crashing(
      memory,
      collector,
      crash && argument('crash', crash, oneOf(...CRASH_POINTS)),
      hasRecords,
    );
    const counts = noCounts();
    const runtime = {
      ...base,
      store,
      sink,
      observer: { ...observer, batch: (summary: BatchSummary) => void addCounts(counts, summary.counts) },
    };
    const produce = async (more: readonly Message[]) => {
      for (const message of more) if (!hasCrashed()) total.produced.push(await toOutput(message, {}, observer.warn));
    };
    setStandIn(standIn);
    deliveries++;
    const [outcome] = await Promise.allSettled([
      running.run({ table, produce }, () => withDeadline(TIMEOUT_MS, (deadline) => invocation(runtime, deadline))),
    ]);
    // Before Node 24, it slows every promise of the process.
    if (--deliveries === 0) running.disable();

    const isDeadLetter = (message: Message) => message.topic === settings.sink.deadLetterTopic && hasOrigin(message);
    const outputs = messages.filter((message) => !isDeadLetter(message));
    const written = {
      outputs: await Promise.all(outputs.map((message) => toOutput<K, V>(message, codecs, observer.warn))),
      deadLetters: toDeadLetters(messages.filter(isDeadLetter)),
      counts,
    };
    for (const output of written.outputs) total.outputs.push(output);
    for (const letter of written.deadLetters) total.deadLetters.push(letter);
    addCounts(total.counts, written.counts);

    if (hasCrashed()) return written;
    if (outcome.status === 'rejected') throw outcome.reason;
    if (crash) throw new TidemarkError('USAGE', `the delivery never came to the crash point ${crash}.`);
    return written;
  }

  return {
    ...total,
    send: (batch, options) => deliver(() => (Array.isArray(batch) ? eventOf(batch, now) : batch), options),
    async redeliver(options) {
      if (lastEvent === undefined) throw new TidemarkError('USAGE', 'nothing has been sent that could be redelivered.');
      return deliver(() => lastEvent, options);
    },
    async advance(by, options) {
      now += argument('the time to advance by', by, duration(0));
      return invoke(
        async (runtime, deadline) => definition.state && tick(runtime, deadline, topics.backlogOf),
        options,
      );
    },
    flush: (options) => invoke(async (runtime, deadline) => definition.state && flush(runtime, deadline), options),
    async state(key) {
      const runtime = { ...base, store: memory, sink: NOWHERE };
      const name = definition.state?.groupBy ? groupNameOf(key) : await inputKeyNameOf(original, key);
      const [found] = await findKey(runtime, name);
      return found && viewOf(runtime, found);
    },
  };
}

function timeOf(time: Time): number {
  const ms = typeof time === 'string' ? readIsoTime(time) : Number(time);
  const doubt = unitDoubt('now', ms);
  if (!Number.isSafeInteger(ms))
    throw new TidemarkError('USAGE', doubt ?? 'now is a Date, epoch milliseconds or an ISO 8601 time.');
  if (doubt) console.warn('%s', doubt);
  return ms as number;
}
