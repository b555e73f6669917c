import avsc, { type ForSchemaOptions, type Schema, type Type } from 'avsc';
import { isObject } from '../../util/collections.ts';
import { parseJson } from '../json-text.ts';
import { decodeUtf8, fitsFloat } from '../plain.ts';
import { LOGICAL_TYPES } from './logical-types.ts';
import { exactUnion, refined } from './unions.ts';

const { forSchema, isType } = avsc.Type;

type Reading = { _read(tap: unknown): unknown };

const checkedBy = (name: 'int' | 'float', fits: (value: unknown) => boolean) =>
  refined(forSchema(name), {
    _check(value: unknown, _: unknown, onError?: (value: unknown, type: unknown) => void) {
      return fits(value) || (onError?.(value, this) ?? false);
    },
  });

/** In place of avsc's own, which round or replace what does not fit. */
const PRIMITIVES: Record<string, Type> = {
  long: avsc.types.LongType.__with({
    fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
    toBuffer(value: bigint | number) {
      const bytes = Buffer.alloc(8);
      bytes.writeBigInt64LE(BigInt(value));
      return bytes;
    },
    fromJSON: BigInt,
    toJSON: String,
    isValid: (value: unknown) =>
      typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value),
    compare: (a: bigint, b: bigint) => Number(a > b) - Number(a < b),
  }),
  int: checkedBy('int', (value) => typeof value === 'number' && value === (value | 0)),
  float: checkedBy('float', fitsFloat),
  string: refined(forSchema('string'), {
    _update(resolver: Reading, writer: Type & Reading) {
      if (writer.typeName === 'string') resolver._read = writer._read;
      if (writer.typeName === 'bytes') resolver._read = (tap) => decodeUtf8(writer._read(tap) as Buffer);
    },
  }),
};

function typeHook(schema: Schema | string, options: ForSchemaOptions): Type | undefined {
  if (Array.isArray(schema)) {
    if (schema.every((branch) => isType(branch))) return undefined;
    return exactUnion(forSchema(schema.map((branch) => forSchema(branch, options)) as unknown as Schema, options));
  }
  const name = isObject(schema) && !Object.hasOwn(LOGICAL_TYPES, String(schema.logicalType)) ? schema.type : schema;
  return typeof name === 'string' && Object.hasOwn(PRIMITIVES, name) ? PRIMITIVES[name] : undefined;
}

/** A schema as avsc's type, with longs as bigints, the logical types, and records as plain objects. */
export const compile = (text: string): Type => typeOf([parseJson(text)]);

/** A writer's defaults are never used, and registries hold many that avsc would refuse. */
export const compileWriter = (text: string, references: readonly string[] = []): Type =>
  typeOf(
    [...references, text].map((json) => JSON.parse(json, (name, value) => (name === 'default' ? undefined : value))),
  );

function typeOf(schemas: unknown[]): Type {
  const registry: Record<string, Type> = Object.create(null);
  const options = { registry, typeHook, logicalTypes: LOGICAL_TYPES, omitRecordMethods: true };
  const types = schemas.map((schema) => forSchema(schema as Schema, { ...options }));
  for (const type of Object.values(registry)) {
    if (type instanceof avsc.types.RecordType) (type.recordConstructor as () => void).prototype = Object.prototype;
  }
  return types.at(-1) as Type;
}
