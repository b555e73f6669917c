// Google's well-known types have notations of their own in JSON. Here each becomes the fields of its message.

import type { Field, Type } from 'protobufjs';
import { floorDivide } from '../../../lib/util/precise-date.ts';
import { hasFields, instantOf, isBase64Object, isNumeric, Misfit, nanosOfFraction } from './scalars.ts';

const NANOS = 1_000_000_000n;
const MAX_DURATION_SECONDS = 315_576_000_000n;

/** Undefined for any other type, and for JSON that spells the fields out already. */
export function fromWellKnown(type: Type, json: unknown, path: string): object | undefined {
  if (type.fullName !== `.google.protobuf.${type.name}`) return undefined;
  if (/^(Struct|Value|ListValue)$/.test(type.name)) return isSpeltOut(type, json) ? undefined : spellOut(type, json);
  if (hasFields(json) && !isBase64Object(json)) return undefined;
  if (/^(Double|Float|U?Int(32|64)|Bool|String|Bytes)Value$/.test(type.name)) return { value: json };
  if (type.name === 'Timestamp') return timestampOf(json, path);
  if (type.name === 'Duration') return durationOf(json, path);
  if (type.name !== 'FieldMask' || typeof json !== 'string') return undefined;
  const paths = json === '' ? [] : json.split(',');
  return { paths: paths.map((name) => name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`)) };
}

function timestampOf(json: unknown, path: string): object {
  const nanos = instantOf(json);
  if (nanos === undefined)
    throw new Misfit(path, 'is not a Timestamp: write text such as "2024-03-01T09:30:00Z", or {"seconds", "nanos"}');
  const seconds = floorDivide(nanos, NANOS);
  return { seconds, nanos: nanos - seconds * NANOS };
}

function durationOf(json: unknown, path: string): object {
  const [, minus, whole, fraction] = (typeof json === 'string' && /^(-?)(\d+)(?:\.(\d{1,9}))?s$/.exec(json)) || [];
  if (whole === undefined || BigInt(whole) > MAX_DURATION_SECONDS)
    throw new Misfit(path, 'is not a Duration: write text such as "1.5s", or {"seconds", "nanos"}');
  const sign = minus ? -1n : 1n;
  return { seconds: sign * BigInt(whole), nanos: sign * nanosOfFraction(fraction) };
}

const typeOf = ({ resolvedType }: Field) => resolvedType as Type;

/** These three hold any JSON, so only what is their own fields all the way down is taken for that. */
function isSpeltOut(type: Type, json: unknown): boolean {
  const entries = hasFields(json) ? Object.entries(json) : [];
  const fits = ([name, item]: [string, unknown]) => {
    const field = type.fieldsArray.find((one) => one.name === name);
    if (!field) return false;
    const inner = (one: unknown) => isSpeltOut(typeOf(field), one);
    if (field.map) return hasFields(item) && Object.values(item).every(inner);
    if (field.repeated) return Array.isArray(item) && item.every(inner);
    const isEmpty = hasFields(item) && Object.keys(item).length === 0;
    return item === null || !typeOf(field)?.fieldsArray || isEmpty || inner(item);
  };
  return entries.length > 0 && entries.every(fits);
}

/** By the fields' numbers, since their names are in camel case only in the built-in files. */
function spellOut(type: Type, json: unknown): object | undefined {
  const only = (id: number, make: (inner: Type) => unknown) => {
    const field = type.fieldsById[id] as Field;
    return { [field.name]: make(typeOf(field)) };
  };
  if (type.name === 'ListValue')
    return Array.isArray(json) ? only(1, (value) => json.map((item) => spellOut(value, item))) : undefined;
  if (type.name === 'Struct') {
    if (!hasFields(json)) return undefined;
    return only(1, (value) =>
      Object.fromEntries(Object.entries(json).map(([key, item]) => [key, spellOut(value, item)])),
    );
  }
  if (json === null) return only(1, () => 0);
  if (isNumeric(json)) return only(2, () => json);
  if (typeof json !== 'object') return only(typeof json === 'string' ? 3 : 4, () => json);
  return only(Array.isArray(json) ? 6 : 5, (inner) => spellOut(inner, json));
}
