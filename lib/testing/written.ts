import { restore } from '../engine/output/dead-letter.ts';
import { errorOf, originOf } from '../engine/output/letter-origin.ts';
import { isNews } from '../engine/warn-once.ts';
import type { Codec } from '../model/codec.ts';
import type { KafkaSink } from '../model/definition.ts';
import { reasonOf } from '../model/errors.ts';
import type { Message } from '../model/message.ts';
import type { Header, RawRecord, SchemaMetadata } from '../model/record.ts';
import { ID_HEADER } from '../model/record.ts';
import { NEVER } from '../util/async.ts';
import { frameOf, unframed } from './codecs.ts';

/** An output as a reader would see it: decoded by the sink's codecs, or else as UTF-8. */
export interface TestOutput<K = string, V = string> {
  /** The topic that the output was written to. */
  readonly topic: string;
  /** The decoded key, or null if there is none. */
  readonly key: K | null;
  /** The decoded value, or null for a tombstone. */
  readonly value: V | null;
  /** The last value of each header, as UTF-8. `tidemark.id` is under `id` instead. */
  readonly headers: Record<string, string | null>;
  /** Its `tidemark.id`, which all copies share. */
  readonly id: string;
  /** Undefined unless the item named a partition. */
  readonly partition: number | undefined;
  /** Epoch milliseconds. Undefined unless the item had a timestamp. */
  readonly timestamp: number | undefined;
  /** The bytes, and all the headers in order. */
  readonly raw: { readonly key: Buffer | null; readonly value: Buffer | null; readonly headers: readonly Header[] };
}

/** A record that went to the dead-letter topic, and why. */
export interface TestDeadLetter {
  /** The error's code and message. */
  readonly error: string;
  /** The `file:line:column` in your code, if it failed there. */
  readonly location?: string;
  /** The input as it was delivered. */
  readonly record: RawRecord;
}

/** How an output's key or value was read, and the frame that the kit left off it. */
export interface Reading {
  readonly decoded: unknown;
  /** A second copy, which shows whether the test has changed the first in place. */
  readonly original: unknown;
  readonly frame?: SchemaMetadata | undefined;
}

// What it takes to send them on. These go by a field, which a copy made with `...` shares.
export const readingsOf = new WeakMap<TestOutput['raw'], Record<'key' | 'value', Reading>>();
export const piecesOf = new WeakMap<TestDeadLetter['record'], readonly Message[]>();

export async function toOutput<K, V>(
  message: Message,
  codecs: Partial<Pick<KafkaSink, 'key' | 'value'>>,
  warn: (warning: string) => void,
): Promise<TestOutput<K, V>> {
  const { topic, key, value, headers, partition, timestamp } = message;
  const read = async (part: 'key' | 'value'): Promise<Reading> => {
    const [bytes, codec] = [message[part], unframed(codecs[part]) as Partial<Codec<unknown>> | undefined];
    if (bytes === null) return { decoded: null, original: null };
    const decode = () => (codec?.decode ? codec.decode(bytes, { topic, part, signal: NEVER }) : bytes.toString());
    const frame = frameOf(codecs[part]);
    try {
      return { decoded: await decode(), original: await decode(), frame };
    } catch (error) {
      // A real run never reads its outputs, so this is no failure of the delivery.
      const warning = `the sink's codec cannot read the ${part} that it wrote to ${topic}, so that is given as UTF-8`;
      if (isNews(warn, warning)) warn(`${warning}: ${reasonOf(error)}`);
      return { decoded: bytes.toString(), original: bytes.toString(), frame };
    }
  };
  const raw = { key, value, headers };
  const readings = { key: await read('key'), value: await read('value') };
  readingsOf.set(raw, readings);
  const { [ID_HEADER]: id, ...others } = Object.fromEntries(
    headers.map(([name, data]) => [name, data?.toString() ?? null]),
  );
  return {
    topic,
    key: readings.key.decoded as K | null,
    value: readings.value.decoded as V | null,
    headers: others,
    id: id as string,
    partition,
    timestamp,
    raw,
  };
}

/** A dead letter that was written in pieces counts once, at its last piece. */
export function toDeadLetters(messages: readonly Message[]): TestDeadLetter[] {
  const letters = messages as readonly unknown[] as readonly RawRecord[];
  return letters.flatMap((letter, index) => {
    const origin = originOf(letter);
    const { number, of } = origin?.part ?? { number: 1, of: 1 };
    if (!origin || number < of) return [];
    const { error = '', location } = errorOf(letter);
    const record = restore(origin, letters.slice(index + 1 - of, index + 1));
    piecesOf.set(record, messages.slice(index + 1 - of, index + 1));
    return { error, ...(location && { location }), record };
  });
}

export const hasOrigin = (message: Message): boolean => originOf(message as unknown as RawRecord) !== undefined;
