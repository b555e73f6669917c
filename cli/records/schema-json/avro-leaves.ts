// The Avro types that hold no other, from JSON to what the codec writes.

import type { LogicalType } from '../../../lib/codecs/avro/logical-types.ts';
import type { EnumType, FixedType, PrimitiveType } from '../../../lib/codecs/avro/types.ts';
import { describe, logicalOf } from '../../../lib/codecs/avro/types.ts';
import {
  decimalOf,
  describeFloat,
  floatOf,
  fromBase64,
  hasFields,
  instantOf,
  integerOf,
  isBase64Object,
  Misfit,
  nanosOfFraction,
} from './scalars.ts';

type Leaf = PrimitiveType | EnumType | FixedType;

/** The value, or undefined, and what the JSON should have been. */
type Reading = readonly [value: unknown, expected: string];

export function leafFromJson(type: Leaf, json: unknown, path: string): unknown {
  const logical = logicalOf(type);
  const [value, expected] = logical ? readLogical(type, logical, json) : readPlain(type, json);
  if (value === undefined) throw new Misfit(path, `is not ${describe(type)}${expected && `: write ${expected}`}`);
  return value;
}

const AS_BYTES = 'text or {"base64": "…"}';

function readPlain(type: Leaf, json: unknown): Reading {
  switch (type.kind) {
    case 'null':
      return [json === null ? null : undefined, ''];
    case 'boolean':
      return [typeof json === 'boolean' ? json : undefined, 'true or false'];
    case 'string':
      return [isText(json) ? json : undefined, 'whole characters in quotes'];
    case 'enum':
      return [type.symbols.find((symbol) => symbol === json), `one of ${type.symbols.slice(0, 20).join(', ')}`];
    case 'int':
      return [asNumber(integerOf(json, 32)), 'a whole number of 32 bits'];
    case 'long':
      return [integerOf(json, 64), 'a whole number of 64 bits'];
    case 'float':
    case 'double':
      return [floatOf(json, type.kind), describeFloat(type.kind)];
    case 'bytes':
      return [bytesOf(json), AS_BYTES];
    case 'fixed':
      return readFixed(type, json);
  }
}

const isText = (json: unknown): json is string => typeof json === 'string' && json.isWellFormed();
const asNumber = (integer: bigint | undefined) => (integer === undefined ? undefined : Number(integer));

const bytesOf = (json: unknown) =>
  isBase64Object(json) ? fromBase64(json.base64) : isText(json) ? Buffer.from(json) : undefined;

export const isUuid = ({ annotation, size }: FixedType): boolean => annotation === 'uuid' && size === 16;
export const isDuration = ({ annotation, size }: FixedType): boolean => annotation === 'duration' && size === 12;

function readFixed(type: FixedType, json: unknown): Reading {
  const given = isBase64Object(json) ? bytesOf(json) : undefined;
  const [bytes, expected] = isUuid(type)
    ? [given ?? uuidOf(json), 'a UUID']
    : isDuration(type)
      ? [given ?? durationOf(json), 'whole {"months", "days", "milliseconds"}, or text such as "P1M2DT3.5S"']
      : [bytesOf(json), `${type.size} bytes, as ${AS_BYTES}`];
  return [bytes?.length === type.size ? bytes : undefined, expected];
}

const uuidOf = (json: unknown) =>
  typeof json === 'string' && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(json)
    ? Buffer.from(json.replaceAll('-', ''), 'hex')
    : undefined;

const ISO_DURATION =
  /^P(?!$)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?(?:T(?!$)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)(?:\.(\d{1,3})0*)?S)?)?$/;

function durationOf(json: unknown): Buffer | undefined {
  const bytes = Buffer.alloc(12);
  const counts = countsOf(json)?.map((count) => integerOf(count, 32, true));
  if (!counts || counts.includes(undefined)) return undefined;
  for (const [index, count] of counts.entries()) bytes.writeUInt32LE(Number(count), 4 * index);
  return bytes;
}

/** Months, days and milliseconds. */
function countsOf(json: unknown): unknown[] | undefined {
  if (hasFields(json)) {
    const { months = 0, days = 0, [Object.hasOwn(json, 'millis') ? 'millis' : 'milliseconds']: ms = 0, ...rest } = json;
    return Object.keys(rest).length === 0 ? [months, days, ms] : undefined;
  }
  const match = typeof json === 'string' && ISO_DURATION.exec(json);
  if (!match) return undefined;
  const at = (group: number) => BigInt(match[group] ?? 0);
  const seconds = (at(5) * 60n + at(6)) * 60n + at(7);
  return [at(1) * 12n + at(2), at(3) * 7n + at(4), seconds * 1000n + nanosOfFraction(match[8]) / 1_000_000n];
}

const UNITS = {
  date: [86_400_000_000_000n, 'days'],
  millis: [1_000_000n, 'milliseconds'],
  micros: [1000n, 'microseconds'],
  nanos: [1n, 'nanoseconds'],
} as const;

function readLogical({ kind }: Leaf, logical: LogicalType, json: unknown): Reading {
  const { name } = logical;
  if (name === 'decimal') {
    const digits = decimalOf(json);
    return [logical.write(digits) === undefined ? undefined : digits, 'a number within its precision and scale'];
  }
  const [nanosPerUnit, unit] = UNITS[name.split('-').at(-1) as keyof typeof UNITS];
  const [nanos, example] = timeOf(name, json);
  const whole = nanos === undefined ? json : nanos % nanosPerUnit === 0n ? nanos / nanosPerUnit : undefined;
  // In quotes, "2024" is more likely a year than a count.
  const count = typeof whole === 'string' && whole.length <= 8 ? undefined : integerOf(whole, kind === 'int' ? 32 : 64);
  const expected = `whole ${unit}, as a number or as text such as "${example}"`;
  try {
    return [count === undefined ? undefined : logical.read(kind === 'int' ? Number(count) : count), expected];
  } catch {
    return [undefined, `${expected}, within the years that the codec reads`];
  }
}

function timeOf(name: string, json: unknown): [nanos: bigint | undefined, example: string] {
  if (name === 'date') return [instantOf(json), '2024-03-01'];
  if (name.startsWith('timestamp')) return [instantOf(json), '2024-03-01T09:30:00Z'];
  // These have no zone, so an offset would be lost.
  const local = typeof json === 'string' && !/:.*[Z+-]/.test(json) ? json : '';
  return name.startsWith('local')
    ? [instantOf(local), '2024-03-01T09:30:00']
    : [instantOf(`1970-01-01T${local}`), '09:30:00'];
}
