import type { Entry } from '../model/entry.ts';
import { groupBy } from '../util/collections.ts';
import { editDistance, nearest } from '../util/text.ts';
import { type Layer, mayBeShared } from './entry.ts';
import {
  CLIENT_OPTIONS,
  type Option,
  type OptionTable,
  PIPELINE_OPTIONS,
  SINK_OPTIONS,
  SOURCE_OPTIONS,
} from './options/index.ts';
import { client } from './options/option.ts';
import { LIBRDKAFKA_ONLY, REFUSED, SPARK_ONLY, WITHOUT_EFFECT } from './options/other-keys.ts';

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
  | { readonly kind: 'without effect'; readonly why: string }
  /** `ours` if it cannot be meant for another program that shares the file. */
  | { readonly kind: 'unknown'; readonly nearest: () => string; readonly ours: boolean };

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

const CLIENT_KEY = "this Kafka client key has no effect on tidemark's client.";

// Options come last, so that `kafka.group.id` is one while `kafka.conf.group.id` is refused.
const MEANINGS = new Map(
  [
    ...WITHOUT_EFFECT.flatMap((key) => spellings(key, { kind: 'without effect', why: CLIENT_KEY })),
    ...Object.entries(LIBRDKAFKA_ONLY).flatMap(([key, why]) => spellings(key, { kind: 'without effect', why })),
    ...Object.entries(SPARK_ONLY).map(([key, why]): [string, Meaning] => [
      key,
      { kind: 'without effect', why: `this option of Spark has no effect: ${why}` },
    ]),
    ...Object.entries(REFUSED).flatMap(([key, advice]) => spellings(key, { kind: 'refused', advice })),
    ...OPTIONS,
  ].map(([name, meaning]) => [fold(name), meaning]),
);

const withoutProgram = (key: string) => key.replace(/^(spark|flink|tidemark)\./i, '');

const NO_PREFIX: Meaning = {
  kind: 'without effect',
  why: 'this has no effect without the prefix kafka., unless the file has bootstrap.servers or security.protocol without it too.',
};

const CLIENT_FILE = /^(sink\.)?(bootstrap\.servers|security\.protocol)\d*$/i;
const clientFiles = new WeakMap<Layer, boolean>();

export const isBareRegistryLogin = ({ key }: Entry): boolean => /^basic\.auth\.user\.info$/i.test(key);

/** In a file that is not a client's own, a client's key without a prefix may be meant for another program. */
export function meaningIn(layer: Layer, entry: Entry): Meaning {
  const { key } = entry;
  const meaning = meaningOf(key);
  if (isBareRegistryLogin(entry) && layer.some((other) => /^schema\.registry\.secret$/i.test(other.key)))
    return { kind: 'without effect', why: 'this has no effect beside schema.registry.secret.' };
  const isBare = meaning.kind === 'option' && !MEANINGS.has(fold(withoutProgram(key).replace(/[1-9]\d?$/, '')));
  if (!isBare || !mayBeShared(entry)) return meaning;
  const isOwn = clientFiles.get(layer) ?? layer.some((other) => CLIENT_FILE.test(other.key));
  clientFiles.set(layer, isOwn);
  return isOwn ? meaning : NO_PREFIX;
}

export function meaningOf(key: string): Meaning {
  const bare = withoutProgram(key);
  const alias = /^fire\.kafka\.cluster\.map\.(.+)$/i.exec(bare)?.[1];
  if (alias) return { kind: 'alias', name: foldAlias(alias) };

  const [, name = '', number = ''] = /^(.*?)([1-9]\d?)?$/s.exec(bare) ?? [];
  const meaning = MEANINGS.get(fold(name)) ?? clientKeyOf(name);
  if (meaning && (number === '' || meaning.kind !== 'option')) return meaning;
  if (meaning?.kind === 'option' && meaning.scope === 1) return { ...meaning, scope: Number(number) };

  const folded = fold(name);
  const lacksPrefix = MEANINGS.has(`kafka${folded}`);
  const isSlip = lacksPrefix || isNearOption(folded, Math.min(2, Math.floor(name.length / 5)));
  return {
    kind: 'unknown',
    // Slow, and needed only for an error.
    nearest: () => nearest(lacksPrefix ? `kafka${folded}` : folded, OPTIONS, ([known]) => fold(known))[0][0],
    ours: isSlip || /^(sink|source|kafka|redis)\./i.test(bare),
  };
}

/** A client's own file has its keys without a prefix. `retries` stays an error, since it may be meant for `foreach`. */
function clientKeyOf(name: string): Meaning | undefined {
  if (!name.includes('.') && name !== 'acks') return undefined;
  return MEANINGS.get(fold(name.replace(/^(sink\.)?/i, '$1kafka.conf.')));
}

let optionsByLength: Map<number, { name: string; thirds: string[] }[]> | undefined;

/** A shared file may hold thousands of other keys. Two edits leave a third of a name whole, which rules most names out. */
function isNearOption(folded: string, edits: number): boolean {
  optionsByLength ??= groupBy(
    [...new Set(OPTIONS.map(([name]) => fold(name)))].map((name) => {
      return { name, thirds: [0, 1, 2].map((n) => name.slice((n * name.length) / 3, ((n + 1) * name.length) / 3)) };
    }),
    ({ name }) => name.length,
  );
  for (let length = folded.length - edits; length <= folded.length + edits; length++) {
    for (const { name, thirds } of optionsByLength.get(length) ?? []) {
      if (thirds.some((third) => folded.includes(third)) && editDistance(folded, name, edits) <= edits) return true;
    }
  }
  return false;
}

/** The key that sets this option in this scope. */
export function keyOf({ scope, option }: Target): string {
  if (scope === 'sink') return `sink.${option.names[0]}`;
  return `${option.names[0]}${scope === 'pipeline' || scope === 1 ? '' : scope}`;
}
