import { locate, type TidemarkError } from '../model/errors.ts';
import type { RawRecord } from '../model/record.ts';
import { gather } from '../util/collections.ts';
import type { Counts } from './counts.ts';
import type { IncomingIds } from './dedupe/incoming-ids.ts';
import type { LetterRecord } from './output/letter-origin.ts';
import { idsFor } from './output/output-id.ts';
import { OutputValidator } from './output/validator.ts';
import { write } from './output/write.ts';
import type { DeadLettered, StateSummary } from './ports.ts';
import type { PartitionRun, RecordInFlight } from './record-in-flight.ts';
import { inputsBy, release } from './record-in-flight.ts';
import { labelOf } from './runtime.ts';
import { Stages } from './stages.ts';

/** The first record that was not handled, and why. All before it were. */
export interface Stop {
  readonly record: RawRecord;
  readonly error: TidemarkError;
}

export interface Tally {
  readonly counts: Counts;
  readonly deadLetters: DeadLettered[];
  state?: StateSummary | undefined;
  refused?: readonly RawRecord[];
}

/** Steps 2 to 5 of the protocol. */
export async function deliver(
  run: PartitionRun,
  records: readonly RawRecord[],
  ids: IncomingIds,
  tally: Tally,
  stages = new Stages(run).reading(ids).steps(run.definition.steps).sink(),
  toInput = inputsBy(idsFor(run, run)),
): Promise<Stop | undefined> {
  const { store, deadline, now } = run;
  const validator = new OutputValidator(run);
  let handled = 0;
  try {
    for await (const prepared of stages.validating(validator).run(records, toInput)) {
      const { inputs, error } = await write(run, prepared, validator);

      // Only now: a key stored before the acknowledgement would drop the twin of a record that was never written.
      const keys = gather(inputs, (input) => input.keys);
      if (keys.length > 0) await store.remember(keys, now.getTime(), deadline.write);

      ids.handled(inputs);
      handled += inputs.length;
      for (const input of inputs) finish(run, input, tally);
      if (error) throw error;
    }
    return undefined;
  } catch (error) {
    const record = records[handled] as RawRecord;
    return { record, error: locate(error, `${labelOf(run)} offset ${record.offset}`, 'DEPENDENCY_FAILED') };
  } finally {
    run.memory.close();
  }
}

/** Counts what became of an input, and lets go of it. */
export function finish(run: PartitionRun, input: RecordInFlight, { counts, deadLetters }: Tally): void {
  if (input.failure) {
    counts.deadLettered++;
    const { error, locations } = input.failure;
    if (error.code === 'RECORD_LATE') counts.late++;
    const { kind = 'record' } = (input.record as LetterRecord).state ?? {};
    deadLetters.push({
      position: `${labelOf(run)} ${kind === 'record' ? 'offset' : kind} ${input.record.offset}`,
      error,
      location: locations[0],
    });
  } else if (input.items.length === 0) counts[input.dropped ?? 'filtered']++;
  else counts.written += input.items.length;
  release(run, input);
}
