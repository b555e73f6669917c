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

export function nearestKey(key: string): string {
  const wanted = fold(withoutPrefix(key)).slice(0, 100);
  const distances = KNOWN.map(({ name }) => editDistance(wanted, fold(name)));
  return KNOWN[distances.indexOf(Math.min(...distances))]?.name ?? '';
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
