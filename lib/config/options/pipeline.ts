import {
  boolean,
  duration,
  httpUrl,
  identifier,
  integer,
  listOf,
  oneOf,
  redisUrl,
  secretId,
  shard,
  tableName,
  text,
  topic,
  wholeMinutes,
} from '../parsers.ts';
import { loginSource, userInfo } from '../security-parsers.ts';
import { client, type OptionTable, PULL } from './option.ts';

/** A key of Confluent's registry client, under each prefix that it is found with. */
const registry = (key: string) => [key, `schema.registry.${key}`, ...client(key, `schema.registry.${key}`)] as const;

export const PIPELINE_OPTIONS = {
  stage: {
    names: ['stage'],
    parse: identifier,
    default: 'dev',
    about: 'Part of every ledger, key and output id.',
  },
  table: { names: ['table'], parse: tableName, about: 'The DynamoDB table for offsets and keys.' },
  redis: {
    names: ['redis'],
    parse: redisUrl,
    about: 'A `redis://` or `rediss://` URL. Offsets and keys are kept there instead of in the table.',
  },
  redisPassword: { names: ['redis.password'], parse: text, secret: true, about: 'The password of the Redis server.' },
  redisSecret: {
    names: ['redis.secret'],
    parse: secretId,
    about: "A Secrets Manager secret with the Redis server's `password`, and optionally a `username`.",
  },
  registryUrl: {
    names: ['schema.registry.url', ...client('schema.registry.url')],
    parse: httpUrl,
    about: 'The address that `confluentRegistry()` uses.',
  },
  registrySecret: {
    names: ['schema.registry.secret'],
    parse: secretId,
    group: 'registry login',
    about: "A secret with the schema registry's `username` and `password`.",
  },
  registryLogin: {
    names: registry('basic.auth.user.info'),
    parse: userInfo,
    group: 'registry login',
    secret: true,
    about: 'In place of `schema.registry.secret`, `USER:PASSWORD`.',
  },
  registryLoginSource: {
    names: registry('basic.auth.credentials.source'),
    parse: loginSource,
    about: 'Only `USER_INFO` has an effect.',
  },
  glueRegistry: {
    names: ['glue.registry'],
    parse: text,
    default: 'default-registry',
    about: 'The registry that `glueRegistry()` uses.',
  },
  outputVersion: {
    names: ['outputVersion'],
    parse: integer(1),
    default: '1',
    about: 'Part of every output id. Raise it, and reset the offsets, to emit records again on purpose.',
  },
  partitionConcurrency: {
    names: ['partitionConcurrency'],
    parse: integer(1),
    default: '16',
    about: 'How many partitions of a batch run at once.',
  },
  maxOutputsPerRecord: {
    names: ['maxOutputsPerRecord'],
    parse: integer(1),
    default: '50000',
    about:
      'The most items that `flatMap` may make of one record. More is a record error. An item takes about 1 KB of memory.',
  },
  maxOutputBytesPerRecord: {
    names: ['maxOutputBytesPerRecord'],
    parse: integer(1),
    default: '16777216',
    about:
      "The most bytes in one record's outputs. More is a record error. Allow the function four times as much memory.",
  },
  deduplicate: {
    names: ['deduplicate'],
    parse: (value: string) => (oneOf('true', 'false', 'keys')(value) === 'keys' ? 'keys' : boolean(value)),
    default: 'true',
    about:
      'Pass each incoming `tidemark.id` once. The value `keys` stores each id as its own item, which finds copies across partitions.',
  },
  deduplicateFor: {
    names: ['deduplicateFor'],
    parse: duration(1000),
    default: '24h',
    about: 'How long an incoming id is remembered.',
  },
  via: { names: ['via'], parse: topic, about: "The topic of `groupBy`, on the sink's cluster." },
  partialResponses: {
    names: ['partialResponses'],
    parse: boolean,
    default: 'false',
    about:
      'Return failed records instead of throwing. Without `ReportBatchItemFailures` on the mapping, this loses them.',
  },
  mappingFilters: {
    names: ['mapping.filtered'],
    parse: boolean,
    default: 'false',
    about:
      'Tells the function that its mapping has filters, so that it reports no undelivered records. A deploy sets this.',
  },
  mappingCluster: {
    names: ['mapping.cluster'],
    parse: text,
    about:
      "Replaces the cluster when a mapping's group name is derived. The CDK construct sets this if the cluster is a CDK token.",
  },
  schedule: {
    names: ['schedule'],
    parse: wholeMinutes,
    about: 'Deploy as a function that pulls this often, in whole minutes, instead of behind an event source mapping.',
  },
  shard: {
    names: ['shard'],
    parse: shard,
    triggers: PULL,
    about: '`i/n`: read only the i-th of n even shares of the partitions. Count from 0 or from 1.',
  },
  cacheConnections: {
    names: ['kafka.consumer.cache.enabled', 'streaming.kafka.consumer.cache.enabled'],
    parse: boolean,
    default: 'true',
    about: "Keep the pull reader's connections, by cluster and group, between requests.",
  },
  cacheCapacity: {
    names: [
      'kafka.consumer.cache.capacity',
      'streaming.kafka.consumer.cache.maxCapacity',
      'sql.kafkaConsumerCache.capacity',
    ],
    parse: integer(1),
    default: '64',
    about: 'The most clusters and groups to keep connections for. The least recently used is closed first.',
  },
} as const satisfies OptionTable;

export const SINK_OPTIONS = {
  topic: { names: ['topic'], parse: topic, about: "Overrides each output's own topic." },
  allowedTopics: {
    names: ['allowedTopics'],
    parse: listOf(topic),
    about: 'The topics that outputs may name. Any other is a record error. A deploy grants these.',
  },
  traceHeaders: {
    names: ['traceHeaders'],
    parse: boolean,
    default: 'true',
    about: "Copy the input's `traceparent` and `tracestate` to outputs that have no `traceparent`.",
  },
  deadLetterTopic: { names: ['deadLetterTopic'], parse: topic, about: 'Where bad records go.' },
} as const satisfies OptionTable;
