import { DAY_MS } from '../util/constants.ts';
import { isTopicName, quote, TOPIC_NAME_RULE } from '../util/text.ts';

/** Turns an option's text into its value, or throws what was expected. `warn` hears if it may not be what was meant. */
export type Parser<T> = (text: string, warn?: (remark: string) => void) => T;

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
  [/^(d|days?)$/, DAY_MS],
];

/** In milliseconds. */
export const duration =
  (minMs: number, maxMs = 3650 * DAY_MS): Parser<number> =>
  (value, warn) => {
    const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(value.toLowerCase()) ?? [];
    const ms = Math.round(Number(amount) * (UNITS.find(([name]) => name.test(unit))?.[1] ?? Number.NaN));
    if (Number.isNaN(ms)) return expected('a duration such as 500ms, 30s, 15m, 24h or 7d', value);
    if (ms < minMs) return expected(`at least ${minMs} ms`, value);
    if (ms > maxMs) return expected(`at most ${maxMs} ms`, value);
    if (unit === 'm' && value.endsWith('M'))
      warn?.(`in ${quote(value)}, M is a minute, not a month. Write ${amount}m for minutes, or days such as 30d.`);
    return ms;
  };

/** A duration that a timer can count. */
export const timeout = (minMs: number): Parser<number> => duration(minMs, DAY_MS);

export const listOf =
  <T>(parse: Parser<T>): Parser<T[]> =>
  (value) => {
    const items = new Set(value.split(',').map((item) => item.trim()));
    items.delete('');
    return items.size > 0 ? [...items].map((item) => parse(item)) : expected('a list with commas between', value);
  };

export const topic: Parser<string> = (value) =>
  isTopicName(value) ? value : expected(`a topic (${TOPIC_NAME_RULE})`, value);

export const tableName: Parser<string> = (value) =>
  /^[\w.-]{1,190}$/.test(value) ? value : expected("a table's name: letters, digits, dots, - and _", value);

export const wholeMinutes: Parser<number> = (value, warn) => {
  const ms = duration(60_000)(value, warn);
  return ms % 60_000 === 0 ? ms : expected('whole minutes', value);
};

export interface Shard {
  /** From 0. */
  readonly index: number;
  readonly count: number;
}

/** `n/n` is `0/n`, so that every partition is read whether workers count from 0 or from 1. */
export const shard: Parser<Shard> = (value) => {
  const [index = Number.NaN, count = 0] = /^(\d{1,5}) *\/ *(\d{1,5})$/.exec(value)?.slice(1).map(Number) ?? [];
  return count > 0 && index <= count ? { index: index % count, count } : expected('i/n, such as 1/4', value);
};

/** It does not quote what it refuses, which may be the secret itself. */
export const secretId: Parser<string> = (value) => {
  if (/^[\w/+=.@:-]{1,2048}$/.test(value)) return value;
  throw new Error('expected the name or ARN of a secret in Secrets Manager.');
};

export const redisUrl: Parser<string> = (value) => {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  if (!url?.hostname || !/^rediss?:$/.test(url.protocol) || !/^(\/\d*)?$/.test(url.pathname)) {
    throw new Error('expected redis://host:port or rediss://host:port.');
  }
  if (url.password) throw new Error('the URL holds a password. Move it to redis.password or redis.secret.');
  return value;
};

export const httpUrl: Parser<string> = (value) => {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.search || value.includes(',')) {
    throw new Error('expected one http:// or https:// URL.');
  }
  if (url.username || url.password) throw new Error('the URL holds a login. Move it to a secret.');
  return value.replace(/\/+$/, '');
};
