// JSON has fewer types than Avro and Protobuf, so the schema says what a number or a text stands for.

import { avroFromJson, avroToJson } from './avro.ts';
import type { ParsedSchema } from './parsed.ts';
import { protobufFromJson, protobufToJson } from './protobuf.ts';

/** What the codec writes, from JSON that was parsed with exact numbers. An error names the field. */
export const fromJson = (schema: ParsedSchema, json: unknown): unknown =>
  schema.format === 'AVRO' ? avroFromJson(schema.type, json) : protobufFromJson(schema, json);

export const toJson = (schema: ParsedSchema, value: unknown): unknown =>
  schema.format === 'AVRO' ? avroToJson(schema.type, value) : protobufToJson(value);
