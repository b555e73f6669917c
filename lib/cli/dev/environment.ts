import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { Mapping, type MappingOptions } from '../../../infra/local/mapping.ts';
import { ensureTopics } from '../../../infra/local/topics.ts';
import { clientAt } from '../../config/settings.ts';
import { Cluster } from '../../kafka/cluster.ts';
import { KafkaReader } from '../../kafka/reader.ts';
import { NEVER, sleep } from '../../util/async.ts';
import { plural } from '../../util/text.ts';
import type { LocalState } from '../local-state.ts';
import { log } from '../terminal.ts';
import type { Deployed, DevFunction } from './dev-function.ts';
import { tailTopic, watchTable } from './show.ts';

export interface DevOptions extends Pick<MappingOptions, 'windowMs' | 'maxRetries'> {
  readonly batchSize: number;
  readonly timeoutMs: number;
  readonly partitions: number;
  /** Topics that outputs are routed to, which no definition names. */
  readonly topics: readonly string[];
}

/** The topics, tables and mappings that the running handlers need. Each is set up once. */
export class DevEnvironment {
  readonly #brokers: string;
  readonly #state: LocalState;
  readonly #options: DevOptions;
  readonly #fail: (error: unknown) => void;
  readonly #started = new Set<string>();
  readonly #current = new Map<DevFunction, Deployed>();

  constructor(brokers: string, state: LocalState, options: DevOptions, fail: (error: unknown) => void) {
    this.#brokers = brokers;
    this.#state = state;
    this.#options = options;
    this.#fail = fail;
  }

  async provideFor(fn: DevFunction, deployed: Deployed): Promise<void> {
    const { definition, settings } = deployed;
    this.#current.set(fn, deployed);
    const inputs = inputsOf(deployed);
    const outputs = [settings.sink.topic ?? [], settings.sink.deadLetterTopic ?? [], this.#options.topics].flat();
    const { cluster } = this.#reader();
    await ensureTopics(cluster, [...inputs, ...outputs], this.#options.partitions).finally(() => cluster.close());
    await this.#state.createTables(definition);

    for (const topic of outputs) await this.#once(`tail ${topic}`, () => tailTopic(this.#reader(), topic, NEVER));
    for (const table of definition.tables) {
      await this.#once(
        `table ${table.id}`,
        async () => () => watchTable(new DynamoDBClient(this.#state.dynamo.clientConfig), table, NEVER),
      );
    }
    for (const topic of inputs) await this.#once(`map ${topic} to ${fn.file}`, () => this.#map(topic, fn));
  }

  async #map(topic: string, fn: DevFunction): Promise<() => Promise<never>> {
    const current = () => this.#current.get(fn) as Deployed;
    const { batchSize, timeoutMs, windowMs, maxRetries } = this.#options;
    const reader = this.#reader();
    const startingOffsets = current().settings.sources.find(({ subscribe }) =>
      subscribe?.includes(topic),
    )?.startingOffsets;
    const extents = await reader.extents(await reader.partitionsOf(topic, NEVER), NEVER);
    const mapping = new Mapping({
      reader,
      positions: extents.map((extent) => ({
        ...extent,
        offset: (startingOffsets ?? 'latest') === 'latest' ? extent.end : extent.start,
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
        if (inputsOf(current()).includes(topic)) await mapping.step(NEVER);
        else await sleep(500, NEVER);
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

const inputsOf = ({ settings }: Deployed) => settings.sources.flatMap(({ subscribe }) => subscribe ?? []);
