// What the test kit has in place of input topics.

import type { Settings } from '../config/settings.ts';
import { namedTopics, readsTopic } from '../config/subscription.ts';
import type { LogPartition, Topology } from '../engine/ports.ts';
import type { PartitionBatch } from '../engine/runtime.ts';
import { labelOf } from '../engine/runtime.ts';
import { keyNameOf } from '../engine/state/round.ts';
import type { BacklogOf } from '../engine/state/tick.ts';
import { encodeEvent } from '../lambda/encode-event.ts';
import { recordMaker } from '../lambda/plain-records.ts';
import type { Definition } from '../model/definition.ts';
import { locate } from '../model/errors.ts';
import type { RawRecord } from '../model/record.ts';
import { encodeInput } from './codecs.ts';
import { type Forwarded, forward, type TestInput } from './forward.ts';

/** Records go to the first topic unless they name one, and their offsets go on from batch to batch. */
export function eventMaker({ sources }: Definition, settings: Settings) {
  const [firstTopic] = namedTopics(settings.sources[0]);
  const complete = recordMaker({ topic: firstTopic, partition: 0, offset: 0, timestamp: 0 });
  const sourceOf = (topic: string) => settings.sources.find((source) => readsTopic(settings, source, topic));
  const reads = (topic: string) => sourceOf(topic) !== undefined;
  const toRecord = async ({ plain, marks }: Forwarded, now: number): Promise<RawRecord> => {
    const { topic = firstTopic ?? '', timestamp = now } = plain;
    const codecs = sources[(sourceOf(topic)?.number ?? 1) - 1] ?? sources[0];
    const [key, keySchemaMetadata = marks?.keySchemaMetadata] = await encodeInput(codecs.key, plain.key, topic, 'key');
    const [value, valueSchemaMetadata = marks?.valueSchemaMetadata] = await encodeInput(
      codecs.value,
      plain.value,
      topic,
      'value',
    );
    return { ...complete({ ...plain, timestamp, key, value }), ...marks, keySchemaMetadata, valueSchemaMetadata };
  };
  return async (batch: readonly TestInput[], now: number) => {
    const records: RawRecord[] = [];
    for (const [index, input] of batch.entries()) {
      try {
        for (const one of forward(input, reads)) records.push(await toRecord(one, now));
      } catch (error) {
        throw locate(error, `record ${index}`, 'USAGE');
      }
    }
    return encodeEvent(records);
  };
}

/** The name under which `groupByKey` keeps the state of records that were sent with this key. */
export async function inputKeyNameOf({ sources }: Definition, given: unknown): Promise<string> {
  const [key] = await encodeInput(sources[0].key, given, 'topic', 'key');
  return keyNameOf(recordMaker({ topic: 'topic', partition: 0, offset: 0, timestamp: 0 })({ key, value: null }));
}

/** Knows how far each partition reaches, so that a batch which was sent and not committed counts as a backlog. */
export class TestTopics implements Topology {
  readonly #declared: LogPartition[];
  readonly #ends = new Map<string, number>();

  constructor({ sources }: Settings, partitions: number) {
    this.#declared = sources.flatMap((source) =>
      namedTopics(source).flatMap((topic) =>
        Array.from({ length: partitions }, (_, partition) => ({ source: source.name, topic, partition })),
      ),
    );
  }

  append(batches: readonly PartitionBatch[]): void {
    for (const batch of batches)
      this.#ends.set(
        labelOf(batch),
        Math.max(this.#ends.get(labelOf(batch)) ?? 0, (batch.records.at(-1)?.offset ?? -1) + 1),
      );
  }

  readonly backlogOf: BacklogOf = async (at, from = 0) => ({ end: this.#ends.get(labelOf(at)) ?? 0, clearUntil: from });

  async inputs(): Promise<LogPartition[]> {
    return this.#declared;
  }

  async partitionCount(): Promise<undefined> {
    return undefined;
  }
}
