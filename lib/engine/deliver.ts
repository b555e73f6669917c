import { locate, type TidemarkError } from '../errors.ts';
import type { RawRecord } from '../pipeline/record.ts';
import { gather } from '../util/collections.ts';
import type { Counts } from './counts.ts';
import type { Job, Lane } from './job.ts';
import { labelOf } from './runtime.ts';
import { prepare } from './stages.ts';

/** The first record that was not handled, and why. All before it were. */
export interface Stop {
  readonly record: RawRecord;
  readonly error: TidemarkError;
}

/** Steps 2 to 5 of the protocol. */
export async function deliver(lane: Lane, records: readonly RawRecord[], counts: Counts): Promise<Stop | undefined> {
  const { sink, store, deadline, now } = lane;
  let handled = 0;
  try {
    for await (const jobs of prepare(lane, records)) {
      const messages = gather(jobs, (job) => job.messages);
      if (messages.length > 0) await sink.write(messages, deadline.write);

      // Only now: a key stored before the acknowledgement would drop the twin of a record that was never written.
      const keys = gather(jobs, (job) => job.keys);
      if (keys.length > 0) await store.remember(keys, now.getTime(), deadline.write);

      handled += jobs.length;
      for (const job of jobs) count(job, counts);
    }
    return undefined;
  } catch (error) {
    const record = records[handled] as RawRecord;
    return { record, error: locate(error, `${labelOf(lane)} offset ${record.offset}`, 'DEPENDENCY_FAILED') };
  }
}

function count(job: Job, counts: Counts): void {
  if (job.failure) counts.deadLettered++;
  else if (job.rows.length === 0) counts[job.dropped ?? 'filtered']++;
  else counts.written += job.rows.length;
}
