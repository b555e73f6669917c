import { nearest } from '../util/text.ts';
import {
  CLIENT_OPTIONS,
  type Option,
  type OptionTable,
  PIPELINE_OPTIONS,
  SINK_OPTIONS,
  SOURCE_OPTIONS,
} from './options/index.ts';
import { client } from './options/option.ts';
import { REFUSED, WITHOUT_EFFECT } from './options/other-keys.ts';

/** Whose option it is: the pipeline's, the sink's, or that of the source with this number. */
export type Scope = 'pipeline' | 'sink' | number;

export interface Target {
  readonly scope: Scope;
  readonly option: Option;
}

export type Meaning =
  | ({ readonly kind: 'option' } & Target)
  | { readonly kind: 'alias'; readonly name: string }
  | { readonly kind: 'refused'; readonly advice: string }
  | { readonly kind: 'without effect' }
  /** `ours` if it cannot be meant for another program that shares the file. */
  | { readonly kind: 'unknown'; readonly nearest: string; readonly ours: boolean };

/** Names ignore case, and dots too, since a variable's name cannot hold them. */
const fold = (key: string): string => key.toLowerCase().replace(/[._]/g, '');

export const foldAlias = (name: string): string => name.toLowerCase().replaceAll('_', '.');

const options = (scope: Scope, prefix: string, ...tables: OptionTable[]) =>
  tables
    .flatMap(Object.values)
    .flatMap((option: Option) =>
      option.names.map((name): [string, Meaning] => [prefix + name, { kind: 'option', scope, option }]),
    );

const spellings = (key: string, meaning: Meaning) =>
  [key, ...client(key)].flatMap((name): [string, Meaning][] => [
    [name, meaning],
    [`sink.${name}`, meaning],
  ]);

const OPTIONS = [
  ...options('pipeline', '', PIPELINE_OPTIONS),
  ...options(1, '', SOURCE_OPTIONS, CLIENT_OPTIONS),
  ...options('sink', 'sink.', SINK_OPTIONS, CLIENT_OPTIONS),
  ...options('sink', '', SINK_OPTIONS),
];

// Options come last, so that `kafka.group.id` is one while `kafka.conf.group.id` is refused.
const MEANINGS = new Map(
  [
    ...WITHOUT_EFFECT.flatMap((key) => spellings(key, { kind: 'without effect' })),
    ...Object.entries(REFUSED).flatMap(([key, advice]) => spellings(key, { kind: 'refused', advice })),
    ...OPTIONS,
  ].map(([name, meaning]) => [fold(name), meaning]),
);

export function meaningOf(key: string): Meaning {
  const bare = key.replace(/^(spark|flink|tidemark)\./i, '');
  const alias = /^fire\.kafka\.cluster\.map\.(.+)$/i.exec(bare)?.[1];
  if (alias) return { kind: 'alias', name: foldAlias(alias) };

  const [, name = '', number = ''] = /^(.*?)([1-9]\d?)?$/s.exec(bare) ?? [];
  const meaning = MEANINGS.get(fold(name));
  if (meaning && (number === '' || meaning.kind !== 'option')) return meaning;
  if (meaning?.kind === 'option' && meaning.scope === 1) return { ...meaning, scope: Number(number) };

  const [[closest], edits] = nearest(fold(name), OPTIONS, ([known]) => fold(known));
  const isSlip = edits <= Math.min(2, name.length / 5) || MEANINGS.has(fold(`kafka.${name}`));
  return { kind: 'unknown', nearest: closest, ours: isSlip || /^(sink|source|kafka|redis)\./i.test(bare) };
}

/** The key that sets this option in this scope. */
export function keyOf({ scope, option }: Target): string {
  if (scope === 'sink') return `sink.${option.names[0]}`;
  return `${option.names[0]}${scope === 'pipeline' || scope === 1 ? '' : scope}`;
}
