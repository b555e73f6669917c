import type { Settings, SourceSettings } from '../config/settings.ts';
import { isAssigned, namedTopics, readsTopic } from '../config/subscription.ts';
import type { PartitionBatch } from '../engine/runtime.ts';
import { TidemarkError } from '../errors.ts';
import { decodeEvent } from './decode-event.ts';
import type { KafkaEvent } from './encode-event.ts';

/** Decodes the event, and finds the source that each of its partitions belongs to. */
export function batchesOf(event: unknown, settings: Settings): PartitionBatch[] {
  return decodeEvent(event).map((delivered) => {
    const { topic, partition } = delivered;
    const readers = settings.sources.filter((source) => readsTopic(settings, source, topic));
    if (readers.length === 0) throw notSubscribed(settings, topic, partition);
    const onCluster = readers.length > 1 ? readers.filter((source) => cameFrom(source, event as KafkaEvent)) : readers;
    const assigned = onCluster.filter((source) => isAssigned(source, topic, partition));
    const source = assigned[0] ?? onCluster[0];
    if (source && assigned.length <= 1) return { ...delivered, source };
    throw new TidemarkError(
      'EVENT_INVALID',
      `the sources ${readers.map(({ name }) => name).join(' and ')} all read ${topic}, and the event does not tell which it is for. ` +
        "Its eventSourceArn must be one source's kafka.cluster.arn, or its bootstrapServers one source's brokers.",
    );
  });
}

/** The event's addresses are only compared, never connected to. */
function cameFrom({ client }: SourceSettings, { eventSourceArn, bootstrapServers }: KafkaEvent): boolean {
  if (eventSourceArn && client.clusterArn) return eventSourceArn === client.clusterArn;
  return String(bootstrapServers)
    .split(',')
    .some((address) => client.brokers?.includes(address.trim()));
}

function notSubscribed({ sources }: Settings, topic: string, partition: number): TidemarkError {
  const subscribed = sources.flatMap((source) => source.subscribePattern?.source ?? namedTopics(source)).join(', ');
  return new TidemarkError(
    'TOPIC_NOT_SUBSCRIBED',
    `the event holds ${topic}-${partition}, but the pipeline reads ${subscribed}. To read it, set kafka.topics=${topic}`,
  );
}
