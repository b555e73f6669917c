import type { Type as MessageType } from 'protobufjs';
import type { Type } from '../../../lib/codecs/avro/types.ts';
import { isSchemaCodec } from '../../../lib/codecs/schema-codec.ts';

export interface ProtobufSchema {
  readonly format: 'PROTOBUF';
  readonly type: MessageType;
  /** Writes any message of the same files. */
  encode(type: MessageType, value: unknown, path: string): Uint8Array;
}

export type ParsedSchema = { readonly format: 'AVRO'; readonly type: Type } | ProtobufSchema;

export const schemaOf = (codec: object | undefined): ParsedSchema | undefined =>
  isSchemaCodec(codec) ? (codec.format.parsed as ParsedSchema | undefined) : undefined;
