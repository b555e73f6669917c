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

export const asBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
