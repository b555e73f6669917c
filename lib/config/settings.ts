import { TidemarkError } from '../errors.ts';
import { Choices } from './choices.ts';
import { entriesFromCode, type Layer } from './entry.ts';
import { keyOf } from './keys.ts';
import { CLIENT_OPTIONS, PIPELINE_OPTIONS, SINK_OPTIONS, SOURCE_OPTIONS, type Values } from './options.ts';

export type ClientSettings = Values<typeof CLIENT_OPTIONS>;

export interface SourceSettings extends Values<typeof SOURCE_OPTIONS> {
  readonly number: number;
  readonly name: string;
  readonly client: ClientSettings;
}

export interface SinkSettings extends Values<typeof SINK_OPTIONS> {
  readonly client: ClientSettings;
}

export interface Settings extends Values<typeof PIPELINE_OPTIONS> {
  readonly sources: readonly SourceSettings[];
  readonly sink: SinkSettings;
}

/** Parses and checks the layers, lowest first. */
export function resolveSettings(layers: readonly Layer[]): Settings {
  const choices = new Choices(layers);
  // A sink that names no cluster writes to the first source's, with that source's client options.
  const inherited = choices.find('sink', CLIENT_OPTIONS.brokers) ? [] : [1];
  return {
    ...choices.values(PIPELINE_OPTIONS, 'pipeline'),
    sources: choices.sourceNumbers.map((number) => resolveSource(choices, number)),
    sink: { ...choices.values(SINK_OPTIONS, 'sink'), client: choices.values(CLIENT_OPTIONS, 'sink', ...inherited) },
  };
}

export const resolveClient = (layers: readonly Layer[]): ClientSettings =>
  new Choices(layers).values(CLIENT_OPTIONS, 1);

/** A client that no configuration reaches, for tidemark's own tools. */
export const clientAt = (brokers: string, options: object = {}): ClientSettings =>
  resolveClient([entriesFromCode({ brokers, ...options }, (name) => name)]);

function resolveSource(choices: Choices, number: number): SourceSettings {
  const values = choices.values(SOURCE_OPTIONS, number);
  if (!values.subscribe) {
    const key = keyOf({ scope: number, option: SOURCE_OPTIONS.subscribe });
    throw new TidemarkError('CONFIG_INVALID', `source ${number} has no topics. Set ${key}.`);
  }
  const name = values.name ?? (number === 1 ? 'default' : `source${number}`);
  return { ...values, number, name, client: choices.values(CLIENT_OPTIONS, number) };
}

export const reads = (source: SourceSettings, topic: string): boolean => source.subscribe?.includes(topic) ?? false;
