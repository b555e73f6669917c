// The dead letters that no redrive has run, and that nobody has skipped.

import { positionOf } from '../../lib/engine/ledger/ledger.ts';
import { originOf } from '../../lib/engine/output/letter-origin.ts';
import type { Runtime } from '../../lib/engine/runtime.ts';
import type { KafkaReader } from '../../lib/kafka/reader.ts';
import type { RawRecord } from '../../lib/model/record.ts';
import { DeadLetterAssembler } from '../../lib/pull/dead-letter-pieces.ts';
import { openRedriveLedger } from '../../lib/pull/redrive.ts';
import { identityOf, type RestoredLetter } from '../../lib/pull/replay.ts';
import { refusalsOf, unsettled } from '../../lib/pull/settled.ts';
import { dryRunOf } from '../../lib/store/dry-run.ts';
import { NEVER } from '../../lib/util/async.ts';
import { quote } from '../../lib/util/text.ts';
import { usageError } from '../command.ts';

export interface WaitingLetter extends RestoredLetter {
  /** `PARTITION:OFFSET` in the dead-letter topic. */
  readonly id: string;
  /** Why the last redrive did not run it, if one has tried. */
  readonly refused: string | undefined;
  /** The same for the copies of one dead letter. */
  readonly identity: string;
  /** The id of the dead-letter topic. */
  readonly log: string | undefined;
}

export interface Search {
  readonly partition?: number;
  /** Hears why a record in the topic, which nobody has redriven or skipped, is not among those that wait. */
  readonly onLeftOut?: ((reason: string) => void) | undefined;
}

export function deadLetterTopicOf({ settings, definition }: Runtime): string {
  const topic = settings.sink.deadLetterTopic;
  if (topic === undefined) throw usageError(`${definition.name} has no deadLetterTopic.`);
  return topic;
}

/** In the order of the topic, copies included. It changes nothing. */
export async function* waitingLetters(
  live: Runtime,
  reader: KafkaReader,
  { partition: onlyPartition, onLeftOut }: Search = {},
): AsyncGenerator<WaitingLetter> {
  const runtime = { ...live, store: dryRunOf(live.store), observer: { ...live.observer, warn() {} } };
  const { definition, settings } = runtime;
  const partitions = await reader.partitionsOf(deadLetterTopicOf(runtime), NEVER);
  for (const extent of await reader.extents(
    partitions.filter(({ partition }) => partition === (onlyPartition ?? partition)),
    NEVER,
  )) {
    const assembler = new DeadLetterAssembler((end) => reader.scan({ ...extent, end }, NEVER));
    const { ledger, log } = await openRedriveLedger(runtime, reader, extent);
    const start = Math.max(positionOf(ledger) ?? 0, extent.start);
    for await (const { records } of reader.scan({ ...extent, start }, NEVER)) {
      const letters = await unsettled(runtime, log, records);
      const refusals = await refusalsOf(runtime, log, letters);
      for (const [index, letter] of letters.entries()) {
        const origin = originOf(letter);
        if (origin?.pipeline !== definition.name || origin.stage !== settings.stage) {
          onLeftOut?.(
            origin ? `of ${quote(origin.pipeline)} in stage ${quote(origin.stage)}` : 'that tidemark did not write',
          );
          continue;
        }
        const record = await assembler.add(letter, origin);
        if (record === 'incomplete') onLeftOut?.('whose earlier pieces have been deleted');
        if (typeof record === 'string') continue;
        const id = `${letter.partition}:${letter.offset}`;
        yield { id, letter, origin, record, identity: identityOf(origin, record), log, refused: refusals[index] };
      }
    }
  }
}

export interface FoundLetter extends WaitingLetter {
  /** Itself and its copies, which share its partition and its fate. */
  readonly letters: readonly RawRecord[];
}

export async function findLetter(runtime: Runtime, reader: KafkaReader, id: string): Promise<FoundLetter> {
  const [, partition] = /^(\d+):\d+$/.exec(id) ?? [];
  if (partition === undefined)
    throw usageError(`a dead letter is named PARTITION:OFFSET, as in its list, and ${quote(id)} is not.`);
  let found: WaitingLetter | undefined;
  for await (const waiting of waitingLetters(runtime, reader, { partition: Number(partition) })) {
    if (waiting.id !== id) continue;
    found = waiting;
    break;
  }
  if (!found)
    throw usageError(
      `no dead letter waits at ${id} of ${deadLetterTopicOf(runtime)}. It may have been redriven or skipped.`,
    );
  const letters = [];
  for await (const { identity, letter } of waitingLetters(runtime, reader, { partition: Number(partition) }))
    if (identity === found.identity) letters.push(letter);
  return { ...found, letters };
}
