import { isObject } from '../util/collections.ts';
import { unitDoubt, withDoubt } from '../util/epoch-unit.ts';
import { readIsoTime } from '../util/iso-time.ts';
import { quote } from '../util/text.ts';
import { expected, integer, listOf, type Parser, topic } from './parsers.ts';

/** `host:port`, with or without a listener's `PLAINTEXT://` before it. */
const address: Parser<string> = (value) => {
  const [, host, port] = /^(?:\w+:\/\/)?([\w.-]+|\[[\da-f:.]+\]):(\d{1,5})$/i.exec(value) ?? [];
  return host && Number(port) > 0 && Number(port) < 65_536 ? `${host}:${port}` : expected('host:port', value);
};

export const addresses = listOf(address);

export const isAlias = (name: string): boolean => /^[\w.-]+$/.test(name);

/** Addresses, or a list that holds only an alias. */
export const brokers: Parser<string[]> = (value) => (isAlias(value) ? [value] : addresses(value));

export const clusterArn: Parser<string> = (value) =>
  /^arn:aws[\w-]*:kafka:[\w-]+:[\w-]+:cluster\/[\w-]+\/[\w-]+$/.test(value)
    ? value
    : expected(
        value.includes(':vpc-connection/')
          ? "the cluster's own ARN here, and this one in kafka.vpc.connection.arn"
          : 'arn:aws:kafka:REGION:ACCOUNT:cluster/NAME/UUID',
        value,
      );

export const vpcConnectionArn: Parser<string> = (value) =>
  /^arn:aws[\w-]*:kafka:[\w-]+:[\w-]+:vpc-connection\/[\w-]+\/[\w-]+\/[\w-]+$/.test(value)
    ? value
    : expected('arn:aws:kafka:REGION:ACCOUNT:vpc-connection/CLUSTER_ACCOUNT/NAME/UUID', value);

/** What Lambda accepts, but for `*`, which would be a wildcard in an IAM policy. */
export const groupId: Parser<string> = (value) =>
  /^[\w/:+=.@-]{1,200}$/.test(value) ? value : expected('up to 200 letters, digits and - _ / : + = . @', value);

export const acks: Parser<'all'> = (value) =>
  /^(all|-1)$/i.test(value) ? 'all' : expected('all, since anything less can lose records', value);

/** Syntax that Java has, and that JavaScript would read as something else. */
const JAVA_ONLY = /\[[^\]]*&&|\\p\{/;

/** A Java regular expression that must match a whole name. */
export const pattern: Parser<RegExp> = (value) => {
  const [, flags = '', body = ''] = /^(?:\(\?(i)\))?(.*)$/s.exec(value) ?? [];
  if (/[\s#"']|,(?![\d,]*\})/.test(body.replace(/\[[^\]]*\]/g, ''))) {
    return expected('a pattern without spaces, commas, quotes or #, which no topic name has', value);
  }
  // In Unicode mode an escape that JavaScript does not know is an error, and so are these two harmless ones.
  const source = body.replace(/\\./g, (escaped) => ({ '\\-': '\\x2d', '\\_': '_' })[escaped] ?? escaped);
  try {
    if (!JAVA_ONLY.test(source)) return new RegExp(`^(?:${new RegExp(source, 'u').source})$`, `u${flags}`);
  } catch {}
  return expected('a regular expression that both Java and JavaScript can read, such as orders-.*', value);
};

/** Values by topic and partition. */
export type PartitionMap = ReadonlyMap<string, ReadonlyMap<number, number>>;

function byTopic<T>(value: string, example: string, parse: (ofTopic: unknown) => T | undefined): Map<string, T> {
  let parsed: unknown;
  try {
    parsed = JSON.parse(value);
  } catch {
    return expected(example, value);
  }
  if (!isObject(parsed) || Object.keys(parsed).length === 0) return expected(example, value);
  return new Map(
    Object.entries(parsed).map(([name, inner]) => [topic(name), parse(inner) ?? expected(example, value)]),
  );
}

const partitionMap =
  (example: string, parse: Parser<number>): Parser<PartitionMap> =>
  (value) =>
    byTopic(value, example, (partitions) =>
      isObject(partitions)
        ? new Map(Object.entries(partitions).map(([id, number]) => [integer(0)(id), parse(String(number))]))
        : undefined,
    );

export const assignment: Parser<ReadonlyMap<string, readonly number[]>> = (value) =>
  byTopic(value, '{"topic":[0,1]}', (partitions) =>
    Array.isArray(partitions) && partitions.length > 0
      ? [...new Set(partitions.map((id) => integer(0)(String(id))))]
      : undefined,
  );

export const EARLIEST = -2;
export const LATEST = -1;

export const offsets: Parser<'earliest' | 'latest' | PartitionMap> = (value) => {
  const word = value.toLowerCase();
  if (word === 'earliest' || word === 'latest') return word;
  return partitionMap('earliest, latest or {"topic":{"0":23,"1":-2}}', integer(EARLIEST))(value);
};

/** Milliseconds since the epoch, from that number or from ISO 8601. Other digits may be seconds, or a date. */
export const instant: Parser<number> = (value, warn) => {
  const ms = /^(0|\d{13})$/.test(value) ? Number(value) : readIsoTime(value);
  if (ms === undefined) {
    const wanted = 'a time such as 2018-10-20T12:00:00Z, or 13 digits of epoch milliseconds';
    throw new Error(withDoubt(`expected ${wanted}, got ${quote(value)}.`, Number(value)));
  }
  const doubt = unitDoubt('the number that this time was made from', ms);
  if (doubt) warn?.(doubt);
  return ms;
};

export const partitionTimes: Parser<PartitionMap> = (value, warn) => {
  const doubts = new Set<string>();
  const times = partitionMap('{"topic":{"0":1540036800000}}', (text) => {
    const doubt = unitDoubt('a time', Number(text));
    if (doubt && Number(text) > Number.MAX_SAFE_INTEGER) throw new Error(doubt);
    if (doubt) doubts.add(doubt);
    return integer(0)(text);
  })(value);
  for (const doubt of doubts) warn?.(doubt);
  return times;
};
