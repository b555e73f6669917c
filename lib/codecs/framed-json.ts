import { codecArgument } from '../config/arguments.ts';
import type { Codec } from '../model/codec.ts';
import type { FramingOptions } from './format.ts';
import { schemaCodec } from './schema-codec.ts';

export { json } from './json.ts';
export type { Codec };

/** JSON behind a registry's header, as in `framed(json(Order), { framing: 'confluent' })`. Writing needs a `schemaId`. */
export function framed<T, W>(codec: Codec<T, W>, options: FramingOptions): Codec<T, W> {
  codecArgument('framed', codec ?? null, 'decode');
  return schemaCodec<T, W>(
    'framed',
    {
      name: 'JSON',
      reader: () => (frame, context) => codec.decode(frame.payload, context),
      write: (value, _, context) => codec.encode(value, context),
    },
    options,
  );
}
