import type { Codec } from '../../model/codec.ts';
import { locate } from '../../model/errors.ts';
import type { FramingOptions } from '../format.ts';
import type { Frame, Vendor } from '../framing.ts';
import { stringifyJson } from '../json-text.ts';
import { schemaCodec } from '../schema-codec.ts';
import { BinaryReader } from './binary-reader.ts';
import { BinaryWriter } from './binary-writer.ts';
import type { AvroSchema, AvroValue } from './infer.ts';
import { parseSchema } from './parse-schema.ts';
import { compileReader } from './reader.ts';
import type { Type } from './types.ts';
import { compileWriter } from './writer.ts';

export type { AvroValue } from './infer.ts';
export type { Codec };

/** The options of `avro`. */
export interface AvroOptions extends FramingOptions {
  /** With the framing `none`: the schema that the records were written with, if it is another one. */
  writerSchema?: object | string;
}

/** Avro's binary encoding. Records come out in the shape of `schema`, whichever compatible schema wrote them. */
export function avro<const S extends AvroSchema>(
  schema: S,
  options: AvroOptions,
): Codec<AvroValue<S>, AvroValue<S, true>>;
/**
 * Avro's binary encoding, by JSON text or an imported schema. Give the values' type as `T`, since it cannot be
 * inferred.
 */
export function avro<T = unknown>(schema: object | string, options: AvroOptions): Codec<T>;
export function avro(schema: object | string, options: AvroOptions): Codec<unknown> {
  const { writerSchema, ...framing } = options ?? {};
  const text = textOf(schema);
  const type = defined('the schema', () => parseSchema(text));
  const write = defined('the schema', () => compileWriter(type));
  const own = defined('writerSchema', () => {
    if (writerSchema === undefined) return readerOf(type, type);
    if (framing.framing !== 'none') throw new Error('with a framing, each record names its own');
    return readerOf(type, parseSchema(textOf(writerSchema)));
  });
  return schemaCodec(
    'avro',
    {
      name: 'AVRO',
      text,
      parsed: { format: 'AVRO', type },
      needsWriter: true,
      reader: (writer) =>
        writer && writer.text !== text ? readerOf(type, parseSchema(writer.text, writer.references)) : own,
      write: (value, vendor) => (lacksLength(type, vendor) ? withoutLength(write(value)) : write(value)),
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

function readerOf(reader: Type, writer: Type): (frame: Frame) => unknown {
  const read = compileReader(writer, reader);
  return ({ vendor, payload }) => read(lacksLength(writer, vendor) ? withLength(payload) : payload);
}

/** If the whole schema is `bytes`, with a logical type or without, Confluent's serializers write just those bytes. */
const lacksLength = ({ kind }: Type, vendor: Vendor | undefined) => kind === 'bytes' && vendor === 'confluent';

const withoutLength = (encoded: Buffer) => new BinaryReader(encoded).bytes();

function withLength(bytes: Buffer): Buffer {
  const out = new BinaryWriter();
  out.bytes(bytes);
  return out.finish();
}
