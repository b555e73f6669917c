import type { StandardSchemaV1 } from '@standard-schema/spec';
import { reasonOf, TidemarkError } from '../errors.ts';
import { andThen } from '../util/async.ts';
import { quote } from '../util/text.ts';
import type { Codec, CodecContext } from './codec.ts';
import { parseJson, stringifyJson } from './json-text.ts';
import { likelyFraming } from './likely-framing.ts';
import { decodeUtf8 } from './plain.ts';
import { validate } from './validate.ts';

/** One JSON document in UTF-8, checked in both directions by any Standard Schema. Integers beyond 2^53 are bigints. */
export function json<Input, Output>(schema: StandardSchemaV1<Input, Output>): Codec<Output, Input>;
export function json<T = unknown>(): Codec<T>;
export function json(schema?: StandardSchemaV1): Codec<unknown> {
  if (!schema) return { decode, encode };
  if (typeof schema['~standard']?.validate !== 'function') {
    throw new TidemarkError(
      'CONFIG_INVALID',
      "json takes a Standard Schema, such as Zod's. A struct goes with fromJson.",
    );
  }
  return {
    decode: (data, context) => validate(schema, decode(data, context)),
    // What is written is the schema's input, so that the same codec reads it back.
    encode: (value) => andThen(validate(schema, value), () => encode(value)),
  };
}

function decode(data: Buffer, context: CodecContext): unknown {
  try {
    const text = decodeUtf8(data);
    return parseJson(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
  } catch (error) {
    const likely = likelyFraming(data, context);
    if (likely === 'none') throw error;
    const format = context.schemaMetadata?.dataFormat;
    const advice = format
      ? `The mapping's registry left it as ${quote(format)}`
      : 'JSON behind it needs framed(json())';
    throw new Error(`${reasonOf(error)}. Its framing looks like '${likely}'. ${advice}`);
  }
}

const encode = (value: unknown): Buffer => Buffer.from(stringifyJson(value));
