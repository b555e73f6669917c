import { json, pipeline } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { canonicalKey } from '../../../../lib/engine/dedupe/canonical-key.ts';
import { newStore } from '../../../support/dynamo.ts';
import { harness } from '../../../support/harness.ts';
import { range, T0 } from '../../../support/records.ts';

const HOUR_MS = 3_600_000;
const source = (name = 'test', options = {}) => pipeline(name, options).from({ subscribe: 'in', value: json() });
const positions = (stream) =>
  stream.map((_, { raw }) => ({ value: `${raw.partition}@${raw.offset}` })).to({ topic: 'out' });
const byId = (options, name) => positions(source(name).dropDuplicates(({ value }) => value.id, options));
const withId = (id, offset, partition = 0) => ({ partition, offset, value: { id } });
const carrying = (id, offset) => ({ offset, value: {}, headers: { 'tidemark.id': id } });

it.each(['claimed', 'batched'])(
  "passes a record's %s keys again when a fix has moved its items about",
  async (mode) => {
    let fixed = false;
    const lines = source().flatMap(({ value }) => (fixed ? value.filter(Boolean) : value));
    const run = harness(
      lines
        .dropDuplicates((line) => line?.id, { mode })
        .map(({ id }) => ({ value: id }))
        .to({ topic: 'out' }),
    );
    const batch = [{ value: [null, { id: 'A' }, { id: 'B' }, { id: 'A' }] }];
    await expect(run.send(batch)).rejects.toThrow('TRANSFORM_FAILED');
    fixed = true;
    await run.send(batch);
    expect(run.values()).toEqual(['A', 'B']);
  },
);

it('refuses two dropDuplicates steps of one name', () => {
  const named = (stream) => stream.dropDuplicates(() => 1, { name: 'k' });
  expect(() => named(named(source()))).toThrow('would share their keys');
});

describe('incoming ids', () => {
  it('pass once, within a batch and across batches; records without one all pass', async () => {
    const run = harness(positions(source()), { store: await newStore() });
    await run.send([carrying('a', 0), carrying('a', 1), carrying('', 2), carrying('', 3), carrying(null, 4)]);
    await run.send([carrying('a', 5), carrying('b', 6)]);
    expect(run.values()).toEqual(['0@0', '0@2', '0@3', '0@4', '0@6']);
    expect(run.counts.duplicates).toBe(2);
  });

  it('are not looked at when deduplicate is off', async () => {
    const run = harness(positions(source('test', { deduplicate: false })));
    await run.send([carrying('a', 0), carrying('a', 1)]);
    expect(run.values()).toHaveLength(2);
  });

  it('are forgotten after deduplicateFor', async () => {
    const run = harness(positions(source('test', { deduplicateFor: '1h' })));
    for (const [offset, laterMs] of [0, HOUR_MS - 1, HOUR_MS].entries()) {
      run.now = T0 + laterMs;
      await run.send([carrying('a', offset)]);
    }
    expect(run.values()).toEqual(['0@0', '0@2']);
  });

  it('cost 52 requests for 1,000 records, with the keys written after the outputs', async () => {
    const store = await newStore();
    const run = harness(positions(source()), { store });
    run.runtime.sink.write = async () => void store.requests.push('Kafka');
    await run.send(range(0, 1000).map((offset) => carrying(`id-${offset}`, offset)));
    const times = (count, name) => Array(count).fill(name);
    expect(store.requests).toEqual([
      'GetItem',
      ...times(10, 'BatchGetItem'),
      'Kafka',
      ...times(40, 'BatchWriteItem'),
      'PutItem',
    ]);
  });
});

