import type { StandardSchemaV1 } from '@standard-schema/spec';
import { andThen } from '../util/async.ts';
import type { Codec } from './codec.ts';
import { parseJson, stringifyJson } from './json-text.ts';
import { decodeUtf8 } from './plain.ts';
import { validate } from './validate.ts';

/** One JSON document in UTF-8, checked in both directions by any Standard Schema. Integers beyond 2^53 are bigints. */
export function json<Input, Output>(schema: StandardSchemaV1<Input, Output>): Codec<Output, Input>;
export function json<T = unknown>(): Codec<T>;
export function json(schema?: StandardSchemaV1): Codec<unknown> {
  if (!schema) return { decode, encode };
  return {
    decode: (data) => validate(schema, decode(data)),
    // What is written is the schema's input, so that the same codec reads it back.
    encode: (value) => andThen(validate(schema, value), () => encode(value)),
  };
}

function decode(data: Buffer): unknown {
  const text = decodeUtf8(data);
  return parseJson(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
}

const encode = (value: unknown): Buffer => Buffer.from(stringifyJson(value));
