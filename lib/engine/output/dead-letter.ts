// The dead-letter format, in both directions. docs/formats.md describes it.
import { changedByFlags } from '../../config/destination.ts';
import { reasonOf, TidemarkError } from '../../model/errors.ts';
import { acceptsTimestamp, bytesAlone, type Message, type TopicRules } from '../../model/message.ts';
import { type Header, ID_HEADER, type RawRecord } from '../../model/record.ts';
import { digest } from '../../util/text.ts';
import type { Failure, PartitionRun, RecordInFlight } from '../record-in-flight.ts';
import { isBackfill, keeperOf } from '../runtime.ts';
import { foldEarlier, unfoldEarlier } from './earlier-letters.ts';
import { affinityOf } from './encode.ts';
import { CONNECT, FORMATS, INPUT, isOurs, type LetterRecord, ORIGIN_HEADER, type Origin } from './letter-origin.ts';
import { type Content, pack, unpack } from './packed-record.ts';

const MAX_MESSAGE_LENGTH = 1000;
/** Room for what grows with a part's content and number. */
const PART_SLACK_BYTES = 64;

const header = (name: string, value: unknown): Header => [name, Buffer.from(String(value))];

export function deadLetter(
  run: PartitionRun,
  input: RecordInFlight,
  failure: Failure,
  topic: string,
  rules: TopicRules,
): Message[] {
  if (rules.compacted) {
    const problem = `${topic} is compacted, which would discard dead letters. Set its cleanup.policy to delete.`;
    throw new TidemarkError('DEAD_LETTER_FAILED', problem);
  }
  const { key, value, headers, ...position } = input.record as LetterRecord;
  const format = position.state ? FORMATS.stateful : FORMATS.stateless;
  const origin = { stage: run.settings.stage, pipeline: run.definition.name, source: run.source.name, ...position };
  const backfill = isBackfill(run) && {
    query: position.state ? undefined : keeperOf(run),
    conf: changedByFlags(run.settings),
  };
  const message = (content: Content, id: string, more: Pick<Origin, 'earlier' | 'part'>): Message => ({
    ...content,
    topic,
    partition: undefined,
    affinity: affinityOf(run),
    timestamp: acceptsTimestamp(rules, position.timestamp) ? position.timestamp : undefined,
    headers: [
      ...content.headers,
      ...connectHeaders(input.record, failure),
      header(ORIGIN_HEADER, JSON.stringify({ format, ...origin, ...backfill, ...more })),
      header(ID_HEADER, id),
    ],
  });

  const id = `${input.id}.x`;
  const folded = foldEarlier(input.record, topic);
  const carried = folded?.rest ?? headers.map(([name, data]): Header => [isOurs(name) ? INPUT + name : name, data]);
  const whole = message({ key, value, headers: carried }, id, { earlier: folded?.earlier });
  if (bytesAlone(whole) <= rules.maxBytes) return [whole];

  const packed = pack(input.record);
  // The pieces' values hold every header.
  const earlier = folded && { ...folded.earlier, headers: undefined };
  const piece = (data: Buffer, set: string, number: number, of: number) =>
    message({ key: Buffer.from(id), value: data, headers: [] }, `${id}.${set}.${number}`, {
      earlier,
      part: { set, number, of },
    });
  const checksum = digest(packed, 12);
  const room = rules.maxBytes - bytesAlone(piece(Buffer.alloc(0), checksum, 0, 0)) - PART_SLACK_BYTES;
  if (room < PART_SLACK_BYTES) {
    const problem = `${topic} accepts only ${rules.maxBytes} bytes. Raise its max.message.bytes.`;
    throw new TidemarkError('DEAD_LETTER_FAILED', problem);
  }
  const count = Math.ceil(packed.length / room);
  // Equal pieces, so that the count alone fixes the cuts, and the pieces of two attempts can be mixed.
  const size = Math.ceil(packed.length / count);
  return Array.from({ length: count }, (_, index) =>
    piece(packed.subarray(index * size, (index + 1) * size), `${checksum}-${count}`, index + 1, count),
  );
}

function connectHeaders({ topic, partition, offset }: RawRecord, { phase, error, locations }: Failure): Header[] {
  const values = {
    topic,
    partition,
    offset,
    stage: phase,
    'exception.class.name': error.cause instanceof Error ? error.cause.name : error.name,
    'exception.message': `${error.code} ${reasonOf(error)}`.slice(0, MAX_MESSAGE_LENGTH),
    ...(locations.length > 0 && {
      'exception.stacktrace': locations
        .map((place) => `at ${place}`)
        .join('\n')
        .slice(0, MAX_MESSAGE_LENGTH),
    }),
  };
  return Object.entries(values).map(([name, value]) => header(CONNECT + name, value));
}

/** The record as it was first delivered, from a whole dead letter or from all the pieces of one, in order. */
export function restore(origin: Origin, letters: readonly RawRecord[]): LetterRecord {
  const { stage, pipeline, source, query, conf, part, earlier, format, ...position } = origin as Origin & {
    format: number;
  };
  if (part) return { ...position, ...unpack(Buffer.concat(letters.map(({ value }) => value ?? Buffer.alloc(0)))) };
  const { key, value, headers } = letters[0] as RawRecord;
  if (earlier) return { ...position, key, value, headers: unfoldEarlier(earlier, headers) };
  const original = headers.flatMap(([name, data]): Header[] => {
    if (name.startsWith(INPUT)) return [[name.slice(INPUT.length), data]];
    return isOurs(name) ? [] : [[name, data]];
  });
  return { ...position, key, value, headers: original };
}
