// Between protobufjs's messages and plain objects. Its own conversions coerce or drop what does not fit.
import protobufjs, { type Field, type Long, type MapField, type Type } from 'protobufjs';
import { asBuffer } from '../../util/text.ts';
import { fitsFloat } from '../plain.ts';

const { Enum, Reader, util } = protobufjs;

type Message = Record<string, unknown> & { $unknowns?: Uint8Array[] };

const isLong = (type: string) => /^(s?fixed|[su]?int)64$/.test(type);
const isUnsigned = (type: string) => /^(uint|fixed)/.test(type);
const hasFields = (value: unknown): value is object => Object.prototype.toString.call(value) === '[object Object]';
const keyTypeOf = (field: Field) => (field as unknown as MapField).keyType;
const below = (path: string, name: string) => (path ? `${path}.${name}` : name);

/** 64-bit integers are bigints and enums are names. A field that is not set is null if it can tell, and else its default. */
export function fromMessage(type: Type, message: Message, path: string): Record<string, unknown> {
  // protobufjs takes a known field of the wrong wire type for an unknown one, and would give its default.
  for (const raw of message.$unknowns ?? []) {
    const field = type.fieldsById[Reader.create(raw).uint32() >>> 3];
    if (field) throw new Error(`${below(path, field.name)} holds something that is not a ${field.type}`);
  }
  const read = (field: Field) => {
    const value = message[field.name];
    const one = (item: unknown) => fromValue(field, item, below(path, field.name));
    if (field.repeated) return (value as unknown[]).map(one);
    if (field.map) {
      const keyType = keyTypeOf(field);
      const keyOf = (key: string) =>
        isLong(keyType) && key !== '0' ? String(bigintOf(util.longFromHash(key) as Long, keyType)) : key;
      return Object.fromEntries(Object.entries(value as object).map(([key, item]) => [keyOf(key), one(item)]));
    }
    if (Object.hasOwn(message, field.name)) return one(value);
    const canTell = field.hasPresence || field.resolvedType instanceof protobufjs.Type;
    return canTell ? null : one(field.defaultValue);
  };
  return Object.fromEntries(type.fieldsArray.map((field) => [field.name, read(field)]));
}

function fromValue({ type, resolvedType }: Field, value: unknown, path: string): unknown {
  if (resolvedType instanceof Enum) return resolvedType.valuesById[value as number] ?? value;
  if (resolvedType) return fromMessage(resolvedType, value as Message, path);
  if (type === 'bytes') return Buffer.from((value ?? []) as Uint8Array);
  return isLong(type) ? bigintOf(value as Long, type) : value;
}

function bigintOf({ high, low }: Long, type: string): bigint {
  const bits = (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
  return isUnsigned(type) ? bits : BigInt.asIntN(64, bits);
}

export function toMessage(type: Type, value: unknown, path: string): Message {
  if (!hasFields(value)) throw new Error(`${path || 'the value'} is not a ${type.name}`);
  const given = Object.entries(value).filter(([, item]) => item !== undefined && item !== null);
  const isGiven = (name: string) => given.some(([other]) => other === name);
  const missing = type.fieldsArray.find(({ required, name }) => required && !isGiven(name));
  if (missing) throw new Error(`${below(path, missing.name)} is required`);
  const crowded = type.oneofsArray.find(({ oneof }) => oneof.filter(isGiven).length > 1);
  if (crowded) throw new Error(`more than one field of ${below(path, crowded.name)} is set`);

  const write = (name: string, item: unknown) => {
    const place = below(path, name);
    const field = Object.hasOwn(type.fields, name) ? type.fields[name] : undefined;
    if (!field) throw new Error(`${type.name} has no field ${place}`);
    const one = (element: unknown) => toValue(field, element, place);
    if (!field.map && !field.repeated) return one(item);
    if (field.repeated && Array.isArray(item)) return Array.from(item, one);
    if (!field.map || !hasFields(item)) throw new Error(`${place} is not ${field.map ? 'a plain object' : 'an array'}`);
    return Object.fromEntries(
      Object.entries(item).map(([key, element]) => [toKey(keyTypeOf(field), key, place), one(element)]),
    );
  };
  return Object.fromEntries(given.map(([name, item]) => [name, write(name, item)]));
}

function toValue({ type, resolvedType }: Field, value: unknown, path: string): unknown {
  if (resolvedType instanceof protobufjs.Type) return toMessage(resolvedType, value, path);
  const isName = resolvedType && typeof value === 'string' && Object.hasOwn(resolvedType.values, value);
  const scalar = isName ? resolvedType.values[value] : toScalar(resolvedType ? 'int32' : type, value);
  if (scalar === undefined) throw new Error(`${path} is not a ${type}`);
  return scalar;
}

function toKey(type: string, key: string, path: string): string {
  if (type === 'string' || (type === 'bool' && /^(true|false)$/.test(key))) return key;
  const number = /^-?\d{1,20}$/.test(key) ? toScalar(type, BigInt(key)) : undefined;
  if (number === undefined) throw new Error(`a key of ${path} is not a ${type}`);
  return String(BigInt(key));
}

function toScalar(type: string, value: unknown): unknown {
  if (type === 'bytes') return value instanceof Uint8Array ? asBuffer(value) : undefined;
  if (type === 'float') return fitsFloat(value) ? value : undefined;
  const kind = { string: 'string', bool: 'boolean', double: 'number' }[type];
  if (kind) return typeof value === kind ? value : undefined;
  if (typeof value !== 'bigint' && !Number.isSafeInteger(value)) return undefined;
  const integer = BigInt(value as bigint | number);
  if ((isUnsigned(type) ? BigInt.asUintN : BigInt.asIntN)(isLong(type) ? 64 : 32, integer) !== integer)
    return undefined;
  if (!isLong(type)) return Number(integer);
  return {
    low: Number(BigInt.asIntN(32, integer)),
    high: Number(BigInt.asIntN(32, integer >> 32n)),
    unsigned: isUnsigned(type),
  };
}
