// A test needs no registry: what the kit encodes and what it reads back goes without a framing.

import { isSchemaCodec } from '../codecs/schema-codec.ts';
import type { Codec, Decoder } from '../model/codec.ts';
import type { Definition, SourceDefinition } from '../model/definition.ts';
import type { SchemaMetadata } from '../model/record.ts';
import { NEVER } from '../util/async.ts';
import { memoize } from '../util/collections.ts';

/** Marks a key or value that the kit encoded. Bytes that a test gives go through the real framing. */
const UNFRAMED: SchemaMetadata = { dataFormat: 'tidemark/testing' };

export function withoutRegistries({ sources: [first, ...others], sink, ...rest }: Definition): Definition {
  const source = ({ key, value, tombstones }: SourceDefinition) => ({
    key: reading(key),
    value: reading(value),
    tombstones,
  });
  return {
    ...rest,
    sources: [source(first), ...others.map(source)],
    sink: sink.kind === 'kafka' ? { ...sink, key: unframed(sink.key), value: unframed(sink.value) } : sink,
  };
}

export const unframed = <C extends object | undefined>(codec: C) => (isSchemaCodec(codec) ? codec.unframed : codec);

/** Stands for the frame that the kit left off what this codec wrote. It holds the schema itself in place of an id. */
export function frameOf(codec: object | undefined): SchemaMetadata | undefined {
  if (!isSchemaCodec(codec) || codec.framing === 'none') return undefined;
  return codec.format.needsWriter ? { ...UNFRAMED, schemaId: codec.format.text } : UNFRAMED;
}

function reading(codec: Decoder<unknown> | undefined): Decoder<unknown> | undefined {
  if (!isSchemaCodec(codec)) return codec;
  const { format } = codec;
  const readerFor = memoize((text) => format.reader({ format: format.name, text }));
  return {
    decode(payload, context) {
      const { dataFormat, schemaId: writer } = context.schemaMetadata ?? {};
      if (dataFormat !== UNFRAMED.dataFormat) return codec.decode(payload, context);
      return writer && format.needsWriter
        ? readerFor(writer)({ payload }, context)
        : codec.unframed.decode(payload, context);
    },
  };
}

/** An input's key or value, by the source's codec. What that refuses is left as it is, so that bad records can be sent. */
export async function encodeInput(
  codec: Decoder<unknown> | undefined,
  data: unknown,
  topic: string,
  part: 'key' | 'value',
): Promise<[unknown, SchemaMetadata?]> {
  if (data === null || data === undefined || data instanceof Uint8Array) return [data];
  const context = { topic, part, signal: NEVER };
  if (isSchemaCodec(codec)) return [await codec.unframed.encode(data, context), UNFRAMED];
  if (typeof data === 'string') return [data];
  try {
    return [(await (codec as Partial<Codec<unknown>> | undefined)?.encode?.(data, context)) ?? data];
  } catch {
    return [data];
  }
}
