// A record as people read it.

import { isUtf8 } from 'node:buffer';
import { inspect } from 'node:util';
import { parseJson, stringifyJson } from '../../lib/codecs/json-text.ts';
import { isSchemaCodec } from '../../lib/codecs/schema-codec.ts';
import { reasonOf } from '../../lib/model/errors.ts';
import type { RawRecord } from '../../lib/model/record.ts';
import { asBuffer, visible } from '../../lib/util/text.ts';
import type { ShownPart, ShownRecord } from '../console/api.ts';
import { labelOfHeader } from './label.ts';
import { bytesAsJson, bytesEntry, IN_KEY, PARTS, type Part, plainBytes } from './line.ts';
import { toJson } from './schema-json/index.ts';
import { schemaOf } from './schema-json/parsed.ts';
import { floatAsJson, isBase64Object } from './schema-json/scalars.ts';
import type { KnownTopic } from './topics.ts';

export async function showRecord(record: RawRecord, topic: KnownTopic): Promise<ShownRecord> {
  const { partition, offset, timestamp, headers } = record;
  return {
    topic: record.topic,
    partition,
    offset,
    timestamp,
    key: await showPart(record, topic, 'key'),
    value: await showPart(record, topic, 'value'),
    headers: headers.map(([name, bytes]) => [name, bytes && labelOfHeader(bytes), bytesAsJson(bytes)]),
  };
}

type Shown = NonNullable<ShownPart>;
type Stored = Pick<RawRecord, 'topic' | Part | 'headers' | `${Part}SchemaMetadata`>;

export const showBytes = (bytes: Buffer): Shown =>
  isUtf8(bytes) ? { form: 'text', text: String(bytes) } : { form: 'base64', text: bytes.toString('base64') };

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** What a line of JSON gives back for it. Undefined if a line cannot hold it, as with 1e999. */
function inLine({ form, text }: Shown): unknown {
  if (form !== 'json') return form === 'text' ? text : { base64: text };
  try {
    return (parseJson(`[${text}]`, { exactNumbers: true }) as unknown[])[0];
  } catch {
    return undefined;
  }
}

export async function showPart(record: Stored, topic: KnownTopic, part: Part): Promise<ShownPart> {
  const bytes = record[part];
  if (!bytes) return null;
  const decoded = await decodePart(bytes, record, topic, part);
  const json = inLine(decoded);
  const isMisleading = json === undefined || (isBase64Object(json) && !schemaOf(topic[part]));
  if (decoded.form === 'json' && isMisleading)
    return { ...decoded, ...showBytes(bytes), bytes: bytes.toString('base64') };
  const isEnough =
    !decoded.problem &&
    !isSchemaCodec(topic[part]) &&
    (typeof json !== 'string' || json.isWellFormed()) &&
    plainBytes(json)?.equals(bytes);
  return isEnough ? decoded : { ...decoded, bytes: bytes.toString('base64') };
}

async function decodePart(bytes: Buffer, record: Stored, topic: KnownTopic, part: Part): Promise<Shown> {
  const [plain, codec] = [showBytes(bytes), topic[part]];
  // JSON is shown as it was written, with the fields that a schema would leave out.
  const asWritten =
    plain.form === 'text' && isJson(plain.text) ? ({ form: 'json', text: plain.text } as const) : undefined;
  const withoutCodec = /^\s*[[{]/.test(plain.text) ? (asWritten ?? plain) : plain;
  if (!codec?.decode) return withoutCodec;
  try {
    const decoded = await codec.decode(bytes, {
      topic: record.topic,
      part,
      headers: record.headers,
      schemaMetadata: record[`${part}SchemaMetadata`],
      signal: AbortSignal.timeout(10_000),
    });
    const schema = schemaOf(codec);
    if (schema) return { form: 'json', text: stringifyJson(toJson(schema, decoded)) };
    if (decoded instanceof Uint8Array || (plain.form === 'text' && decoded === plain.text)) return plain;
    return (!isSchemaCodec(codec) && asWritten) || { form: 'json', text: showValue(decoded) };
  } catch (error) {
    return { ...withoutCodec, problem: reasonOf(error) };
  }
}

/** Any value of a step's, as JSON where it has a form in JSON. */
export function showValue(value: unknown): string {
  const plain = (part: unknown, depth: number): unknown => {
    if (part instanceof Uint8Array) return bytesAsJson(asBuffer(part));
    if (typeof part === 'number') return floatAsJson(part);
    if (typeof part !== 'object' || part === null || 'toJSON' in part) return part;
    if (depth > 20) return '…';
    const inner = (one: unknown) => plain(one, depth + 1);
    if (Symbol.iterator in part)
      return Array.isArray(part) || part instanceof Map || part instanceof Set
        ? Array.from(part as Iterable<unknown>, inner)
        : '…';
    return Object.fromEntries(Object.entries(part).map(([name, one]) => [name, inner(one)]));
  };
  try {
    return stringifyJson(plain(value, 0));
  } catch {
    return JSON.stringify(inspect(value, { depth: 4, breakLength: Number.POSITIVE_INFINITY }));
  }
}

/** One line of JSON. Numbers keep their digits, and what is not text or JSON is `{ "base64": … }`. */
export function recordLine({ key, value, ...record }: ShownRecord, more: object = {}): string {
  const json = (part: ShownPart) =>
    part?.form === 'json' ? part.text.replace(/[\r\n\t]\s*/g, ' ') : JSON.stringify(part && inLine(part));
  const headers = record.headers.map(([name, , exact]) => [name, exact]);
  const rest = JSON.stringify({
    ...more,
    ...record,
    headers,
    problem: value?.problem ?? (key?.problem && IN_KEY + key.problem),
  });
  const entries = PARTS.flatMap((name) => {
    const part = { key, value }[name];
    return part?.bytes === undefined ? [] : [[name, bytesEntry(inLine(part), part.bytes)]];
  });
  const bytes = entries.length > 0 ? `,"bytes":${JSON.stringify(Object.fromEntries(entries))}` : '';
  return visible(`${rest.slice(0, -1)},"key":${json(key)},"value":${json(value)}${bytes}}`);
}
