import { reads, type Settings } from '../config/settings.ts';
import type { PartitionBatch } from '../engine/runtime.ts';
import { TidemarkError } from '../errors.ts';
import { decodeEvent } from './decode-event.ts';

/** Decodes the event, and finds the source that each of its partitions belongs to. */
export function batchesOf(event: unknown, { sources }: Settings): PartitionBatch[] {
  return decodeEvent(event).map((delivered) => {
    const { topic, partition } = delivered;
    const source = sources.find((candidate) => reads(candidate, topic));
    if (source) return { ...delivered, source };
    const subscribed = sources.flatMap(({ subscribe }) => subscribe).join(', ');
    throw new TidemarkError(
      'TOPIC_NOT_SUBSCRIBED',
      `the event holds ${topic}-${partition}, but the pipeline reads ${subscribed}. To read it, set kafka.topics=${topic}`,
    );
  });
}
