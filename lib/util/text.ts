import { createHash } from 'node:crypto';

/** Names a value's type for an error message, without giving the value away. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

/** A name from outside, quoted and kept short. */
export const quote = (text: string): string => JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);

export const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** The first `length` base64url characters of a SHA-256: six bits each. */
export const digest = (data: string | Uint8Array, length: number): string =>
  createHash('sha256').update(data).digest('base64url').slice(0, length);

export const isTopicName = (name: string): boolean => /^(?!\.\.?$)[\w.-]{1,249}$/.test(name);

export const TOPIC_NAME_RULE = 'a topic name has 1 to 249 letters, digits, dots, underscores and hyphens';

/** The candidate that takes the fewest edits to reach, and how many. */
export function nearest<T>(word: string, candidates: readonly T[], spell: (candidate: T) => string): [T, number] {
  const distances = candidates.map((candidate) => editDistance(word.slice(0, 100), spell(candidate)));
  const least = Math.min(...distances);
  return [candidates[distances.indexOf(least)] as T, least];
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (const letter of a) {
    const above = row;
    row = [(above[0] as number) + 1];
    for (let at = 0; at < b.length; at++) {
      const replace = (above[at] as number) + (letter === b[at] ? 0 : 1);
      row.push(Math.min(replace, (above[at + 1] as number) + 1, (row[at] as number) + 1));
    }
  }
  return row[b.length] as number;
}

export const asBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
