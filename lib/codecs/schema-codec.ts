// Joins a format, a framing and a registry into a codec.

import { argument, refuseOthers } from '../config/arguments.ts';
import { oneOf } from '../config/parsers.ts';
import type { Codec, CodecContext } from '../model/codec.ts';
import { TidemarkError } from '../model/errors.ts';
import { andThen } from '../util/async.ts';
import type { Checked, Format, FramingOptions } from './format.ts';
import { frame, type Vendor, vendorOf } from './framing.ts';
import { FRAMINGS, type Framing } from './likely-framing.ts';
import { LookupCache } from './registry/cache.ts';
import type { Registry, Schema } from './registry/registry.ts';
import { decoder } from './schema-decoder.ts';

/** What the test kit, a deploy and `doctor` ask of a codec that has a framing. */
export interface SchemaCodec extends Codec<unknown> {
  readonly format: Format<unknown, never>;
  readonly unframed: Codec<unknown>;
  readonly registry: Registry | undefined;
  readonly framing: Framing;
  /** The schema whose id is asked of the registry before a write. */
  readonly lookedUp: Schema | undefined;
}

export const isSchemaCodec = (codec: object | undefined): codec is SchemaCodec =>
  codec !== undefined && 'unframed' in codec;

const invalid = (problem: string) => new TidemarkError('CONFIG_INVALID', problem);

export function schemaCodec<T, W>(method: string, format: Format<T, W>, options: FramingOptions): Codec<T, W> {
  const checked = check(method, format, options);
  const own = format.reader();
  const unframed: Codec<T, W> = {
    decode: (payload, context) => own({ payload }, context),
    encode: (value, context) => format.write(value, undefined, context),
  };
  const { framing, registry } = checked;
  const cannotEncode = whyItCannotWrite(format, checked);
  const codec = {
    decode: decoder(format, own, checked),
    encode: encoder(format, checked, cannotEncode),
    format,
    unframed,
    framing,
    registry,
    cannotEncode,
    lookedUp: cannotEncode || checked.schemaId ? undefined : { format: format.name, text: format.text },
  };
  return codec;
}

function check(method: string, { needsWriter }: Format<unknown, never>, options: FramingOptions | undefined): Checked {
  const { framing: given, registry, schemaId: id, compression, ...others } = options ?? {};
  refuseOthers(method, others);
  const framing = argument(`framing of ${method}`, given ?? '', oneOf(...FRAMINGS));
  const schemaId = id === undefined ? undefined : String(id).toLowerCase();
  const fits = (vendor: Vendor | undefined) => vendor !== undefined && (framing === vendor || framing === 'lambda');
  if (registry && !fits(registry.vendor))
    throw invalid(`${method}: that registry does not go with the framing ${framing}.`);
  if (schemaId !== undefined && !fits(vendorOf(schemaId))) {
    throw invalid(`${method}: schemaId is a number with the framing confluent, and a UUID with glue.`);
  }
  if (compression !== undefined && (compression !== 'zlib' || framing !== 'glue')) {
    throw invalid(`${method}: the only compression is zlib, with the framing glue.`);
  }
  if (needsWriter && framing !== 'none' && !registry && schemaId === undefined) {
    throw invalid(
      `${method}: a record can only be read by the schema that wrote it, so give a registry or a schemaId.`,
    );
  }
  return { framing, registry, schemaId, compression };
}

function whyItCannotWrite(
  { text }: Format<unknown, never>,
  { framing, registry, schemaId }: Checked,
): string | undefined {
  if (framing === 'lambda') return 'the framing lambda is only for reading. Write confluent or glue.';
  if (framing === 'none' || schemaId !== undefined || (registry && text)) return undefined;
  return `to write the framing ${framing}, give ${text ? 'a registry or ' : ''}a schemaId.`;
}

function encoder<W>(format: Format<unknown, W>, options: Checked, problem: string | undefined): Codec<W>['encode'] {
  const { framing, registry, schemaId, compression } = options;
  const schema = { format: format.name, text: format.text as string };
  const ids = new LookupCache<string>();
  const idFor = ({ topic, part }: CodecContext) =>
    schemaId ?? ids.get(`${part} ${topic}`, () => (registry as Registry).idOf(schema, topic, part));
  return (value, context) => {
    if (problem) throw invalid(problem);
    if (framing !== 'confluent' && framing !== 'glue') return format.write(value, undefined, context);
    return andThen(format.write(value, framing, context), (payload) =>
      andThen(idFor(context), (id) => frame(framing, id, payload, compression === 'zlib')),
    );
  };
}
