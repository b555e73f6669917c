import type { StandardSchemaV1 } from '@standard-schema/spec';
import { andThen, type MaybePromise } from '../util/async.ts';
import { guardingPromises } from '../util/dropped-promises.ts';

const SHOWN_ISSUES = 3;

/** Zod drops the promise of an async refinement: after a first, synchronous try, and when another one throws. */
export const validate = <T>(schema: StandardSchemaV1<unknown, T>, input: unknown): MaybePromise<T> =>
  andThen(
    guardingPromises(() => schema['~standard'].validate(input)),
    valueIn,
    input,
  );

function valueIn<T>(result: StandardSchemaV1.Result<T>, input: unknown): T {
  if (result.issues) throw mismatch(result.issues, input);
  return result.value;
}

function mismatch(issues: readonly StandardSchemaV1.Issue[], input: unknown): Error {
  const shown = issues.slice(0, SHOWN_ISSUES).map((issue) => describe(issue, input));
  if (issues.length > SHOWN_ISSUES) shown.push(`and ${issues.length - SHOWN_ISSUES} more`);
  return new Error(`does not match the schema (${shown.join('; ')})`);
}

function describe(issue: StandardSchemaV1.Issue, input: unknown): string {
  const path = (issue.path ?? []).map((segment) => (typeof segment === 'object' ? segment.key : segment));
  const found = path.reduce((parent, key) => (parent as Record<PropertyKey, unknown> | null)?.[key], input);
  return `${path.map(String).join('.') || 'top level'}: ${withhold(found, issue.message)}`;
}

/** Some libraries quote the value that they refuse. An error holds no payload. */
function withhold(value: unknown, message: string): string {
  if (typeof value === 'number' || typeof value === 'bigint') {
    return message.replace(/-?\d[\d.e+-]*/g, (number) => (number === String(value) ? `a ${typeof value}` : number));
  }
  if (typeof value !== 'string' || value === '') return message;
  const hidden = message.replaceAll(`"${value}"`, 'a string').replaceAll(JSON.stringify(value), 'a string');
  return value.length > 8 ? hidden.replaceAll(value, '…') : hidden;
}
