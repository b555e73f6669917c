// Keys, values and headers as a table shows them: on one line, and so that none can be taken for another.

import { isUtf8 } from 'node:buffer';
import { digest, visible } from '../../lib/util/text.ts';
import type { ShownPart } from '../console/api.ts';

/** Text that is empty, that would hide something, or that looks like what stands for other things. */
const NEEDS_QUOTES = /^$|^["(\s]|\s$|^0x[\da-f]*$|^null$|\\u|[\p{Cc}\p{Cf}\u2028\u2029]/u;

const escaped = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;

const labelOfText = (text: string) =>
  NEEDS_QUOTES.test(text)
    ? `"${visible(text.replace(/["\\]/g, '\\$&'))}"`.replace(/\p{Cf}/gu, (hidden) =>
        hidden.split('').map(escaped).join(''),
      )
    : text;

export const labelOfHeader = (bytes: Buffer): string =>
  isUtf8(bytes) ? labelOfText(String(bytes)) : `0x${bytes.toString('hex')}`;

export function labelOf(part: ShownPart, most: number, missing = '(null)'): string {
  if (!part) return missing;
  const { form, text } = part;
  const label =
    form === 'base64'
      ? `(base64) ${text}`
      : form === 'json'
        ? visible(text.trim())
        : text === ''
          ? '(empty)'
          : labelOfText(text);
  return cutTo(label, most);
}

export const cutTo = (text: string, most: number): string =>
  text.length > most ? `${text.slice(0, most - 1).replace(/[\ud800-\udbff]$/, '')}…` : text;

const REMEMBERED_LABELS = 100_000;

/** Gives a function that adds a digest of the bytes to a label that has lately stood for other bytes. */
export function labelsApart(): (label: string, bytes: Buffer | null) => string {
  const meanings = new Map<string, string>();
  return (label, bytes) => {
    const [name, meaning] = [digest(label, 11), bytes ? digest(bytes, 8) : ''];
    if (meanings.size === REMEMBERED_LABELS) meanings.clear();
    if (!meanings.has(name)) meanings.set(name, meaning);
    return meanings.get(name) === meaning ? label : `${label} (other bytes: ${meaning})`;
  };
}
