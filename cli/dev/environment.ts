import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { EARLIEST, LATEST } from '../../lib/config/kafka-parsers.ts';
import { mappingStartOf } from '../../lib/config/mapping.ts';
import { clientAt } from '../../lib/config/resolve.ts';
import type { SourceSettings } from '../../lib/config/settings.ts';
import { describeState } from '../../lib/config/state.ts';
import { allSources, namedTopics, outputTopics } from '../../lib/config/subscription.ts';
import type { BatchSummary } from '../../lib/engine/ports.ts';
import type { Runtime } from '../../lib/engine/runtime.ts';
import { clearState } from '../../lib/engine/state/erase.ts';
import { Cluster } from '../../lib/kafka/cluster.ts';
import { findOffsets } from '../../lib/kafka/offsets.ts';
import { KafkaReader } from '../../lib/kafka/reader.ts';
import { connect } from '../../lib/lambda/connect.ts';
import { TICK_EVENT } from '../../lib/lambda/handler.ts';
import { NEVER, sleep } from '../../lib/util/async.ts';
import { plural } from '../../lib/util/text.ts';
import { Mapping, type MappingOptions } from '../local/mapping.ts';
import type { LocalState } from '../local/state.ts';
import { ensureTopics } from '../local/topics.ts';
import { type KnownTopic, topicAmong } from '../records/topics.ts';
import { terminalObserver } from '../summary.ts';
import { log } from '../terminal.ts';
import type { Deployed, DevFunction } from './dev-function.ts';
import { tailTopic, watchTable } from './show.ts';
import { stepsOf } from './steps.ts';
import { Tracer } from './tracer.ts';

export interface DevOptions extends Pick<MappingOptions, 'windowMs' | 'maxRetries'> {
  readonly batchSize: number;
  readonly timeoutMs: number;
  readonly partitions: number;
  /** Topics that outputs are routed to, which no definition names. */
  readonly topics: readonly string[];
}

export interface DevPipeline {
  readonly fn: DevFunction;
  readonly runtime: Runtime;
  readonly inputs: readonly string[];
}

const TICK_MS = 2000;

/** The topics, tables and mappings that the running handlers need. Each is set up once. */
export class DevEnvironment {
  readonly #brokers: string;
  readonly #state: LocalState;
  readonly #options: DevOptions;
  readonly #fail: (error: unknown) => void;
  readonly #started = new Set<string>();
  readonly #current = new Map<DevFunction, Deployed>();
  readonly #runtimes = new WeakMap<Deployed, Runtime>();
  #isOpen = false;

  constructor(brokers: string, state: LocalState, options: DevOptions, fail: (error: unknown) => void) {
    this.#brokers = brokers;
    this.#state = state;
    this.#options = options;
    this.#fail = fail;
  }

