// Finds the schema that a record was written with, and reads the record by it.

import type { Codec, CodecContext } from '../model/codec.ts';
import { codeOf, isRecordFault, RecordError, reasonOf } from '../model/errors.ts';
import { andThen, type MaybePromise } from '../util/async.ts';
import type { Checked, Format, Read } from './format.ts';
import { type Frame, frameFromHeader, schemaIdHeader, UNFRAME } from './framing.ts';
import { hasConfluentHeader, likelyFraming } from './likely-framing.ts';
import { LookupCache } from './registry/cache.ts';
import type { Registry } from './registry/registry.ts';
import { SchemaMismatch } from './schema-mismatch.ts';

export function decoder<T>(
  format: Format<T, never>,
  own: Read<T>,
  { framing, registry, schemaId: ownId }: Checked,
): Codec<T>['decode'] {
  const { name, text } = format;
  const exactly = text && ownId !== undefined ? format.reader({ format: name, text }) : own;
  const readers = new LookupCache<Read<T>>();
  const fetchReader = async (from: Registry, id: string) => {
    const writer = await from.schemaOf(id);
    try {
      if (writer.format !== format.name) throw new Error(`it is ${writer.format}, not ${format.name}`);
      return format.reader(writer);
    } catch (error) {
      throw new RecordError(`schema ${id} cannot be read: ${reasonOf(error)}`);
    }
  };
  const readerFor = ({ vendor, schemaId }: Frame): MaybePromise<Read<T>> => {
    if (framing === 'none') return own;
    if (schemaId !== undefined && schemaId === ownId) return exactly;
    if (registry && schemaId !== undefined) {
      if (vendor === registry.vendor) return readers.get(schemaId, () => fetchReader(registry, schemaId));
      throw new Error(`schema ${schemaId} is not of a ${registry.vendor} registry`);
    }
    if (!format.needsWriter) return own;
    throw new Error(
      schemaId
        ? `it was written with schema ${schemaId}, and the codec knows only ${ownId}. Give it a registry`
        : 'the event gives no schema id',
    );
  };

  const read = (found: Frame, context: CodecContext) => andThen(readerFor(found), (reader) => reader(found, context));

  const readPrefixed = (bytes: Buffer, context: CodecContext) => read(UNFRAME[framing](bytes, context), context);

  // The header comes first, as in Confluent's readers. But a program that copies its input's headers leaves a stale
  // one on a record that has a frame, and then the bytes are not what the header says.
  const readByHeader = (header: Buffer, bytes: Buffer, context: CodecContext) =>
    orElse(
      () => read(frameFromHeader(header, bytes, context), context),
      (error) => {
        if (isOutage(error) || error instanceof SchemaMismatch || !hasConfluentHeader(bytes)) throw error;
        return orElse(
          () => readPrefixed(bytes, context),
          (second) => {
            throw isOutage(second) ? second : error;
          },
        );
      },
    );

  const explain = async (error: unknown, bytes: Buffer, context: CodecContext): Promise<never> => {
    if (isOutage(error)) throw error;
    const readsBare = await (async () => own({ payload: bytes }, context))().then(
      () => true,
      () => false,
    );
    const likely = readsBare ? 'none' : likelyFraming(bytes, context);
    const isJson = format.name !== 'JSON' && /^\s*\{\s*"/.test(bytes.toString('latin1', 0, 64));
    const hint = isJson
      ? '. It looks like JSON: use json()'
      : likely === framing
        ? ''
        : `. Its framing looks like '${likely}', not '${framing}'`;
    throw new Error(reasonOf(error) + hint, { cause: error });
  };

  return (bytes, context) => {
    const header = framing === 'confluent' ? schemaIdHeader(context) : undefined;
    if (header) return readByHeader(header, bytes, context);
    return orElse(
      () => readPrefixed(bytes, context),
      (error) => explain(error, bytes, context),
    );
  };
}

/** Whether something other than the record is at fault. */
export const isOutage = (error: unknown): boolean => codeOf(error) !== undefined && !isRecordFault(error);

/** `try` and `catch`, for work that may or may not give a promise. */
function orElse<T>(attempt: () => MaybePromise<T>, recover: (error: unknown) => MaybePromise<T>): MaybePromise<T> {
  try {
    const value = attempt();
    return value instanceof Promise ? value.catch(recover) : value;
  } catch (error) {
    return recover(error);
  }
}
