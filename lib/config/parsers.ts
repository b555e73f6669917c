import { toTimestamp } from '../udf/dates.ts';
import { isObject } from '../util/collections.ts';
import { isTopicName, quote, TOPIC_NAME_RULE } from '../util/text.ts';

/** Turns an option's text into its value, or throws what was expected. */
export type Parser<T> = (text: string) => T;

export function expected(what: string, text: string): never {
  throw new Error(`expected ${what}, got ${quote(text)}.`);
}

export const text: Parser<string> = (value) => value || expected('a value', value);

export const identifier: Parser<string> = (value) =>
  /^[a-z0-9][\w.-]{0,63}$/i.test(value) ? value : expected('up to 64 letters, digits, dots, - and _', value);

export const oneOf =
  <const T extends string>(...choices: T[]): Parser<T> =>
  (value) =>
    choices.find((choice) => choice.toLowerCase() === value.toLowerCase()) ?? expected(choices.join(' or '), value);

export const boolean: Parser<boolean> = (value) => oneOf('true', 'false')(value) === 'true';

export const integer =
  (min: number, max = Number.MAX_SAFE_INTEGER): Parser<number> =>
  (value) => {
    const number = /^[+-]?\d+$/.test(value) ? Number(value) : Number.NaN;
    if (number >= min && number <= max) return number;
    return expected(`a whole number from ${min}${max < Number.MAX_SAFE_INTEGER ? ` to ${max}` : ''}`, value);
  };

const UNITS: [RegExp, number][] = [
  [/^(ms|milliseconds?)?$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

/** In milliseconds. */
export const duration =
  (minMs: number, maxMs = 3650 * 86_400_000): Parser<number> =>
  (value) => {
    const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(value.toLowerCase()) ?? [];
    const ms = Math.round(Number(amount) * (UNITS.find(([name]) => name.test(unit))?.[1] ?? Number.NaN));
    if (Number.isNaN(ms)) return expected('a duration such as 500ms, 30s, 15m, 24h or 7d', value);
    if (ms < minMs) return expected(`at least ${minMs} ms`, value);
    return ms <= maxMs ? ms : expected(`at most ${maxMs} ms`, value);
  };

/** A duration that a timer can count. */
export const timeout = (minMs: number): Parser<number> => duration(minMs, 86_400_000);

export const listOf =
  <T>(parse: Parser<T>): Parser<T[]> =>
  (value) => {
    const items = new Set(value.split(',').map((item) => item.trim()));
    items.delete('');
    return items.size > 0 ? [...items].map((item) => parse(item)) : expected('a list with commas between', value);
  };

export const topic: Parser<string> = (value) =>
  isTopicName(value) ? value : expected(`a topic (${TOPIC_NAME_RULE})`, value);

/** `host:port`, with or without a listener's `PLAINTEXT://` before it. */
export const address: Parser<string> = (value) => {
  const [, host, port] = /^(?:\w+:\/\/)?([\w.-]+|\[[\da-f:.]+\]):(\d{1,5})$/i.exec(value) ?? [];
  return host && Number(port) > 0 && Number(port) < 65_536 ? `${host}:${port}` : expected('host:port', value);
};

/** Values by topic and partition. */
export type PartitionMap = ReadonlyMap<string, ReadonlyMap<number, number>>;

export function byTopic<T>(value: string, example: string, parse: (ofTopic: unknown) => T | undefined): Map<string, T> {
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

export const partitionMap =
  (example: string, min: number): Parser<PartitionMap> =>
  (value) =>
    byTopic(value, example, (partitions) =>
      isObject(partitions)
        ? new Map(Object.entries(partitions).map(([id, number]) => [integer(0)(id), integer(min)(String(number))]))
        : undefined,
    );

export const EARLIEST = -2;
export const LATEST = -1;

export const offsets: Parser<'earliest' | 'latest' | PartitionMap> = (value) => {
  const word = value.toLowerCase();
  if (word === 'earliest' || word === 'latest') return word;
  return partitionMap('earliest, latest or {"topic":{"0":23,"1":-2}}', EARLIEST)(value);
};

/** Milliseconds since the epoch, from that number or from an ISO 8601 time. */
export const instant: Parser<number> = (value) =>
  /^\d{1,15}$/.test(value)
    ? Number(value)
    : (toTimestamp(value)?.getTime() ?? expected('a time such as 2018-10-20T12:00:00Z, or epoch milliseconds', value));
