import type { Entry } from '../model/entry.ts';

/** Entries of equal rank. A later layer wins over an earlier one. */
export type Layer = readonly Entry[];

export const CODE = 'code';
export const FLAG = '--conf';

/** Whether it is from a file or a variable, which another program may read too. */
export const mayBeShared = ({ origin }: Entry): boolean => origin !== CODE && origin !== FLAG;

/** Marks a value that has yet to be filled in. Nothing connects to it, and a deploy refuses it. */
export const PLACEHOLDER = /replace-me|^(sg|subnet)-0{16}/i;
const VARIABLE_PREFIX = 'TIDEMARK_';

/** Options given in code become text, so that one parser checks every layer. */
export function entriesFromCode(options: object, keyOf: (name: string) => string): Entry[] {
  return Object.entries(options)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ({ key: keyOf(name), value: spell(value).trim(), origin: CODE }));
}

function spell(value: unknown): string {
  if (value instanceof Date) return String(value.toJSON());
  if (value instanceof RegExp) return value.flags.includes('i') ? `(?i)${value.source}` : value.source;
  return typeof value === 'object' && !Array.isArray(value) ? JSON.stringify(value) : String(value);
}

/** Those that set options. */
export const optionVariablesIn = <Value>(variables: Readonly<Record<string, Value>>): Record<string, Value> =>
  Object.fromEntries(Object.entries(variables).filter(([name]) => name.startsWith(VARIABLE_PREFIX)));

/** `TIDEMARK_KAFKA_TOPICS` is `kafka.topics`. */
export function entriesFromEnvironment(environment: NodeJS.ProcessEnv): Entry[] {
  return Object.entries(environment).flatMap(([name, value]) => {
    if (!name.startsWith(VARIABLE_PREFIX) || value === undefined) return [];
    const key = name.slice(VARIABLE_PREFIX.length).toLowerCase().replaceAll('_', '.');
    return [{ key, value: value.trim(), origin: `environment variable ${name}` }];
  });
}
