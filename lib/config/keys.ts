import { nearest } from '../util/text.ts';
import {
  CLIENT_OPTIONS,
  type Option,
  type OptionTable,
  PIPELINE_OPTIONS,
  SINK_OPTIONS,
  SOURCE_OPTIONS,
} from './options.ts';

/** Whose option it is: the pipeline's, the sink's, or that of the source with this number. */
export type Scope = 'pipeline' | 'sink' | number;

export interface Target {
  readonly scope: Scope;
  readonly option: Option;
}

/** Names ignore case, and dots too, since a variable's name cannot hold them. */
const fold = (key: string) => key.toLowerCase().replace(/[._]/g, '');

const named = (prefix: string, ...tables: OptionTable[]) =>
  tables
    .flatMap(Object.values)
    .flatMap((option: Option) => option.names.map((name) => ({ name: prefix + name, option })));

const KNOWN = [
  ...named('', PIPELINE_OPTIONS).map((known) => ({ ...known, scope: 'pipeline' as const })),
  ...named('', SOURCE_OPTIONS, CLIENT_OPTIONS).map((known) => ({ ...known, scope: 1 })),
  ...named('sink.', SINK_OPTIONS, CLIENT_OPTIONS).map((known) => ({ ...known, scope: 'sink' as const })),
];
const BY_NAME = new Map(KNOWN.map((known) => [fold(known.name), known]));

export const withoutPrefix = (key: string): string => key.replace(/^(spark|flink|tidemark)\./i, '');

export function targetOf(key: string): Target | undefined {
  const [, name = '', number] = /^(.*?)([1-9]\d?)?$/s.exec(withoutPrefix(key)) ?? [];
  const known = BY_NAME.get(fold(name));
  if (!known || number === undefined) return known;
  return known.scope === 1 ? { option: known.option, scope: Number(number) } : undefined;
}

/** The key that sets this option in this scope. */
export function keyOf({ scope, option }: Target): string {
  if (scope === 'sink') return `sink.${option.names[0]}`;
  return `${option.names[0]}${scope === 'pipeline' || scope === 1 ? '' : scope}`;
}

export const nearestKey = (key: string): string =>
  nearest(fold(withoutPrefix(key)), KNOWN, ({ name }) => fold(name))[0].name;
