import { addCounts, noCounts } from '../../lib/engine/counts.ts';
import type { BatchSummary } from '../../lib/engine/ports.ts';
import type { Runtime } from '../../lib/engine/runtime.ts';
import { reasonOf, TidemarkError } from '../../lib/model/errors.ts';
import { replayLetters } from '../../lib/pull/replay.ts';
import { settle } from '../../lib/pull/settled.ts';
import { usageError } from '../command.ts';
import type { Redriven } from '../console/api.ts';
import { encodeKey, encodeText } from '../records/encode.ts';
import { summarize } from '../summary.ts';
import { topicOfLetter } from './describe.ts';
import type { FoundLetter } from './waiting.ts';

export interface Correction {
  /** JSON, for the source's codec to encode. */
  readonly value?: string | undefined;
  readonly key?: string | undefined;
}

/** Runs one dead letter under its original position and id. If it fails again, it is a new dead letter. */
export async function redriveLetter(
  runtime: Runtime,
  found: FoundLetter,
  { key, value }: Correction,
): Promise<Redriven> {
  const topic = topicOfLetter(runtime, found);
  const { state } = runtime.definition;
  // An edit of a result, a timer or a record of `via` could be dropped, or be taken for another key's.
  if ((key ?? value) !== undefined && (topic.role === 'via' || (found.origin.state?.kind ?? 'record') !== 'record'))
    throw usageError(
      "it holds tidemark's own data, which takes no correction. Fix the code and redrive it, or skip it.",
    );
  if (key !== undefined && state && !state.groupBy)
    throw usageError(
      'another key may have its state in another partition. Produce the record again, and skip this one.',
    );
  const record = { ...found.record };
  try {
    if (key !== undefined) record.key = await encodeKey(key, topic);
    if (value !== undefined) record.value = await encodeText(value, topic, 'value');
  } catch (error) {
    throw new TidemarkError('USAGE', `the correction was refused, and nothing was run: ${reasonOf(error)}`);
  }
  // What described the old bytes would misread the new ones.
  for (const part of (['key', 'value'] as const).filter((one) => record[one] !== found.record[one])) {
    record.headers = record.headers.filter(([name]) => name !== `__${part}_schema_id`);
    record[`${part}SchemaMetadata`] = undefined;
  }

  const [counts, errors] = [noCounts(), [] as string[]];
  const batch = ({ counts: more, deadLetters = [] }: BatchSummary) => {
    addCounts(counts, more);
    errors.push(...deadLetters);
  };
  const observed = { ...runtime, observer: { ...runtime.observer, batch } };
  const copies = found.letters.map((letter) => ({ ...found, letter, record }));
  const [refusal] = await replayLetters(observed, found.log, copies);
  if (refusal)
    throw new TidemarkError('STATE_MISMATCH', `${refusal.reason} It still waits. Skip it, or send its record again.`);
  await settle(runtime, found, 'redriven');
  // State takes a dead letter once, also if that redrive ended before it could be noted.
  if (counts.redelivered > 0 && (key ?? value) !== undefined)
    throw new TidemarkError('STATE_MISMATCH', 'an earlier redrive has run it already, so the correction was not used.');
  return { summary: summarize(counts), failedAgain: errors[0] };
}
