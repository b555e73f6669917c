// Between JSON and the values of a Protobuf codec. It takes Protobuf's own JSON mapping, and what `protobufToJson` gives.
// protobufjs is optional, and the handler's bundle has its own copy, so only its types are imported.

import type { Enum, Field, Type } from 'protobufjs';
import { quote } from '../../../lib/util/text.ts';
import type { ProtobufSchema } from './parsed.ts';
import { fromWellKnown } from './protobuf-well-known.ts';
import {
  below,
  describeFloat,
  floatAsJson,
  floatOf,
  fromBase64,
  hasFields,
  integerOf,
  isBase64Object,
  Misfit,
} from './scalars.ts';

type Encode = ProtobufSchema['encode'];

export const protobufFromJson = ({ type, encode }: ProtobufSchema, json: unknown): unknown =>
  messageFromJson(type, json, '', encode);

function messageFromJson(type: Type, json: unknown, path: string, encode: Encode): unknown {
  if (type.fullName === '.google.protobuf.Any' && hasFields(json) && '@type' in json)
    return anyFromJson(type, json, path, encode);
  const fields = fromWellKnown(type, json, path) ?? json;
  if (!hasFields(fields)) throw new Misfit(path, `is not a ${type.name}: write an object`);
  const message = new Map<string, unknown>();
  for (const [name, item] of Object.entries(fields)) {
    const field = fieldNamed(type, name);
    if (!field) throw new Misfit(path, `has a field ${quote(name)}, which ${type.name} lacks`);
    const place = below(path, field.name);
    if (message.has(field.name)) throw new Misfit(place, 'is given twice');
    message.set(field.name, item === null ? null : fieldFromJson(field, item, place, encode));
  }
  return Object.fromEntries(message);
}

const camelCase = (name: string) => name.replace(/_+(.?)/g, (_, first: string) => first.toUpperCase());

const fieldNamed = ({ fieldsArray }: Type, given: string) =>
  fieldsArray.find(({ name }) => name === given) ??
  fieldsArray.find(({ name, options }) => (options?.json_name ?? camelCase(name)) === given);

function fieldFromJson(field: Field, json: unknown, path: string, encode: Encode): unknown {
  const { resolvedType } = field;
  const one = (item: unknown, place: string) =>
    resolvedType && 'fieldsArray' in resolvedType
      ? messageFromJson(resolvedType, item, place, encode)
      : scalarFromJson(field.type, resolvedType, item, place);
  if (field.map) {
    if (!hasFields(json)) throw new Misfit(path, 'is not a map: write an object');
    return Object.fromEntries(Object.entries(json).map(([key, item]) => [key, one(item, below(path, '*'))]));
  }
  if (!field.repeated) return one(json, path);
  if (!Array.isArray(json)) throw new Misfit(path, 'is not an array');
  return json.map((item, index) => one(item, below(path, index)));
}

function scalarFromJson(type: string, values: Enum | null, json: unknown, path: string): unknown {
  const [value, expected] = values ? readEnum(values, json) : readScalar(type, json);
  if (value === undefined) throw new Misfit(path, `is not a ${type}: write ${expected}`);
  return value;
}

function readEnum({ values }: Enum, json: unknown): [unknown, string] {
  const value = typeof json === 'string' && Object.hasOwn(values, json) ? json : integerOf(json, 32);
  return [value, `a number, or one of ${Object.keys(values).slice(0, 20).join(', ')}`];
}

function readScalar(type: string, json: unknown): [unknown, string] {
  if (type === 'bytes') return [fromBase64(isBase64Object(json) ? json.base64 : json), 'base64 in quotes'];
  if (type === 'bool') return [typeof json === 'boolean' ? json : undefined, 'true or false'];
  if (type === 'float' || type === 'double') return [floatOf(json, type), describeFloat(type)];
  if (type === 'string')
    return [typeof json === 'string' && json.isWellFormed() ? json : undefined, 'whole characters in quotes'];
  const [bits, isUnsigned] = [Number(type.slice(-2)), /^(uint|fixed)/.test(type)];
  return [integerOf(json, bits, isUnsigned), `a whole number of ${bits} bits${isUnsigned ? ', from 0' : ''}`];
}

function anyFromJson(any: Type, { '@type': url, ...fields }: Record<string, unknown>, path: string, encode: Encode) {
  const type = any.root.lookup(`.${String(url).split('/').at(-1)}`) as Type | null;
  if (!type?.fieldsArray)
    throw new Misfit(path, 'has a "@type" that the schema lacks: write its "type_url", and its "value" in base64');
  // A well-known type stands under "value", in its own notation.
  const isNested = type.fullName.startsWith('.google.protobuf.') && Object.keys(fields).join() === 'value';
  const nested = messageFromJson(type, isNested ? fields.value : fields, path, encode);
  return { [(any.fieldsById[1] as Field).name]: url, value: encode(type, nested, path) };
}

/** Bytes are base64, as in Protobuf's own mapping. */
export function protobufToJson(value: unknown): unknown {
  if (typeof value === 'number') return floatAsJson(value);
  if (Buffer.isBuffer(value)) return value.toString('base64');
  if (Array.isArray(value)) return value.map(protobufToJson);
  if (!hasFields(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, protobufToJson(item)]));
}
