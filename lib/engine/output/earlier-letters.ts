// A record that fails may be a dead letter itself. Its history must not grow with each round, and the rounds must end.
import { reasonOf, TidemarkError } from '../../model/errors.ts';
import type { Header, RawRecord } from '../../model/record.ts';
import type { PartitionRun } from '../record-in-flight.ts';
import { REDRIVE } from '../runtime.ts';
import { type Earlier, errorOf, INPUT, isOurs, ORIGIN_HEADER, type Origin, originOf } from './letter-origin.ts';

const MAX_LETTERS = 10;

/** An input's headers are anybody's, so an origin that cannot be read is just a header. */
function originOfInput(record: RawRecord): Origin | undefined {
  try {
    return originOf(record);
  } catch {
    return undefined;
  }
}

const lettersOf = ({ earlier }: Origin): number => (Number(earlier?.count) || 0) + 1;

const isOwn = ([name]: Header): boolean => isOurs(name) && !name.startsWith(INPUT);

/** What a new dead letter says of those before it, and the record's other headers. Undefined if there was none. */
export function foldEarlier(record: RawRecord, writtenTo: string): { earlier: Earlier; rest: Header[] } | undefined {
  const origin = originOfInput(record);
  if (!origin) return undefined;
  const { stage, pipeline, source, topic, partition, offset, timestamp } = origin;
  const here = { stage, pipeline, source, topic, partition, offset, timestamp, error: errorOf(record).error };
  const originAt = record.headers.findLastIndex(([name]) => name === ORIGIN_HEADER);
  const headers = record.headers.flatMap((header, index) => {
    if (!isOwn(header)) return [];
    const [name, value] = header;
    const text = index === originAt ? JSON.stringify({ ...origin, earlier: undefined }) : value?.toString('latin1');
    return [[index, name, text ?? null] as const];
  });
  const earlier = { count: lettersOf(origin), first: origin.earlier?.first ?? here, writtenTo, headers };
  return { earlier, rest: record.headers.filter((header) => !isOwn(header)) };
}

/** The headers of the dead letter before, from a whole one's. Its origin has lost only what it had folded itself. */
export function unfoldEarlier({ count, first, headers = [] }: Earlier, later: readonly Header[]): Header[] {
  const before = count > 1 ? { count: count - 1, first } : undefined;
  const all = later.filter((header) => !isOwn(header));
  const [originAt] = headers.findLast(([, name]) => name === ORIGIN_HEADER) ?? [];
  for (const [index, name, text] of headers) {
    if (text === null) all.splice(index, 0, [name, null]);
    else if (index !== originAt) all.splice(index, 0, [name, Buffer.from(text, 'latin1')]);
    else all.splice(index, 0, [name, Buffer.from(JSON.stringify({ ...JSON.parse(text), earlier: before }))]);
  }
  return all;
}

/**
 * Whether a record that has failed needs no new dead letter, since it is one that waits where it was read. If it has gone
 * round too often and lies elsewhere, this throws.
 */
export function staysWhereItIs(run: PartitionRun, record: RawRecord, error: TidemarkError): boolean {
  const origin = originOfInput(record);
  // A redrive has taken the record from where it waited.
  if (!origin || run.query === REDRIVE || ('isRedrive' in run && run.isRedrive)) return false;
  const { stage, sink } = run.settings;
  if (record.topic === sink.deadLetterTopic && origin.pipeline === run.definition.name && origin.stage === stage)
    return true;
  if (lettersOf(origin) < MAX_LETTERS) return false;
  if (record.topic === origin.earlier?.writtenTo) return true;
  const problem = `the record has been dead-lettered ${lettersOf(origin)} times, and has come back to fail again (${error.code} ${reasonOf(error)})`;
  const advice = `The partition stops here until the code accepts it or filters it out. Then skip its dead letters, or a redrive runs each. To allow more rounds, drop the header ${ORIGIN_HEADER} where the record is sent back.`;
  throw new TidemarkError('DEAD_LETTER_FAILED', `${problem}. ${advice}`);
}
