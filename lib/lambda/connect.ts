import { EARLIEST } from '../config/kafka-parsers.ts';
import type { Settings } from '../config/settings.ts';
import type { LogStart, Store } from '../engine/ports.ts';
import type { Runtime } from '../engine/runtime.ts';
import { locate, TidemarkError } from '../errors.ts';
import type { Overrides } from '../host.ts';
import { Cluster } from '../kafka/cluster.ts';
import { findOffsets } from '../kafka/offsets.ts';
import { typeOf } from '../kafka/protocol/errors.ts';
import { KafkaWriter } from '../kafka/writer.ts';
import dynamoStore from '../parts/dynamodb.ts';
import redisStore from '../parts/redis.ts';
import type { Definition } from '../pipeline/definition.ts';
import { powertoolsObserver } from './observer.ts';

/** Puts a pipeline together with the real services, but for those overridden. Each connects on first use. */
export function connect(definition: Definition, settings: Settings, overrides: Overrides = {}): Runtime {
  return {
    definition,
    settings,
    store: overrides.store ?? defaultStore(settings),
    sink: new KafkaWriter(new Cluster(settings.sink.client)),
    logStart: logStarts(settings),
    clock: Date.now,
    observer: overrides.observer ?? powertoolsObserver(definition.name, settings),
    ...overrides,
  };
}

function defaultStore({ table, redis, redisPassword, redisSecret }: Settings): Store {
  if (redis) return redisStore({ url: redis, password: redisPassword, secret: redisSecret });
  if (table) return dynamoStore(table);
  throw new TidemarkError(
    'CONFIG_INVALID',
    'no table is set. Set TIDEMARK_TABLE to the DynamoDB table for offsets and keys.',
  );
}

function logStarts({ sources }: Settings): LogStart {
  const clusters = new Map(sources.map(({ name, client }) => [name, client.brokers && new Cluster(client)]));
  return async ({ source, topic, partition }, signal) => {
    const cluster = clusters.get(source);
    if (!cluster) return undefined;
    try {
      return (await findOffsets(cluster, [{ topic, partition, timestamp: EARLIEST }], signal))[0];
    } catch (error) {
      // An event made by hand need not come from a topic of this cluster.
      if (typeOf((error as Error).cause) === 'UNKNOWN_TOPIC_OR_PARTITION') return undefined;
      throw locate(error, "looking up the log's start, for failOnDataLoss", 'KAFKA_FAILED');
    }
  };
}
