// A dead letter's own headers, and where they say that it came from. docs/formats.md describes them.
import type { Destination } from '../../config/destination.ts';
import { lastHeader, type RawRecord } from '../../model/record.ts';
import { parseStored } from '../stored.ts';
import type { Content } from './packed-record.ts';

export const FORMATS = { stateless: 1, stateful: 2 };
export const ORIGIN_HEADER = 'tidemark.origin';
export const CONNECT = '__connect.errors.';
/** Put before the name of an input header that could be mistaken for one of the dead letter's own. */
export const INPUT = 'tidemark.input.';

export const isOurs = (name: string): boolean => name.startsWith('tidemark.') || name.startsWith(CONNECT);

/** What a stateful pipeline's dead letter holds, and which state it belongs to. */
export interface StateOrigin {
  readonly kind: 'record' | 'result' | 'timer';
  readonly epoch: string;
  readonly number: number;
  /** Set in a backfill. */
  readonly query?: string | undefined;
}

export interface LetterRecord extends RawRecord {
  readonly state?: StateOrigin | undefined;
}

/** Where a dead letter came from: all that `redrive` needs to give the record its old position. */
export interface Origin extends Omit<LetterRecord, keyof Content> {
  readonly stage: string;
  readonly pipeline: string;
  readonly source: string;
  /** Set in a backfill without state. */
  readonly query?: string | undefined;
  /** What the backfill's `--conf` changed. Its redrive writes there too. */
  readonly conf?: Partial<Destination> | undefined;
  /** Set on each piece of a dead letter that was too large for one record. `set` is the same for all pieces. */
  readonly part?: { readonly set: string; readonly number: number; readonly of: number };
  /** Set if the record was itself a dead letter. */
  readonly earlier?: Earlier | undefined;
}

export interface Earlier {
  /** How many dead letters came before this one. */
  readonly count: number;
  readonly first: Pick<Origin, 'stage' | 'pipeline' | 'source' | 'topic' | 'partition' | 'offset' | 'timestamp'> & {
    readonly error: string | undefined;
  };
  /** The topic that this dead letter was written to. */
  readonly writtenTo?: string;
  /** The own headers of the one before, with their places among its headers. Values are bytes, as Latin-1. */
  readonly headers?: readonly (readonly [index: number, name: string, value: string | null])[] | undefined;
}

/** Undefined for a record that is not one of tidemark's dead letters. */
export function originOf(letter: RawRecord): Origin | undefined {
  const text = lastHeader(letter.headers, ORIGIN_HEADER)?.toString();
  const what = `the dead letter at ${letter.topic}-${letter.partition} offset ${letter.offset}`;
  return text === undefined ? undefined : parseStored<Origin>(what, text, ...Object.values(FORMATS));
}

/** What went wrong, and the innermost place in the user's code. */
export function errorOf({ headers }: Pick<RawRecord, 'headers'>): {
  error: string | undefined;
  location: string | undefined;
} {
  const text = (name: string) => lastHeader(headers, `${CONNECT}exception.${name}`)?.toString();
  return { error: text('message'), location: /^at (.*)/.exec(text('stacktrace') ?? '')?.[1] };
}
