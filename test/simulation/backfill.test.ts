// A live run and a backfill of one pipeline with dropDuplicates, each from its own start, and a reader of what both write.
import fc from 'fast-check';
import { json, pipeline } from 'tidemark';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { groupBy } from '../../lib/util/collections.ts';
import { header } from '../support/records.ts';
import { expectCaught } from './expect-caught.ts';
import { PARTITIONS, World } from './world.ts';

const seed = Number(process.env.SIMULATION_SEED ?? 1);
const numRuns = Number(process.env.SIMULATION_RUNS ?? 400) / 2;

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] }));
afterEach(() => vi.useRealTimers());

const starts = fc.array(fc.constantFrom(0, 0, 1, 2, 4), { minLength: 2, maxLength: 2 });
const choices = fc.array(fc.noBias(fc.nat(839)), { maxLength: 300, size: 'max' });
const scenarios = fc.record({
  inputs: fc.array(fc.record({ partition: fc.constantFrom(...PARTITIONS), key: fc.nat(5) }), {
    minLength: 2,
    maxLength: 14,
    size: 'max',
  }),
  mode: fc.constantFrom('claimed', 'batched'),
  from: fc.record({ live: starts, backfill: starts }),
  sliceSize: fc.integer({ min: 1, max: 6 }),
  choices: fc.tuple(choices, choices),
});

/** The runs of one phase work beside each other, until they have read all. */
const PHASES = {
  before: [['backfill'], ['live']],
  beside: [['backfill', 'live']],
  after: [['live'], ['backfill']],
};

async function simulate({ inputs, mode, from, sliceSize, choices }, phases, tamper = (ports) => ports) {
  vi.clearAllTimers();
  const world = new World();
  for (const { partition, key } of inputs) world.append({ topic: 'in', partition, value: Buffer.from(`${key}`) });
  // Each run has records of its own, since each has its own position.
  for (const name of Object.keys(from))
    for (const partition of PARTITIONS)
      world.log(name, partition).push(
        ...world
          .log('in', partition)
          .slice(from[name][partition])
          .map((record) => ({ ...record })),
      );

  const build = () =>
    pipeline('payments')
      .from({ subscribe: 'in', value: json() })
      .dropDuplicates(({ value }) => value, { mode })
      .map(({ value }) => ({ value }))
      .to({ topic: 'out', value: json() });
  const deliver = (name) => {
    const records = world.cut(name);
    if (records.length > 0)
      world.invoke(records, { build, tamper, sliceSize, query: name === 'live' ? undefined : name });
  };

  for (const [index, names] of phases.entries()) {
    await world.storm(choices[index], () => deliver(names[world.choose(names.length)]));
    for (const name of names) deliver(name);
    await world.drain();
    world.wakeStalled();
    await world.drain();
  }
  return world;
}

function violationsOf({ mode }, phases, world) {
  const read = [...world.all('live'), ...world.all('backfill')];
  const written = groupBy(world.all('out'), ({ value }) => `${value}`);
  const found = read.filter((record) => !world.acknowledged.has(record)).map(() => 'never finished');
  for (const [key, copies] of groupBy(read, ({ value }) => `${value}`)) {
    const counted = new Set(written.get(key)?.map((record) => header(record, 'tidemark.id'))).size;
    const [partition, other] = new Set(copies.map((record) => record.partition));
    const firstOf = (name) => world.log(name, partition).find(({ value }) => `${value}` === key)?.offset;
    // Batched keys are stored after the write, so two runs that begin with different copies at one moment pass both.
    const isRace = phases.length === 1 && new Set(phases[0].flatMap((name) => firstOf(name) ?? [])).size > 1;
    if (counted === 0) found.push(`lost: key ${key}`);
    if (counted > 1 && (mode === 'claimed' || (other === undefined && !isRace)))
      found.push(`counted twice: key ${key}`);
  }
  return found;
}

it.each(Object.keys(PHASES))(
  'a reader counts each key once, with a backfill %s the live run',
  { timeout: 0 },
  async (when) => {
    const faults = new Set();
    const holds = async (scenario) => {
      const world = await simulate(scenario, PHASES[when]);
      expect(violationsOf(scenario, PHASES[when], world)).toEqual([]);
      for (const fault of world.faults.keys()) faults.add(fault);
    };
    await fc.assert(fc.asyncProperty(scenarios, holds), { seed, numRuns });
    expect(faults.size).toBe(6);
  },
);

it.each(Object.keys(PHASES))('catches a backfill that keeps to its own keys %s the live run', async (when) => {
  // By this, the backfill takes the live run to write elsewhere.
  const elsewhere = { version: 1, body: '{"format":1,"topic":"elsewhere","outputVersion":1,"since":0}' };
  const tamper = ({ store, sink }) => ({
    sink,
    store: {
      ...store,
      read: async (id, signal) => (id.startsWith('output#') ? elsewhere : store.read(id, signal)),
      write: async (id, ...rest) => id.startsWith('output#') || store.write(id, ...rest),
    },
  });
  await expectCaught('counted twice', scenarios, 200, async (scenario) =>
    violationsOf(scenario, PHASES[when], await simulate(scenario, PHASES[when], tamper)),
  );
});
