import { checkClient } from './check-client.ts';
import { checkSources } from './check-sources.ts';
import { Choices, invalid } from './choices.ts';
import type { Layer } from './entry.ts';
import { entriesFromCode } from './entry.ts';
import type { Scope } from './keys.ts';
import { withJavaLogin } from './login.ts';
import { CLIENT_OPTIONS } from './options/client.ts';
import { PIPELINE_OPTIONS, SINK_OPTIONS } from './options/pipeline.ts';
import { SOURCE_OPTIONS } from './options/source.ts';
import type { ClientSettings, Settings, SourceSettings } from './settings.ts';

/** Parses and checks the layers, lowest first. */
export function resolveSettings(layers: readonly Layer[]): Settings {
  const choices = new Choices(layers);
  const configured: Omit<Settings, 'viaSource'> = {
    ...choices.values(PIPELINE_OPTIONS, 'pipeline'),
    sources: [
      resolveSource(choices, 1),
      ...choices.sourceNumbers.slice(1).map((number) => resolveSource(choices, number)),
    ],
    sink: { ...choices.values(SINK_OPTIONS, 'sink'), client: clientIn(choices, sinkScopes(choices)) },
    choices,
  };
  const settings = { ...configured, viaSource: viaSourceOf(configured) };
  checkSources(settings);
  const deadLetters = choices.find('sink', SINK_OPTIONS.deadLetterTopic);
  if (deadLetters && deadLetters.value === settings.sink.topic)
    throw invalid(deadLetters.entry, 'bad records would land among the outputs.');
  return settings;
}

/** A sink that names no cluster writes to the first source's, with that source's client options. */
export const sinkScopes = (choices: Choices): Scope[] =>
  choices.find('sink', CLIENT_OPTIONS.brokers) ? ['sink'] : ['sink', 1];

export const resolveClient = (choices: Choices): ClientSettings => clientIn(choices, [1]);

/** A client that no configuration reaches, for tidemark's own tools. */
export const clientAt = (brokers: string, options: object = {}): ClientSettings =>
  resolveClient(new Choices([entriesFromCode({ brokers, ...options }, (name) => name)]));

function clientIn(choices: Choices, scopes: Scope[]): ClientSettings {
  const client = withJavaLogin(choices.values(CLIENT_OPTIONS, ...scopes));
  checkClient(client, choices, scopes);
  return client;
}

function resolveSource(choices: Choices, number: number): SourceSettings {
  const values = choices.values(SOURCE_OPTIONS, number);
  const name = values.name ?? (number === 1 ? 'default' : `source${number}`);
  return { ...values, number, name, client: clientIn(choices, [number]) };
}

/** No option reaches it: it reads all of its topic, from the sink's cluster. */
function viaSourceOf({ via, sources, sink }: Omit<Settings, 'viaSource'>): SourceSettings | undefined {
  if (via === undefined) return undefined;
  const own = { name: 'via', number: 0, subscribe: [via], startingOffsets: 'earliest' as const, client: sink.client };
  return { ...new Choices([]).values(SOURCE_OPTIONS, 1), ...own, failOnDataLoss: sources[0].failOnDataLoss };
}
