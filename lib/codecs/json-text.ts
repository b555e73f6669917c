import { randomUUID } from 'node:crypto';
import { kindOf } from '../util/text.ts';

const MAX_DEPTH = 500;
const MAX_INTEGER_DIGITS = 300;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** `JSON.parse`, except that an integer beyond 2^53 becomes a bigint, and errors do not quote the text. */
export function parseJson(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new Error(`not valid JSON${whereItBreaks(text, (error as Error).message)}`);
  }
  return holdsHugeNumber(value, 0) ? parseExactly(text) : value;
}

function whereItBreaks(text: string, message: string): string {
  if (text.trim() === '') return ': it is empty';
  if (message.includes('end of JSON input')) return ': it ends too early';
  const position = /JSON at position (\d+)( \(line \d+ column \d+\))?$/.exec(message)?.[1];
  const lines = text.slice(0, position === undefined ? firstBadPosition(text) : Number(position)).split('\n');
  const place = ` at ${text.includes('\n') ? `line ${lines.length}, ` : ''}column ${(lines.at(-1) as string).length + 1}`;
  return message.includes('after JSON') ? `: more follows the first document${place}` : place;
}

/** V8 gives no position for an unexpected token, so look for the shortest prefix that has one. */
function firstBadPosition(text: string): number {
  let [good, bad] = [0, text.length];
  while (bad - good > 1) {
    const middle = (good + bad) >>> 1;
    try {
      JSON.parse(text.slice(0, middle));
      good = middle;
    } catch (error) {
      if ((error as Error).message.endsWith('is not valid JSON')) bad = middle;
      else good = middle;
    }
  }
  return good;
}

function holdsHugeNumber(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== 'object' || value === null) return false;
  if (depth >= MAX_DEPTH) throw new Error(`JSON nested more than ${MAX_DEPTH} levels deep`);
  let found = false;
  for (const child of Array.isArray(value) ? value : Object.values(value)) {
    if (typeof child !== 'string' && holdsHugeNumber(child, depth + 1)) found = true;
  }
  return found;
}

// Node 20's reviver cannot see a number's digits, so they pass through the parser as marked strings.
function parseExactly(text: string): unknown {
  const marker = randomUUID();
  const marked = text.replace(STRING_OR_NUMBER, (token) => {
    if (token.startsWith('"') || Math.abs(Number(token)) <= Number.MAX_SAFE_INTEGER) return token;
    const isInteger = /^-?\d+$/.test(token);
    if (isInteger ? token.length > MAX_INTEGER_DIGITS : !Number.isFinite(Number(token))) {
      throw new Error('a JSON number is out of range');
    }
    return isInteger ? `"${marker}${token}"` : token;
  });
  return JSON.parse(marked, (_, value: unknown) =>
    typeof value === 'string' && value.startsWith(marker) ? BigInt(value.slice(marker.length)) : value,
  );
}

/** NaN is written as null, a Map as {}, and a huge float as digits that would be read back as a bigint. */
const MAY_HAVE_CHANGED = /null|\{\}|\d{16}/;
const OPAQUE = [Map, Set, Promise, Error, RegExp, ArrayBuffer];

/** `JSON.stringify`, except that a bigint is written as its digits, and what JSON cannot hold is an error. */
export function stringifyJson(value: unknown): string {
  try {
    const text = JSON.stringify(value);
    if (text !== undefined && !MAY_HAVE_CHANGED.test(text)) return text;
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
  }
  return stringifyExactly(value);
}

function stringifyExactly(value: unknown): string {
  let marker: string | undefined;
  const text = JSON.stringify(value, function (this: Record<string, unknown>, key, child: unknown) {
    if (typeof child === 'number' && !Number.isFinite(child)) throw new Error(`JSON cannot hold ${child}`);
    if (child === null && this[key] instanceof Date) throw new Error('JSON cannot hold an invalid Date');
    const opaque = typeof child === 'object' && OPAQUE.find((type) => child instanceof type);
    if (opaque) throw new Error(`JSON cannot hold this ${opaque.name}`);
    const isHuge = typeof child === 'number' && Math.abs(child) > Number.MAX_SAFE_INTEGER;
    if (!isHuge && typeof child !== 'bigint') return child;
    marker ??= randomUUID();
    return `${marker}${isHuge ? child.toExponential() : child}`;
  });
  if (text === undefined) throw new Error(`JSON cannot hold ${kindOf(value)}`);
  return marker ? text.replace(new RegExp(`"${marker}([^"]+)"`, 'g'), '$1') : text;
}
