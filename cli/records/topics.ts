// The topics that a pipeline knows, with the cluster and the codecs of each.

import { isSchemaCodec } from '../../lib/codecs/schema-codec.ts';
import type { ClientSettings, SourceSettings } from '../../lib/config/settings.ts';
import { allSources, namedTopics, readsTopic } from '../../lib/config/subscription.ts';
import type { Runtime } from '../../lib/engine/runtime.ts';
import type { Codec } from '../../lib/model/codec.ts';

export interface KnownTopic {
  readonly name: string;
  readonly role: 'input' | 'output' | 'dead letters' | 'via';
  readonly client: ClientSettings;
  readonly key?: Partial<Codec<unknown>> | undefined;
  readonly value?: Partial<Codec<unknown>> | undefined;
}

export type Configured = Pick<Runtime, 'definition' | 'settings'>;

export function sourceTopic(
  { definition: { sources }, settings }: Configured,
  source: SourceSettings,
  name: string,
): KnownTopic {
  if (source === settings.viaSource) return { name, role: 'via', client: source.client };
  const { key, value } = sources[source.number - 1] ?? sources[0];
  return { name, role: 'input', client: source.client, key, value };
}

export function topicsOf(pipeline: Configured): KnownTopic[] {
  const { definition, settings } = pipeline;
  const { client, topic, allowedTopics = [], deadLetterTopic } = settings.sink;
  const { key, value } = definition.sink.kind === 'kafka' ? definition.sink : { key: undefined, value: undefined };
  return [
    ...allSources(settings).flatMap((source) => namedTopics(source).map((name) => sourceTopic(pipeline, source, name))),
    ...(topic ? [topic] : allowedTopics).map((name) => ({ name, role: 'output', client, key, value }) as const),
    // A dead letter holds its input's bytes.
    ...(deadLetterTopic
      ? [{ ...sourceTopic(pipeline, settings.sources[0], deadLetterTopic), role: 'dead letters', client } as const]
      : []),
  ];
}

/** As the first of these pipelines that has a schema for it knows it. */
export function topicAmong(pipelines: readonly Configured[], name: string): KnownTopic | undefined {
  const named = pipelines.flatMap(topicsOf).filter((topic) => topic.name === name);
  const topics = named.length > 0 ? named : pipelines.map((pipeline) => topicNamed(pipeline, name));
  return topics.find(({ key, value }) => isSchemaCodec(key) || isSchemaCodec(value)) ?? topics[0];
}

/** Any other topic is taken to be one that a pattern reads, or else one that the sink routes to. */
export function topicNamed(pipeline: Configured, name: string): KnownTopic {
  const { definition, settings } = pipeline;
  const known = topicsOf(pipeline).find((topic) => topic.name === name);
  const source = settings.sources.find((one) => readsTopic(settings, one, name));
  if (known || source) return known ?? sourceTopic(pipeline, source as SourceSettings, name);
  const routes = definition.sink.kind === 'kafka' && !settings.sink.topic ? definition.sink : undefined;
  return { name, role: 'output', client: settings.sink.client, key: routes?.key, value: routes?.value };
}
