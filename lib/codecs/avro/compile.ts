import avsc, { type ForSchemaOptions, type Schema, type Type } from 'avsc';
import { isObject } from '../../util/collections.ts';
import { parseJson } from '../json-text.ts';
import { LOGICAL_TYPES } from './logical-types.ts';

const longType = (takesNumbers: boolean) =>
  avsc.types.LongType.__with({
    fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
    toBuffer(value: bigint | number) {
      const bytes = Buffer.alloc(8);
      bytes.writeBigInt64LE(BigInt(value));
      return bytes;
    },
    fromJSON: BigInt,
    toJSON: String,
    isValid: (value: unknown) =>
      typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : takesNumbers && Number.isSafeInteger(value),
    compare: (a: bigint, b: bigint) => Number(a > b) - Number(a < b),
  });

const LONG = longType(true);
/** In a union with another numeric type, a number belongs to that one. */
const ONLY_BIGINT = longType(false);

const nameOf = (schema: unknown) =>
  isObject(schema) && !(String(schema.logicalType) in LOGICAL_TYPES) ? schema.type : schema;

function typeHook(schema: Schema | string, options: ForSchemaOptions): Type | undefined {
  if (!Array.isArray(schema)) return nameOf(schema) === 'long' ? LONG : undefined;
  const names = schema.map(nameOf);
  if (!names.includes('long') || !names.some((name) => name === 'int' || name === 'float' || name === 'double'))
    return undefined;
  return avsc.Type.forSchema(
    schema.map((branch) => (nameOf(branch) === 'long' ? ONLY_BIGINT : branch)) as Schema,
    options,
  );
}

/** A schema as avsc's type, with longs as bigints, the logical types, and records as plain objects. */
export function compile(text: string, references: readonly string[] = []): Type {
  const registry: Record<string, Type> = Object.create(null);
  const options = { registry, typeHook, logicalTypes: LOGICAL_TYPES, omitRecordMethods: true };
  const types = [...references, text].map((json) => avsc.Type.forSchema(parseJson(json) as Schema, { ...options }));
  for (const type of Object.values(registry)) {
    if (type instanceof avsc.types.RecordType) (type.recordConstructor as () => void).prototype = Object.prototype;
  }
  return types.at(-1) as Type;
}
