import type { Step, TransformStep } from '../pipeline/definition.ts';
import { andThen, inTurn, limiter, type MaybePromise, mapBounded } from '../util/async.ts';
import { kindOf } from '../util/text.ts';
import { guarded, type Site } from './failure.ts';
import type { Lane, Row, Task } from './job.ts';

export const siteOf = (step: Step, index: number): Site => ({
  name: `${step.kind} (step ${index + 1})`,
  phase: 'TRANSFORMATION',
  code: 'TRANSFORM_FAILED',
});

/** What each kind of step makes of its function's result. */
const COLLECT: Record<TransformStep['kind'], (result: unknown, row: Row, into: Row[]) => MaybePromise<void>> = {
  map(item, { context }, into) {
    into.push({ item, context });
  },

  peek(_, row, into) {
    into.push(row);
  },

  filter(keep, row, into) {
    // A forgotten `return` would otherwise drop every record.
    if (keep === undefined) throw new Error('it returned undefined, not true or false');
    if (keep) into.push(row);
  },

  // Indexes are given before any later filter, so an id names the same item even if a retry keeps other siblings.
  flatMap: (result, { context }, into) =>
    andThen(toList(result), (items) => {
      for (const [index, item] of items.entries()) {
        into.push({ item, context: { ...context, id: `${context.id}.${index}` } });
      }
    }),
};

export function transforming(lane: Lane, step: TransformStep, site: Site): Task {
  const collect = COLLECT[step.kind];
  const { fn, concurrency } = step;
  const apply = (row: Row, into: Row[]) => {
    lane.deadline.work.throwIfAborted();
    return andThen(fn(row.item, row.context), (result) => collect(result, row, into));
  };
  if (concurrency === 1) {
    return guarded(lane, site, (job) => {
      const rows: Row[] = [];
      return andThen(
        inTurn(job.rows, (row) => apply(row, rows)),
        () => {
          job.rows = rows;
        },
      );
    });
  }

  // The limit is on calls, whether they are for many records or for the many items of one.
  const inSlot = limiter(concurrency);
  return guarded(lane, site, async (job) => {
    const results = await mapBounded(job.rows, concurrency, async (row) => {
      const rows: Row[] = [];
      await inSlot(() => apply(row, rows));
      return rows;
    });
    job.rows = results.flat();
  });
}

function toList(result: unknown): MaybePromise<unknown[]> {
  if (typeof result === 'object' && result !== null) {
    if (Symbol.asyncIterator in result) return drain(result as AsyncIterable<unknown>);
    if (Symbol.iterator in result) {
      const items = Array.from(result as Iterable<unknown>);
      return items.some((item) => item instanceof Promise) ? Promise.all(items) : items;
    }
  }
  throw new Error(`it returned ${kindOf(result)}, not a list; return [] for no output`);
}

async function drain(iterable: AsyncIterable<unknown>): Promise<unknown[]> {
  const items: unknown[] = [];
  for await (const item of iterable) items.push(item);
  return items;
}
