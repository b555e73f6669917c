// Turns what the kit gave out into the records that a reader of the topic would be delivered.

import { isDeepStrictEqual } from 'node:util';
import type { LetterRecord } from '../engine/output/letter-origin.ts';
import type { PlainRecord } from '../lambda/plain-records.ts';
import { headersOf } from '../model/output.ts';
import type { Header, RawRecord } from '../model/record.ts';
import { ID_HEADER, lastHeader } from '../model/record.ts';
import { isObject } from '../util/collections.ts';
import { asBuffer, kindOf } from '../util/text.ts';
import { piecesOf, readingsOf, type TestDeadLetter, type TestOutput } from './written.ts';

interface HandWritten extends PlainRecord {
  /** Its `tidemark.id`. */
  readonly id?: string;
}

/** A record as a test writes it, or what a pipeline under test has written. */
export type TestInput = HandWritten | TestOutput<unknown, unknown> | TestDeadLetter | RawRecord;

/** `marks` has the fields that no record written by hand can have. */
export interface Forwarded {
  readonly plain: PlainRecord;
  readonly marks?: Partial<Pick<RawRecord, 'timestampType' | 'keySchemaMetadata' | 'valueSchemaMetadata'>>;
}

const isDeadLetter = (input: TestInput): input is TestDeadLetter =>
  'error' in input && 'record' in input && isObject(input.record);
const isOutput = (input: TestInput): input is TestOutput<unknown, unknown> =>
  'id' in input && 'raw' in input && isObject(input.raw);

/** A large dead letter is several records. */
export function forward(input: TestInput, reads: (topic: string) => boolean): Forwarded[] {
  if (!isObject(input as unknown)) throw new Error(`a record is an object with a value, not ${kindOf(input)}`);
  if (isDeadLetter(input)) return fromDeadLetter(input, reads);
  if (isOutput(input)) return [fromOutput(input)];
  return ['timestampType' in input ? fromDelivered(input) : { plain: withId(input) }];
}

function withId({ id, ...plain }: HandWritten): PlainRecord {
  if (id === undefined) return plain;
  if (typeof id !== 'string' || plain.value === undefined)
    throw new Error('the id of a record is its tidemark.id, as text; put the payload under "value"');
  const others = headersOf({ value: null, headers: plain.headers }).filter(([name]) => name !== ID_HEADER);
  return { ...plain, headers: [...others, [ID_HEADER, id]] };
}

/** Decoding loses something, so whatever the test has not replaced goes on as the bytes that were written. */
function fromOutput({ raw, ...output }: TestOutput<unknown, unknown>): Forwarded {
  const [key, value] = (['key', 'value'] as const).map((part) => {
    const text = textOf(raw[part]);
    const { decoded, original, frame } = readingsOf.get(raw)?.[part] ?? { decoded: text, original: text };
    const isUnchanged = Object.is(output[part], decoded) && isDeepStrictEqual(decoded, original);
    return isUnchanged ? { data: raw[part], frame } : { data: output[part] };
  });
  const headers = headersOf(output).flatMap(([name, data]): Header[] => {
    const written = raw.headers.filter((header) => header[0] === name);
    return written.length > 0 && textOf(lastHeader(written, name)) === textOf(data) ? written : [[name, data]];
  });
  const placeOf = (header: Header) => (raw.headers.includes(header) ? raw.headers.indexOf(header) : raw.headers.length);
  headers.sort((a, b) => placeOf(a) - placeOf(b));
  return {
    plain: withId({ ...output, key: key?.data, value: value?.data, headers }),
    marks: { keySchemaMetadata: key?.frame, valueSchemaMetadata: value?.frame },
  };
}

const textOf = (bytes: Uint8Array | null | undefined) => (bytes ? asBuffer(bytes).toString() : null);

/** A reader of the dead-letter topic gets the letter. Any other gets the input once more, at a new offset. */
function fromDeadLetter({ record }: TestDeadLetter, reads: (topic: string) => boolean): Forwarded[] {
  const { plain, marks } = fromDelivered(record);
  const pieces = (piecesOf.get(record) ?? []).filter(({ topic }) => reads(topic));
  if (pieces.length === 0) return [{ plain: { ...plain, offset: undefined }, marks }];
  return pieces.map(({ affinity, ...piece }) => ({ plain: piece, marks: pieces.length === 1 ? marks : {} }));
}

function fromDelivered(record: LetterRecord): Forwarded {
  const { timestampType, keySchemaMetadata, valueSchemaMetadata, state, ...plain } = record;
  return { plain, marks: { timestampType, keySchemaMetadata, valueSchemaMetadata } };
}
