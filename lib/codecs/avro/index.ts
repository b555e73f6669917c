import type { Type } from 'avsc';
import { locate } from '../../errors.ts';
import type { Codec } from '../codec.ts';
import { stringifyJson } from '../json-text.ts';
import { checkWritable } from '../plain.ts';
import { type FramingOptions, schemaCodec } from '../schema-codec.ts';
import { compile, compileWriter } from './compile.ts';
import type { AvroSchema, AvroValue } from './infer.ts';
import { vet } from './vet.ts';

export type { AvroValue } from './infer.ts';

export interface AvroOptions extends FramingOptions {
  /** With the framing `none`: the schema that the records were written with, if it is another one. */
  writerSchema?: object | string;
}

/** Avro's binary encoding. Records come out in the shape of `schema`, whichever compatible schema wrote them. */
export function avro<const S extends AvroSchema>(
  schema: S,
  options: AvroOptions,
): Codec<AvroValue<S>, AvroValue<S, true>>;
export function avro<T = unknown>(schema: object | string, options: AvroOptions): Codec<T>;
export function avro(schema: object | string, options: AvroOptions): Codec<unknown> {
  const { writerSchema, ...framing } = options ?? {};
  const text = textOf(schema);
  const type = defined('the schema', () => compile(text));
  const own = defined('writerSchema', () => {
    if (writerSchema === undefined) return readerOf(type, type);
    if (framing.framing !== 'none') throw new Error('with a framing, each record names its own');
    return readerOf(type, compileWriter(textOf(writerSchema)));
  });
  return schemaCodec(
    'avro',
    {
      name: 'AVRO',
      text,
      needsWriter: true,
      reader: (writer) =>
        writer ? readerOf(type, writer.text === text ? type : compileWriter(writer.text, writer.references)) : own,
      write: (value) => write(type, value),
    },
    framing,
  );
}

/** A string is the JSON of a schema, or the bare name of a primitive. */
const textOf = (schema: object | string) =>
  typeof schema === 'string' && !/^\w+$/.test(schema) ? schema.replace(/^\uFEFF/, '') : stringifyJson(schema);

function defined<T>(what: string, make: () => T): T {
  try {
    return make();
  } catch (error) {
    throw locate(error, `${what} of avro`, 'CONFIG_INVALID');
  }
}

function readerOf(reader: Type, writer: Type) {
  const resolver = reader === writer ? undefined : reader.createResolver(writer, { ignoreNamespaces: true });
  return ({ payload }: { payload: Buffer }): unknown => {
    vet(writer, payload);
    return reader.fromBuffer(payload, resolver);
  };
}

/** avsc's own errors quote the value. */
function write(type: Type, value: unknown): Buffer {
  const errorHook = (path: string[], found: unknown, expected: Type) => {
    const place = path.join('.') || 'the value';
    const fields = (expected as { fields?: { name: string }[] }).fields?.map(({ name }) => name);
    const stray =
      fields && typeof found === 'object' && Object.keys(found ?? {}).find((name) => !fields.includes(name));
    throw new Error(
      stray ? `${place} has a field ${stray}, which the schema lacks` : `${place} is not ${describe(expected)}`,
    );
  };
  type.isValid(value, { noUndeclaredFields: true, errorHook });
  checkWritable(value);
  return type.toBuffer(value);
}

function describe(type: Type): string {
  const branches = (type as { types?: Type[] }).types;
  return branches ? branches.map(describe).join(' or ') : (type.name ?? type.typeName.replace(/^\w+:/, ''));
}
