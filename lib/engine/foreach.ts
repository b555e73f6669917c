import { isRecordFault, reasonOf, TidemarkError } from '../errors.ts';
import type { ForeachBatchSink, ForeachSink, Retries } from '../pipeline/definition.ts';
import { inTurn, unlessAborted } from '../util/async.ts';
import { chunk } from '../util/collections.ts';
import { retry } from '../util/retry.ts';
import { plural } from '../util/text.ts';
import { guarded, type Site } from './failure.ts';
import { inOrder } from './in-order.ts';
import type { Job, Lane, Stage, Task } from './job.ts';

const siteOf = (name: string): Site => ({ name, phase: 'TASK_PUT', code: 'RECORD_REJECTED' });

export function foreachTask(lane: Lane, sink: ForeachSink): Task {
  const { fn } = sink;
  return guarded(lane, siteOf('foreach'), ({ rows }) =>
    inTurn(rows, ({ item, context }) => persist(lane, sink, () => fn(item, context))),
  );
}

export function foreachBatchStage(lane: Lane, sink: ForeachBatchSink): Stage {
  const { fn } = sink;
  const context = { now: lane.now, source: lane.source.name, signal: lane.deadline.work };
  const itemsOf = ({ rows }: Job) => rows.map(({ item, context: { id, raw } }) => ({ item, id, raw }));
  // The list is built for each attempt, in case the function consumes it.
  const put = (jobs: Job[]) => persist(lane, sink, () => fn(jobs.flatMap(itemsOf), context));
  const oneByOne = inOrder(
    guarded(lane, siteOf('foreachBatch'), (job) => put([job])),
    1,
    context.signal,
  );

  return async function* (jobs) {
    for (const batch of chunk(jobs, sink.batchSize, (job) => job.rows.length)) {
      try {
        if (batch.some((job) => job.rows.length > 0)) await put(batch);
      } catch (error) {
        if (!isRecordFault(error)) throw error;
        // A RecordError does not say which record it means.
        yield* oneByOne(batch);
        continue;
      }
      yield batch;
    }
  };
}

/** A sink that keeps failing is taken to be down: only a `RecordError` blames the record. */
async function persist(lane: Lane, { attempts, backoffMs }: Retries, call: () => unknown): Promise<void> {
  const signal = lane.deadline.work;
  const attempt = () => unlessAborted(Promise.resolve().then(call), signal);
  try {
    await retry(attempt, { attempts, backoffMs, retriable: (error) => !isRecordFault(error) }, signal);
  } catch (cause) {
    if (signal.aborted || isRecordFault(cause)) throw cause;
    throw new TidemarkError('SINK_FAILED', `gave up after ${plural(attempts, 'attempt')}: ${reasonOf(cause)}`, {
      cause,
    });
  }
}