describe.each(['claimed', 'batched'])('dropDuplicates with %s keys', (mode) => {
  it('passes the first record of each key for 24 hours, though the expired item is still there', async () => {
    const run = harness(byId({ mode }), { store: await newStore() });
    await run.send([withId('a', 0), withId('b', 1), withId('a', 2)]);
    run.now = T0 + 24 * HOUR_MS - 1;
    await run.send([withId('a', 3)]);
    run.now++;
    await run.send([withId('a', 4), withId('a', 5)]);
    expect(run.values()).toEqual(['0@0', '0@1', '0@4']);
  });

  it('never takes a missing key for a duplicate, and tells ids above 2^53 apart', async () => {
    const run = harness(byId({ mode }));
    const ids = [null, null, undefined, undefined, '', '', 2n ** 60n, 2n ** 60n + 1n, 2n ** 60n];
    await run.send(ids.map((id, offset) => withId(id, offset)));
    expect(run.values()).toEqual(range(0, 8).map((offset) => `0@${offset}`));
  });

  it('keeps pipelines and steps on one table apart', async () => {
    const store = await newStore();
    const twoSteps = source('c')
      .dropDuplicates(({ value }) => value.id, { mode })
      .dropDuplicates(({ value }) => value.id + 1, { mode });
    const runs = [byId({ mode }, 'a'), byId({ mode }, 'b'), positions(twoSteps)].map((one) => harness(one, { store }));
    for (const [index, run] of runs.entries()) await run.send([withId(1, 0, index), withId(2, 1, index)]);
    expect(runs.map((run) => run.values().length)).toEqual([2, 2, 2]);
  });

  it("drops duplicates among one record's items", async () => {
    const run = harness(
      source()
        .flatMap(({ value }) => value)
        .dropDuplicates(String, { mode })
        .map((value) => ({ value }))
        .to({ topic: 'out' }),
    );
    await run.send([{ value: ['a', 'b', 'a'] }, { value: ['b', 'c'] }]);
    expect(run.values()).toEqual(['a', 'b', 'c']);
  });
});

describe('claimed keys', () => {
  it('are exact across partitions that run at once, with one put for each distinct key of a partition', async () => {
    const store = await newStore();
    const run = harness(byId(), { store });
    await run.send(
      range(0, 4).flatMap((partition) => range(0, 60).map((offset) => withId(offset % 30, offset, partition))),
    );
    expect(run.values()).toHaveLength(30);
    // The first, once for a pipeline, is the note of where it writes.
    expect(store.requests.filter((name) => name === 'PutItem').slice(1)).toHaveLength(4 * 30 + 4);
  });

  it('stay with a record that failed, even when an earlier twin joins its retry', async () => {
    const run = harness(byId(), { store: await newStore() });
    const { write } = run.runtime.sink;
    run.runtime.sink.write = () => Promise.reject(new Error('down'));
    await expect(run.send([withId('a', 5)])).rejects.toThrow('down');
    run.runtime.sink.write = write;
    await run.send([withId('a', 1), withId('a', 5)]);
    expect(run.values()).toEqual(['0@5']);
  });

  it('are stored in format 1', async () => {
    const run = harness(byId({ name: 'orders' }));
    const claims = [];
    run.runtime.store.claim = async (entry) => claims.push(entry) && entry.owner;
    await run.send([withId({ b: 1, a: 'x' }, 7)]);
    expect(claims).toEqual([
      {
        key: 'key#1#dev#test#65Y1lSHxwojcOlw1eDfq6JT7d7H',
        owner: `default#in#0#7#${T0}`,
        expiresAt: T0 + 24 * HOUR_MS,
      },
    ]);
  });
});

describe('a business key', () => {
  it('does not depend on the order of properties', () => {
    expect(canonicalKey({ a: 1, b: { c: 2n, d: 3 } })).toBe(canonicalKey({ b: { d: 3, c: 2 }, a: 1 }));
  });

  it('differs whenever its value or type does', () => {
    const keys = [
      1,
      '1',
      [1],
      ['1'],
      [[1]],
      ['a,b'],
      ['a', 'b'],
      { a: 1 },
      true,
      'true',
      Buffer.from('1'),
      new Date(1),
      0,
      false,
    ];
    expect(new Set([undefined, ...keys.map(canonicalKey)]).size).toBe(keys.length + 1);
  });

  it.each([[['a', null]], [{ id: undefined }], [{}], [[]], [Number.NaN], [Buffer.alloc(0)]])(
    'is missing when it is %j',
    (key) => {
      expect(canonicalKey(key)).toBeUndefined();
    },
  );

  it.each([[2 ** 53], [new Map([[1, 1]])], [() => 1]])('is refused when it could collide (%#)', (key) => {
    expect(() => canonicalKey(key)).toThrow('the key');
  });
});
