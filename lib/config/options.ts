// The table of options. It drives parsing and validation.
import {
  address,
  boolean,
  duration,
  identifier,
  integer,
  listOf,
  offsets,
  oneOf,
  type Parser,
  text,
  timeout,
  topic,
} from './parsers.ts';

export interface Option<T = unknown> {
  /** The first name is the one that tidemark prints. */
  readonly names: readonly [string, ...string[]];
  readonly parse: Parser<T>;
  readonly default?: string;
  readonly about: string;
}

export type OptionTable = Readonly<Record<string, Option>>;

export type Values<Table extends OptionTable> = {
  readonly [K in keyof Table]:
    | ReturnType<Table[K]['parse']>
    | (Table[K] extends { default: string } ? never : undefined);
};

export const PIPELINE_OPTIONS = {
  stage: { names: ['stage'], parse: identifier, default: 'dev', about: 'Part of every ledger, key and output id.' },
  table: { names: ['table'], parse: text, about: 'The DynamoDB table for offsets and keys.' },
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
  deduplicate: {
    names: ['deduplicate'],
    parse: boolean,
    default: 'true',
    about: 'Pass each incoming `tidemark.id` once.',
  },
  deduplicateFor: {
    names: ['deduplicateFor'],
    parse: duration(1000),
    default: '24h',
    about: 'How long an incoming id is remembered.',
  },
  partialResponses: {
    names: ['partialResponses'],
    parse: boolean,
    default: 'false',
    about:
      'Return failed records instead of throwing. Without `ReportBatchItemFailures` on the mapping, this loses them.',
  },
} as const satisfies OptionTable;

export const SOURCE_OPTIONS = {
  name: {
    names: ['source.name', 'name'],
    parse: identifier,
    about: 'Offsets and output ids belong to this name: `default` for source 1, then `source2` and so on.',
  },
  subscribe: { names: ['subscribe', 'kafka.topics'], parse: listOf(topic), about: 'Topics, with commas between.' },
  startingOffsets: {
    names: ['startingOffsets', 'kafka.starting.offsets'],
    parse: offsets,
    about: 'Where a new query starts. Stored offsets win.',
  },
  failOnDataLoss: {
    names: ['failOnDataLoss', 'kafka.failOnDataLoss'],
    parse: boolean,
    default: 'true',
    about: 'Stop when records were deleted before they were read, or a topic was recreated.',
  },
} as const satisfies OptionTable;

export const SINK_OPTIONS = {
  topic: { names: ['topic'], parse: topic, about: "Overrides each output's own topic." },
  deadLetterTopic: { names: ['deadLetterTopic'], parse: topic, about: 'Where bad records go.' },
} as const satisfies OptionTable;

const client = (key: string) => [`kafka.${key}`, `kafka.conf.${key}`] as const;

const bytes = integer(1, 2 ** 31 - 1);

export const CLIENT_OPTIONS = {
  brokers: {
    names: [
      ...client('bootstrap.servers'),
      'brokers',
      'kafka.brokers.name',
      'metadata.broker.list',
      ...client('metadata.broker.list'),
    ],
    parse: listOf(address),
    about: '`host:port` addresses.',
  },
  clientId: {
    names: client('client.id'),
    parse: text,
    default: 'tidemark',
    about: 'The name in broker logs and quotas.',
  },
  requestTimeoutMs: {
    names: client('request.timeout.ms'),
    parse: timeout(1),
    default: '10000',
    about: 'The longest wait for one answer.',
  },
  connectTimeoutMs: {
    names: client('socket.connection.setup.timeout.ms'),
    parse: timeout(1),
    default: '5000',
    about: 'The longest wait for a connection.',
  },
  maxIdleMs: {
    names: client('connections.max.idle.ms'),
    parse: timeout(0),
    default: '60000',
    about: 'A connection idle for longer is replaced before use, since Lambda drops idle sockets silently.',
  },
  metadataMaxAgeMs: {
    names: client('metadata.max.age.ms'),
    parse: timeout(0),
    default: '300000',
    about: "How long a topic's partitions and limits are cached.",
  },
  retries: { names: client('retries'), parse: integer(0), default: '8', about: 'Further tries of a failed request.' },
  retryBackoffMs: {
    names: client('retry.backoff.ms'),
    parse: timeout(0),
    default: '100',
    about: 'The first pause between tries. It doubles, up to 2 s.',
  },
  idempotent: {
    names: client('enable.idempotence'),
    parse: boolean,
    default: 'true',
    about: 'Let the broker drop a batch that a retry sends again.',
  },
  isolation: {
    names: client('isolation.level'),
    parse: oneOf('read_committed', 'read_uncommitted'),
    default: 'read_committed',
    about: 'Whether the pull reader hides aborted and open transactions.',
  },
  rack: {
    names: client('client.rack'),
    parse: text,
    about: 'Fetch from a replica in this rack, if the brokers offer one.',
  },
  fetchWaitMs: {
    names: ['kafkaConsumer.pollTimeoutMs', ...client('fetch.max.wait.ms')],
    parse: timeout(0),
    default: '512',
    about: 'The longest that a broker holds one fetch.',
  },
  minFetchBytes: {
    names: client('fetch.min.bytes'),
    parse: bytes,
    default: '1',
    about: 'What a broker waits to have before it answers a fetch.',
  },
  maxFetchBytes: {
    names: client('fetch.max.bytes'),
    parse: bytes,
    default: '8388608',
    about: 'The most in one fetch from one broker. A larger batch still comes, alone.',
  },
  partitionFetchBytes: {
    names: client('max.partition.fetch.bytes'),
    parse: bytes,
    default: '1048576',
    about: 'The same for one partition.',
  },
  maxRequestBytes: {
    names: client('max.request.size'),
    parse: integer(1024),
    about: "A limit on a record batch, on top of the topic's `max.message.bytes`.",
  },
} as const satisfies OptionTable;
