import { randomInt } from 'node:crypto';
import { pipeline } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { withDeadline } from '../../../../lib/engine/deadline.ts';
import { decodeSeenIds } from '../../../../lib/engine/dedupe/seen-ids.ts';
import { readLedger, startingAt, writeLedger } from '../../../../lib/engine/ledger/ledger.ts';
import { idMaker } from '../../../../lib/engine/output/output-id.ts';
import { runBatch } from '../../../../lib/engine/run-batch.ts';
import { dropExpiredIds } from '../../../../lib/engine/state/erase.ts';
import { batchesOf } from '../../../../lib/lambda/route.ts';
import { replay } from '../../../../lib/pull/replay.ts';
import { MemoryStore } from '../../../../lib/store/memory.ts';
import { NEVER } from '../../../../lib/util/async.ts';
import { chunk } from '../../../../lib/util/collections.ts';
import { atMost, meteredStore } from '../../../support/capacity.ts';
import { newStore } from '../../../support/dynamo.ts';
import { harness } from '../../../support/harness.ts';
import { eventOf, range, T0 } from '../../../support/records.ts';

const DAY = 86_400_000;
const LEDGER = 'ledger#dev#p#default#in#0';
const copy = (options, ...more) =>
  pipeline('p', options)
    .from({ subscribe: 'in' }, ...more)
    .map(({ offset }) => ({ value: `${offset}` }))
    .to({ topic: 'out' });
const idOf = (writer, offset, timestamp = T0) => idMaker(['upstream', writer])({ offset, timestamp });

/** Sends ids on fresh offsets of one partition, and gives how many passed. */
function reader(store = meteredStore(), definition = copy(), overrides = {}) {
  const run = harness(definition, { store, ...overrides });
  let next = 0;
  run.feed = async (ids, fields = () => ({})) => {
    await run.send(
      ids.map((id) => ({
        offset: next,
        timestamp: T0 + 3 * next++,
        value: 'v',
        headers: { 'tidemark.id': id },
        ...fields(),
      })),
    );
    return run.written.splice(0).length;
  };
  return Object.assign(run, { store });
}

/** Ids as a real upstream gives them: from any of its partitions, with uneven gaps in offset and in time. */
function upstream(writers) {
  let state = 7;
  const random = (below) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % below;
  };
  const offsets = range(0, writers).map(() => 1e9 + random(1e9));
  let time = T0;
  return (count) =>
    range(0, count).map(() => {
      const writer = random(writers);
      offsets[writer] += 1 + random(12);
      time += random(20);
      return idOf(writer, offsets[writer], time - random(50));
    });
}

describe('the cost of a batch', () => {
  it.each([
    [1000, 1, { requests: 3, readUnits: 1, writeUnits: 6 }],
    [1000, 100, { requests: 3, readUnits: 2, writeUnits: 16 }],
    [10_000, 1, { requests: 3, readUnits: 5, writeUnits: 40 }],
    [10_000, 100, { requests: 3, readUnits: 11, writeUnits: 87 }],
  ])('of %i ids from %i upstream partitions is at most %j', async (count, writers, limits) => {
    const [run, next] = [reader(), upstream(writers)];
    const batches = 30;
    for (const _ of range(0, batches)) expect(await run.feed(next(count))).toBe(count);
    expect(run.store.take(batches)).toEqual(atMost(limits));
  });

  it.each([1, 100])('of 1,000 old copies from %i upstream partitions is a few pages', async (writers) => {
    const [run, next] = [reader(), upstream(writers)];
    const all = next(60_000);
    for (const ids of chunk(all, 1000)) await run.feed(ids);
    run.store.take();
    expect(await run.feed(all.slice(7500, 8500))).toBe(0);
    const usage = run.store.take();
    expect(usage).toMatchObject(atMost({ readUnits: 100, writeUnits: 20 }));
  });

  it('is three requests to DynamoDB, and the roots of several partitions are read in one', async () => {
    const [run, next] = [reader(await newStore()), upstream(5)];
    const first = next(1000);
    for (const ids of [first, next(1000), next(1000)]) await run.feed(ids);
    expect(run.store.requests.splice(0).slice(-3)).toEqual(['GetItem', 'PutItem', 'PutItem']);
    expect(await run.feed(first)).toBe(0);
    run.store.requests.length = 0;
    await run.send(range(1, 4).map((partition) => ({ partition, value: 'v' })));
    expect(run.store.requests).toEqual(['BatchGetItem', 'PutItem', 'PutItem', 'PutItem']);
  });
});

it('finds an id among 10,000 pages with 15 reads of pages at most', async () => {
  const run = reader(meteredStore(), copy(), { fullTailBytes: 1 });
  for (const n of range(0, 10_001)) await run.feed([idOf(0, 2 * n)]);
  expect(decodeSeenIds('', (await readLedger(run.store, LEDGER, NEVER)).ids).page).toBe(10_000);
  // The first copy also costs the output note.
  await run.feed([idOf(0, 2)]);
  for (const n of [0, 1, 4999, 7777, 9998, 9999]) {
    run.store.take();
    expect(await run.feed([idOf(0, 2 * n)])).toBe(0);
    expect(run.store.take().readUnits - 1).toBeLessThanOrEqual(15);
  }
  expect([await run.feed([idOf(0, 4001)]), await run.feed([idOf(0, 4001)])]).toEqual([1, 0]);
});

