import { acks, brokers, clusterArn, vpcConnectionArn } from '../kafka-parsers.ts';
import { boolean, integer, oneOf, text, timeout } from '../parsers.ts';
import { client, type OptionTable } from './option.ts';
import { SECURITY } from './security.ts';

const bytes = integer(1, 2 ** 31 - 1);

const CONNECTION = {
  brokers: {
    names: [
      ...client('bootstrap.servers'),
      'brokers',
      'kafka.brokers.name',
      'metadata.broker.list',
      ...client('metadata.broker.list'),
    ],
    parse: brokers,
    about: '`host:port` addresses, or a name that `fire.kafka.cluster.map.NAME` defines.',
  },
  clusterArn: {
    names: ['kafka.cluster.arn', 'clusterArn'],
    parse: clusterArn,
    about: 'The ARN of an MSK cluster, for its mapping and its IAM policy. Leave it out for a self-managed cluster.',
  },
  vpcConnectionArn: {
    names: ['kafka.vpc.connection.arn'],
    parse: vpcConnectionArn,
    about: 'The managed VPC connection by which a mapping reaches an MSK cluster in another account.',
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
  retries: {
    names: client('retries', 'message.send.max.retries'),
    parse: integer(0),
    default: '8',
    about: 'Further tries of a failed request.',
  },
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
  acks: {
    names: client('acks', 'request.required.acks'),
    parse: acks,
    default: 'all',
    about: 'Only `all` (or -1): anything less can lose records.',
  },
  compression: {
    names: client('compression.type', 'compression.codec'),
    parse: oneOf('none', 'gzip', 'snappy', 'lz4', 'zstd'),
    default: 'none',
    about: 'For writing: `gzip`, `snappy` or `zstd`. `lz4`, and `zstd` before Node 22.15, give gzip and a warning.',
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
    names: ['kafkaConsumer.pollTimeoutMs', ...client('fetch.max.wait.ms', 'fetch.wait.max.ms')],
    parse: timeout(0),
    default: '512',
    about: 'The longest that a broker holds one fetch.',
  },
  minFetchBytes: {
    names: client('fetch.min.bytes'),
    parse: bytes,
    default: '1',
    about: 'The bytes that a broker waits for before it answers a fetch.',
  },
  maxFetchBytes: {
    names: client('fetch.max.bytes'),
    parse: bytes,
    default: '8388608',
    about: 'The most bytes in one fetch from one broker. A larger record batch still comes, alone.',
  },
  partitionFetchBytes: {
    names: client('max.partition.fetch.bytes', 'fetch.message.max.bytes'),
    parse: bytes,
    default: '1048576',
    about: 'The most bytes in one fetch from one partition. A larger record batch still comes, alone.',
  },
  maxRequestBytes: {
    names: client('max.request.size', 'message.max.bytes'),
    parse: integer(1024),
    about: "A limit on a record batch, on top of the topic's `max.message.bytes`.",
  },
} as const satisfies OptionTable;

export const CLIENT_SECTIONS = { Client: CONNECTION, Security: SECURITY };

export const CLIENT_OPTIONS = { ...CONNECTION, ...SECURITY };