  async provideFor(fn: DevFunction, deployed: Deployed): Promise<void> {
    const { definition, settings } = deployed;
    await this.#onReload(fn, this.#current.get(fn), deployed);
    this.#current.set(fn, deployed);
    const inputs = inputsOf(deployed);
    const outputs = [...outputTopics(settings), ...this.#options.topics];
    const { cluster } = this.#reader();
    await ensureTopics(cluster, [...inputs, ...outputs], this.#options.partitions).finally(() => cluster.close());
    await this.#state.provideFor(definition, settings);

    for (const topic of outputs.filter((name) => name !== settings.via)) {
      const known = () => topicAmong([...this.#current.values()], topic) as KnownTopic;
      await this.#once(`tail ${topic}`, () => tailTopic(this.#reader(), topic, known, NEVER));
    }
    for (const table of definition.tables) {
      await this.#once(
        `table ${table.id}`,
        async () => () => watchTable(new DynamoDBClient(this.#state.dynamo.clientConfig), table, NEVER),
      );
    }
    if (isScheduled(deployed)) await this.#once(`schedule ${fn.file}`, () => this.#schedule(fn));
    if (settings.schedule === undefined)
      for (const topic of inputs) await this.#once(`map ${topic} to ${fn.file}`, () => this.#map(topic, fn));
  }

  /** The pipelines as they are deployed now, each connected to the local broker and store. */
  get pipelines(): DevPipeline[] {
    return Array.from(this.#current, ([fn, deployed]) => ({
      fn,
      inputs: deployed.inputs,
      runtime: this.#runtimeOf(fn, deployed),
    }));
  }

  #runtimeOf(fn: DevFunction, deployed: Deployed): Runtime {
    const { definition, settings } = deployed;
    const tracer = new Tracer();
    const terminal = terminalObserver(definition.name);
    const batch = (summary: BatchSummary) => {
      fn.activity.add(tracer.take());
      terminal.batch(summary);
    };
    const runtime =
      this.#runtimes.get(deployed) ??
      connect(definition, settings, {
        store: this.#state.store,
        probe: tracer.probe,
        observer: { ...terminal, batch },
      });
    this.#runtimes.set(deployed, runtime);
    return runtime;
  }

  async #onReload(fn: DevFunction, before: Deployed | undefined, now: Deployed): Promise<void> {
    if (!before) return;
    const shapeOf = ({ definition }: Deployed) =>
      stepsOf(definition)
        .map(({ name }) => name)
        .join();
    const stateOf = ({ definition: { state }, settings }: Deployed) => state && describeState(state, settings);
    if (shapeOf(before) !== shapeOf(now)) fn.activity.startOver();
    if (stateOf(before) === undefined || stateOf(before) === stateOf(now)) return;
    await clearState(this.#runtimeOf(fn, before));
    log(`${now.definition.name}: its stateful step has changed, so its local state was cleared.`);
  }

  /** Mappings deliver only from now on, so that one which starts at latest misses nothing that another writes. */
  open(): void {
    this.#isOpen = true;
  }

  /** Much more often than a real schedule, which is at least a minute apart. */
  async #schedule(fn: DevFunction): Promise<() => Promise<never>> {
    const tick = async () => {
      const deployed = this.#current.get(fn) as Deployed;
      const { error } = isScheduled(deployed) ? await fn.invoke(TICK_EVENT, this.#options.timeoutMs) : {};
      if (error) log(`${deployed.definition.name}: ${error.message}`);
    };
    await tick();
    return async () => {
      for (;;) await sleep(TICK_MS, NEVER).then(tick);
    };
  }

  async #map(topic: string, fn: DevFunction): Promise<() => Promise<never>> {
    const current = () => this.#current.get(fn) as Deployed;
    const { batchSize, timeoutMs, windowMs, maxRetries } = this.#options;
    const reader = this.#reader();
    const source = allSources(current().settings).find((candidate) => namedTopics(candidate).includes(topic));
    const { StartingPosition, StartingPositionTimestamp = 0 } = mappingStartOf(source as SourceSettings);
    const timestamp = { LATEST, TRIM_HORIZON: EARLIEST, AT_TIMESTAMP: StartingPositionTimestamp * 1000 }[
      StartingPosition
    ];
    const extents = await reader.extents(await reader.partitionsOf(topic, NEVER), NEVER);
    const starts = await findOffsets(
      reader.cluster,
      extents.map((extent) => ({ ...extent, timestamp })),
      NEVER,
    );
    const mapping = new Mapping({
      reader,
      positions: extents.map((extent, index) => ({
        ...extent,
        offset: starts[index] === -1 ? extent.end : (starts[index] as number),
      })),
      batchSize: () => batchSize,
      windowMs,
      maxRetries,
      retryPauseMs: 1000,
      partialResponses: () => current().settings.partialResponses,
      invoke: (event) => fn.invoke(event, timeoutMs),
      onFailure(message, givenUp) {
        const next = givenUp.length > 0 ? `Gave up on ${plural(givenUp.length, 'record')}.` : 'Retrying.';
        log(`${current().definition.name}: ${message} ${next}`);
      },
    });
    return async () => {
      for (;;) {
        // A reload may have taken this topic away.
        if (this.#isOpen && current().settings.schedule === undefined && inputsOf(current()).includes(topic))
          await mapping.step(NEVER);
        else await sleep(100, NEVER);
      }
    };
  }

  async #once(name: string, prepare: () => Promise<() => Promise<never>>): Promise<void> {
    if (this.#started.has(name)) return;
    const loop = await prepare();
    this.#started.add(name);
    loop().catch(this.#fail);
  }

  /** Each loop has its own connections, since a waiting fetch holds up whatever is behind it. */
  #reader(): KafkaReader {
    return new KafkaReader(new Cluster(clientAt(this.#brokers, { 'kafka.fetch.max.wait.ms': 100 })));
  }
}

const inputsOf = ({ settings }: Deployed) => allSources(settings).flatMap(namedTopics);
const isScheduled = ({ settings, definition }: Deployed) =>
  settings.schedule !== undefined || definition.state !== undefined;
