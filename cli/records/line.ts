// A record as one line of JSON, which `tail`, `invoke` and `dead-letters` print, and `produce` and `event` read.
// Where its key or value does not give the bytes, they stand under "bytes", with a digest that tells if it was edited.

import { isUtf8 } from 'node:buffer';
import { parseJson, stringifyJson } from '../../lib/codecs/json-text.ts';
import { instant } from '../../lib/config/kafka-parsers.ts';
import type { PlainRecord } from '../../lib/lambda/plain-records.ts';
import { headersOf } from '../../lib/model/output.ts';
import type { Header } from '../../lib/model/record.ts';
import { isObject } from '../../lib/util/collections.ts';
import { digest, kindOf, quote } from '../../lib/util/text.ts';
import { encodeUtf8 } from '../../lib/util/utf8.ts';
import { fromBase64, isBase64Object } from './schema-json/scalars.ts';

export const PARTS = ['key', 'value'] as const;
export type Part = (typeof PARTS)[number];

/** Starts a `problem` that only the key has. */
export const IN_KEY = 'key: ';

const digestOf = (json: unknown) => digest(stringifyJson(json), 11);

/** What stands under "bytes", for a key or value that is printed as this JSON. */
export const bytesEntry = (json: unknown, inBase64: string): object => ({ base64: inBase64, digest: digestOf(json) });

/** Without a codec, a string stands for its text, and any other JSON for itself. */
export const plainBytes = (json: unknown): Buffer | null =>
  json === null || json === undefined ? null : encodeUtf8(typeof json === 'string' ? json : stringifyJson(json));

export const bytesAsJson = (bytes: Buffer | null): string | { base64: string } | null =>
  bytes && (isUtf8(bytes) ? String(bytes) : { base64: bytes.toString('base64') });

export interface RecordLine {
  readonly record: PlainRecord & { readonly headers: readonly Header[] };
  /** The bytes of each part that the line gives exactly. */
  readonly exact: { readonly [part in Part]?: Buffer | null };
  /** The parts that were changed since they were printed. */
  readonly edited: readonly Part[];
  /** Whether a command printed it. */
  readonly isCopy: boolean;
  /** The parts that its own codec may not have been able to read. */
  readonly unreadable: readonly Part[];
  /** The parts that a schema read from other bytes than those of their JSON. */
  readonly decoded: readonly Part[];
}

const RECORD_FIELDS = ['topic', 'partition', 'offset', 'timestamp', 'key', 'value', 'headers'];
/** What is printed beside a record, and is no part of it. */
const REMARKS = ['bytes', 'decoded', 'problem'];

export function readRecordLine(line: string, encoding: 'utf8' | 'base64'): RecordLine {
  const parsed = parseJson(line, { exactNumbers: true });
  if (!isObject(parsed)) throw new Error(`with --records a line is an object, not ${kindOf(parsed)}`);
  // A dead letter's line also says all that is known of its failure.
  const isLetter = ['id', 'input', 'offset'].every((name) => name in parsed);
  const stray = isLetter
    ? undefined
    : Object.keys(parsed).find((name) => !RECORD_FIELDS.includes(name) && !REMARKS.includes(name));
  if (stray !== undefined) throw new Error(`a record has no field ${quote(stray)}; put the payload under "value"`);

  const { topic, partition, offset, timestamp, key, value, bytes = {} } = parsed;
  if (!isObject(bytes) || Object.keys(bytes).some((name) => name !== 'key' && name !== 'value')) throw notAsPrinted();
  const isCopy = (topic ?? offset ?? parsed.bytes) !== undefined;
  const exact: { [part in Part]?: Buffer | null } = {};
  for (const part of PARTS) {
    const found = encoding === 'base64' ? base64(parsed[part], part) : unedited(parsed[part], bytes[part], part);
    const json = parsed[part];
    if (found !== undefined) exact[part] = found;
    // JSON of this shape is printed as a string, so in a printed line it stands for bytes.
    else if (isCopy && !(part in bytes) && isBase64Object(json)) exact[part] = base64(json.base64, part);
  }
  const time = typeof timestamp === 'string' ? instant(timestamp) : timestamp;
  const headers = headersIn(parsed.headers, encoding);
  return {
    record: { topic, partition, offset, timestamp: time, key, value, headers } as RecordLine['record'],
    exact,
    edited: PARTS.filter((part) => part in bytes && !(part in exact)),
    isCopy,
    unreadable: parsed.problem === undefined ? [] : String(parsed.problem).startsWith(IN_KEY) ? ['key'] : PARTS,
    decoded: PARTS.filter(
      (part) => (isObject(parsed.decoded) && part in parsed.decoded) || isDecoded(parsed[part], bytes[part]),
    ),
  };
}

function base64(text: unknown, place: string): Buffer | null {
  const bytes = text === null || text === undefined ? null : fromBase64(text);
  if (bytes === undefined) throw new Error(`its ${place} is not valid base64`);
  return bytes;
}

function isDecoded(json: unknown, entry: unknown): boolean {
  if (!isObject(entry) || isBase64Object(json)) return false;
  try {
    const given = parseJson(String(fromBase64(entry.base64)).trim(), { exactNumbers: true });
    return entry.digest !== digestOf(given) && typeof json !== 'string';
  } catch {
    return typeof json !== 'string' || entry.digest !== digestOf(String(fromBase64(entry.base64)));
  }
}

const notAsPrinted = () => new Error('its "bytes" are not as they were printed; put the payload under "value"');

function unedited(json: unknown, entry: unknown, part: Part): Buffer | null | undefined {
  if (entry === undefined || json === undefined) return undefined;
  if (!isObject(entry) || typeof entry.base64 !== 'string' || typeof entry.digest !== 'string') throw notAsPrinted();
  if (entry.digest === digestOf(json)) return base64(entry.base64, part);
  const wasBase64 = entry.digest === digestOf({ base64: entry.base64 });
  return wasBase64 && isBase64Object(json) ? base64(json.base64, part) : undefined;
}

function headersIn(given: unknown, encoding: 'utf8' | 'base64'): Header[] {
  const pairs = isObject(given) ? Object.entries(given) : given;
  const withBytes = (pair: unknown) => {
    if (!Array.isArray(pair)) return pair;
    const [name, text] = pair;
    const place = `header ${quote(String(name))}`;
    return [
      name,
      isBase64Object(text) ? base64(text.base64, place) : encoding === 'base64' ? base64(text, place) : text,
    ];
  };
  return headersOf({ value: null, headers: Array.isArray(pairs) ? pairs.map(withBytes) : pairs } as never);
}
