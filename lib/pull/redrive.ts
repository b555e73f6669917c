import { fingerprintOf } from '../engine/ledger/fingerprint.ts';
import {
  amendLedger,
  commit,
  type Ledger,
  ledgerId,
  positionOf,
  readLedger,
  startedOver,
  startingAt,
} from '../engine/ledger/ledger.ts';
import { originOf } from '../engine/output/letter-origin.ts';
import { REDRIVE, type Runtime } from '../engine/runtime.ts';
import { epochBefore } from '../kafka/protocol/decode-batches.ts';
import type { Extent, KafkaReader } from '../kafka/reader.ts';
import { TidemarkError } from '../model/errors.ts';
import type { RawRecord } from '../model/record.ts';
import { NEVER } from '../util/async.ts';
import { chunk } from '../util/collections.ts';
import { plural } from '../util/text.ts';
import { DeadLetterAssembler } from './dead-letter-pieces.ts';
import { type RestoredLetter, replayLetters } from './replay.ts';
import { cutBack, signInRecords } from './same-log.ts';
import { settle, unsettled } from './settled.ts';

const LETTERS_PER_COMMIT = 500;

/** Hears of the dead letters that are about to run. */
type Announce = (letters: readonly RestoredLetter[]) => void;

/** Runs the dead letters that no earlier redrive has, under their original positions. `stop` ends it after a commit. */
export async function redrive(
  runtime: Runtime,
  reader: KafkaReader,
  stop: AbortSignal,
  announce?: Announce,
): Promise<void> {
  const topic = runtime.settings.sink.deadLetterTopic;
  if (topic === undefined) throw new TidemarkError('CONFIG_INVALID', 'the sink has no deadLetterTopic to redrive.');
  // The ends are fixed first, so that a record which fails again waits for the next redrive.
  for (const extent of await reader.extents(await reader.partitionsOf(topic, NEVER), NEVER)) {
    if (!stop.aborted) await redrivePartition(runtime, reader, extent, stop, announce);
  }
}

async function redrivePartition(
  runtime: Runtime,
  reader: KafkaReader,
  extent: Extent,
  stop: AbortSignal,
  announce?: Announce,
) {
  const { store, settings, definition, observer } = runtime;
  const label = `${extent.topic}-${extent.partition}`;
  const assembler = new DeadLetterAssembler((end) => reader.scan({ ...extent, end }, NEVER));
  let { ledger, log } = await openRedriveLedger(runtime, reader, extent);
  let foreign = 0;

  const restoreAll = async (letters: readonly RawRecord[]) => {
    const restored: RestoredLetter[] = [];
    for (const letter of letters) {
      const origin = originOf(letter);
      if (origin?.pipeline !== definition.name || origin.stage !== settings.stage) {
        foreign++;
        continue;
      }
      const record = await assembler.add(letter, origin);
      if (record === 'incomplete')
        observer.warn(`${label} offset ${letter.offset}: its earlier pieces have been deleted.`);
      else if (record !== 'more to come') restored.push({ letter, origin, record });
    }
    return restored;
  };

  const position = positionOf(ledger) ?? extent.start;
  if (position < extent.start) {
    observer.warn(`${label}: offsets ${position} to ${extent.start - 1} were deleted before they were redriven.`);
  }
  const start = Math.max(position, extent.start);
  // The position stays before a letter that is refused, so that it still waits. Later ones are settled one by one.
  let heldAt = Number.POSITIVE_INFINITY;
  reading: for await (const piece of reader.scan({ ...extent, start }, NEVER)) {
    for (const letters of chunk(piece.records, LETTERS_PER_COMMIT)) {
      const restored = await restoreAll(await unsettled(runtime, log, letters));
      announce?.(restored);
      const refused = new Set((await replayLetters(runtime, log, restored)).map(({ letter }) => letter));
      heldAt = Math.min(heldAt, ...[...refused].map(({ offset }) => offset));
      const ahead = restored.map(({ letter }) => letter).filter((one) => one.offset > heldAt && !refused.has(one));
      await settle(runtime, { log, letters: ahead }, 'redriven');

      const passed = letters.filter(({ offset }) => offset < heldAt);
      const last = passed.at(-1);
      if (last) {
        const range = [start, last.offset + 1] as const;
        const newest = Math.max(...passed.map(({ timestamp }) => timestamp));
        await commit(
          store,
          ledger,
          { range, newest, last: fingerprintOf(last), epoch: epochBefore(piece, range[1]) },
          NEVER,
        );
        ledger = await readLedger(store, ledger.id, NEVER);
      }
      if (stop.aborted) break reading;
    }
  }
  if (foreign > 0) {
    observer.warn(
      `${label}: left ${plural(foreign, 'record')} that ${definition.name} did not dead-letter in stage ${settings.stage}.`,
    );
  }
}

/** Where redrives have got to in a partition of the dead-letter topic, and that topic's id. */
export async function openRedriveLedger(
  runtime: Runtime,
  reader: KafkaReader,
  extent: Extent,
): Promise<{ ledger: Ledger; log: string | undefined }> {
  const { store, settings, observer } = runtime;
  const id = ledgerId({ ...runtime, query: REDRIVE }, { ...extent, source: settings.sources[0] });
  const log = (await reader.logIds([extent.topic], NEVER)).get(extent.topic);
  const opened = await amendLedger(store, id, NEVER, async (ledger) => {
    // Dead letters keep their old timestamps, so only the topic's id tells for sure.
    const isMarked = log !== undefined && ledger.log !== undefined;
    if (isMarked ? ledger.log !== log : await signInRecords(reader, extent, ledger, NEVER)) {
      observer.warn(`${extent.topic} has been recreated since the last redrive. Starting from its first record.`);
      return { ...startedOver(ledger), log };
    }
    const offset = positionOf(ledger) ?? 0;
    const [cut] = (await reader.truncations([{ ...extent, offset, epoch: ledger.epoch }], NEVER)).values();
    if (cut === undefined) return isMarked || !log ? undefined : { log };
    const from = isMarked && (extent.epoch ?? 0) > (ledger.epoch ?? 0) ? cut : extent.start;
    observer.warn(`${extent.topic}-${extent.partition}: ${cutBack(cut, offset)} Going on from offset ${from}.`);
    return { ...startingAt(from), generation: ledger.generation + 1 };
  });
  return { ledger: opened, log };
}
