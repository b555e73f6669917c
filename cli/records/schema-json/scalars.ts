// Numbers, times and bytes as people write them in JSON. Each reader gives undefined for what it cannot take exactly.

import { isObject } from '../../../lib/util/collections.ts';
import { ExactNumber, isExactNumber, normalDigits } from '../../../lib/util/exact-number.ts';
import { readIsoTime } from '../../../lib/util/iso-time.ts';

/** A part of the JSON that its schema has no exact value for. */
export class Misfit extends Error {
  readonly path: string;

  constructor(path: string, problem: string) {
    super(`${path || 'the value'} ${problem}`);
    this.path = path;
  }
}

/** The misfit as a result, for trying one reading after another. */
export function attempt<T>(read: () => T): T | Misfit {
  try {
    return read();
  } catch (error) {
    if (error instanceof Misfit) return error;
    throw error;
  }
}

export const below = (path: string, name: string | number): string => (path ? `${path}.${name}` : String(name));

export const isNumeric = (json: unknown): boolean =>
  typeof json === 'number' || typeof json === 'bigint' || isExactNumber(json);

export const hasFields = (json: unknown): json is Record<string, unknown> => isObject(json) && !isExactNumber(json);

const NUMBER = /^-?\d+(\.\d+)?([eE][+-]?\d{1,4})?$/;
const NOT_FINITE = /^(NaN|-?Infinity)$/;

/** A number may stand in quotes. */
function literalOf(json: unknown): string | undefined {
  const text = isNumeric(json) || typeof json === 'string' ? String(json) : '';
  return NUMBER.test(text) ? text.replace(/^(-?)0+(?=\d)/, '$1') : undefined;
}

/** Its digits, without an exponent or trailing zeros. */
export function decimalOf(json: unknown): string | undefined {
  const literal = literalOf(json);
  if (literal === undefined) return undefined;
  const [, sign = '', digits = '0', exponent = '0'] = /^(-?)(\d+)e(-?\d+)$/.exec(normalDigits(literal)) ?? [];
  const shift = Number(exponent);
  if (shift >= 0) return sign + digits + '0'.repeat(shift);
  const padded = digits.padStart(1 - shift, '0');
  return `${sign}${padded.slice(0, shift)}.${padded.slice(shift)}`;
}

export function integerOf(json: unknown, bits: number, isUnsigned = false): bigint | undefined {
  const digits = decimalOf(json);
  if (digits === undefined || digits.includes('.')) return undefined;
  const integer = BigInt(digits);
  return (isUnsigned ? BigInt.asUintN : BigInt.asIntN)(bits, integer) === integer ? integer : undefined;
}

const MAX_PRECISION = 100;

/** Few fractions are binary ones, so a fraction takes the nearest. A whole number must give back every digit. */
export function floatOf(json: unknown, kind: 'float' | 'double'): number | undefined {
  if (typeof json === 'string' && NOT_FINITE.test(json)) return Number(json);
  const literal = literalOf(json);
  if (literal === undefined) return undefined;
  const stored = kind === 'float' ? Math.fround(Number(json)) : Number(json);
  if (Number(json) % 1 !== 0 && Number.isFinite(stored) && stored !== 0) return stored;
  const written = normalDigits(literal);
  const precision = Math.min(written.replace(/^-|e.*/g, '').length, MAX_PRECISION);
  return [String(stored), stored.toPrecision(precision)].some((text) => normalDigits(text) === written)
    ? stored
    : undefined;
}

export const describeFloat = (kind: string): string =>
  `a number whose digits a ${kind} keeps, "NaN", "Infinity" or "-Infinity"`;

export const floatAsJson = (number: number): unknown =>
  Object.is(number, -0) ? new ExactNumber('-0.0') : Number.isFinite(number) ? number : String(number);

/** The digits after a second's point, as nanoseconds. */
export const nanosOfFraction = (digits = ''): bigint => BigInt(digits.padEnd(9, '0'));

/** Nanoseconds since 1970, from ISO 8601. Without an offset it is UTC. */
export function instantOf(json: unknown): bigint | undefined {
  if (typeof json !== 'string') return undefined;
  const [fraction = '', digits] = /(?<=:\d\d:\d\d)\.(\d{1,9})0*(?!\d)/.exec(json) ?? [];
  const seconds = json.replace(fraction, '');
  // A Date prints a year beyond 9999 with a sign.
  const isFar = /^[+-]\d{6}-/.test(seconds) && new Date(seconds).toJSON() === seconds.replace('Z', '.000Z');
  const ms = isFar ? Date.parse(seconds) : readIsoTime(seconds);
  return ms === undefined ? undefined : BigInt(ms) * 1_000_000n + nanosOfFraction(digits);
}

/** Standard or URL-safe, with or without padding. Node itself would skip what is not base64. */
export function fromBase64(text: unknown): Buffer | undefined {
  if (typeof text !== 'string') return undefined;
  const bytes = Buffer.from(text, 'base64');
  const bare = text.replace(/={1,2}$/, '');
  return bare.replaceAll('+', '-').replaceAll('/', '_') === bytes.toString('base64url') ? bytes : undefined;
}

export const isBase64Object = (json: unknown): json is { base64: string } =>
  isObject(json) && typeof json.base64 === 'string' && Object.keys(json).length === 1;