it('drops only the very id: not another timestamp, index or spelling', async () => {
  const run = reader();
  const id = idOf(0, 36);
  const others = [
    idOf(0, 36, T0 + 1),
    idOf(0, 35),
    idOf(1, 36),
    `${id}.0`,
    `${id}.0.0`,
    `${id}.00`,
    `${id}.x`,
    id.replace('.10.', '.010.'),
    idOf(0, 2 ** 53 - 1),
    idOf(0, 1, -1),
  ];
  expect([await run.feed([id]), await run.feed(others), await run.feed([...others, id])]).toEqual([
    1,
    others.length,
    0,
  ]);
});

it('passes a record that owns its id after a reset, and still drops its copy', async () => {
  const run = reader();
  const records = [1, 2, 1].map((n, offset) => ({ offset, value: 'v', headers: { 'tidemark.id': idOf(0, n) } }));
  await run.send(records);
  const ledger = await readLedger(run.store, LEDGER, NEVER);
  await writeLedger(run.store, { ...ledger, ...startingAt(0), generation: 1 }, NEVER);
  await run.send(records.slice(2));
  await run.send(records.slice(0, 2));
  expect(run.values()).toEqual(['0', '1', '0', '1']);
});

it('lets a redrive pass its own ids and drop copies, remembers what it passed, and moves no offset', async () => {
  const run = reader();
  await run.feed([idOf(0, 1), idOf(0, 2)]);
  const saved = [
    [0, 1],
    [50, 2],
    [51, 3],
  ].map(([offset, n]) => ({ offset, value: 'v', headers: { 'tidemark.id': idOf(0, n) } }));
  await replay(run.runtime, batchesOf(eventOf(saved), run.runtime.settings));
  expect(run.written.splice(0).map(({ value }) => `${value}`)).toEqual(['0', '51']);
  expect((await readLedger(run.store, LEDGER, NEVER)).ranges).toEqual([[0, 2]]);
  expect(await run.feed([idOf(0, 3)])).toBe(0);
});

it.each([
  ["with deduplicate: 'keys'", copy({ deduplicate: 'keys' })],
  ['with several sources', copy({}, { subscribe: 'other' })],
])('finds a copy in another partition %s', async (_, definition) => {
  const run = reader(meteredStore(), definition);
  expect([await run.feed([idOf(0, 1)]), await run.feed([idOf(0, 1)], () => ({ partition: 1 }))]).toEqual([1, 0]);
});

describe('a ledger', () => {
  const documentOf = (run) => run.store.read(LEDGER, NEVER);
  const formatOf = async (run) => JSON.parse((await documentOf(run)).body).format;

  it('has format 1 while it holds no ids, also once they have expired', async () => {
    const run = reader();
    await run.feed(['of another shape']);
    const formats = [await formatOf(run)];
    await run.feed([idOf(0, 1)]);
    formats.push(await formatOf(run));
    run.now += DAY;
    await run.feed(['']);
    expect([...formats, await formatOf(run), await run.feed([idOf(0, 1)])]).toEqual([1, 2, 1, 1]);
  });

  it('goes back to format 1 by a sweep, where no commit comes', async () => {
    const run = reader(new MemoryStore());
    await run.feed([idOf(0, 1)]);
    await dropExpiredIds(run.runtime);
    const before = await formatOf(run);
    run.now += DAY;
    await dropExpiredIds(run.runtime);
    expect([before, await formatOf(run)]).toEqual([2, 1]);
  });

  it('keeps format 1 in a redrive, which still drops later copies', async () => {
    const run = reader();
    const event = eventOf([{ offset: 500, value: 'v', headers: { 'tidemark.id': idOf(0, 1) } }]);
    await replay(run.runtime, batchesOf(event, run.runtime.settings));
    run.written.length = 0;
    expect([await formatOf(run), await run.feed([idOf(0, 1)])]).toEqual([1, 0]);
  });

  it('knows a record by its own id after one whose timestamp is in nanoseconds', async () => {
    const run = reader();
    const [batch] = batchesOf(
      eventOf(range(0, 3).map((n) => ({ value: 'v', headers: { 'tidemark.id': idOf(0, n) }, timestamp: T0 + 1 }))),
      run.runtime.settings,
    );
    const records = batch.records.with(0, { ...batch.records[0], timestamp: T0 * 1e6 });
    await withDeadline(60_000, (deadline) => runBatch(run.runtime, [{ ...batch, records }], deadline));
    await replay(run.runtime, [{ ...batch, records }]);
    expect(run.values()).toEqual(['0', '1', '2', '0', '1', '2']);
  });

  it('stays small with more writers than it has marks for, which are still exact', async () => {
    const run = reader();
    const ids = (offset) => range(0, 3000).map((writer) => idOf(writer, offset));
    expect([await run.feed(ids(1)), await run.feed(ids(2)), await run.feed([...ids(1), ...ids(2)])]).toEqual([
      3000, 3000, 0,
    ]);
    expect((await documentOf(run)).data.length).toBeLessThan(40_000);
  });

  it('stays within an item when one batch has more ids than fit', async () => {
    const run = reader();
    const ids = range(0, 20_000).map((n) => idOf(0, n * 1e11 + randomInt(1e11), randomInt(2 ** 47)));
    expect([await run.feed(ids), await run.feed(ids)]).toEqual([20_000, 0]);
    expect((await documentOf(run)).data.length).toBeLessThan(110_000);
  });

  it('stays small for ever, while writers come and go', async () => {
    const run = reader();
    for (const hour of range(0, 600)) {
      run.now += DAY / 24;
      await run.feed(range(0, 20).map((n) => idOf(hour, n)));
    }
    expect((await documentOf(run)).data.length).toBeLessThan(2500);
  });
});
