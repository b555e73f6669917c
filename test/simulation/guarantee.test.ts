// More runs: SIMULATION_RUNS=20000 SIMULATION_SEED=7 npm test -- simulation
import fc from 'fast-check';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { violationsOf } from './check.ts';
import { expectCaught } from './expect-caught.ts';
import { scenarios, simulate } from './scenario.ts';

const seed = Number(process.env.SIMULATION_SEED ?? 1);
const numRuns = Number(process.env.SIMULATION_RUNS ?? 400);

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] }));
afterEach(() => vi.useRealTimers());

it('keeps the guarantee under every kind of fault', { timeout: 0 }, async () => {
  const faults = new Set();
  let copies = 0;
  const holds = async (scenario) => {
    vi.clearAllTimers();
    const outcome = await simulate(scenario);
    expect(violationsOf(scenario, outcome)).toEqual([]);
    for (const fault of outcome.faults.keys()) faults.add(fault);
    copies += outcome.middle.length - new Set(outcome.middle.map(({ id }) => id)).size;
  };
  await fc.assert(fc.asyncProperty(scenarios, holds), { seed, numRuns });
  expect(faults.size).toBe(6);
  expect(copies).toBeGreaterThan(0);
});

const BROKEN_PROTOCOLS = {
  'commit before write': ({ store, sink }) => {
    const held = [];
    return {
      sink: { ...sink, write: async (messages) => void held.push(...messages) },
      store: {
        ...store,
        async write(id, document, signal) {
          const written = await store.write(id, document, signal);
          if (held.length > 0) await sink.write(held.splice(0), signal);
          return written;
        },
      },
    };
  },

  'one high-water mark': ({ store, sink }) => ({
    sink,
    store: {
      ...store,
      write(id, { version, body }, signal) {
        const ledger = JSON.parse(body);
        const mark = ledger.ranges.split(' ').reduce((total, step) => total + Number.parseInt(step, 36), 0);
        return store.write(
          id,
          { version, body: JSON.stringify({ ...ledger, ranges: `0 ${mark.toString(36)}` }) },
          signal,
        );
      },
    },
  }),

  'keys without owners': ({ store, sink }) => ({
    sink,
    store: {
      ...store,
      claim: async (entry, ...rest) =>
        (await store.owners([entry.key], ...rest)).size ? 'taken' : store.claim(entry, ...rest),
    },
  }),

  'no commit': ({ store, sink }) => ({ sink, store: { ...store, write: async () => true } }),
  'no stored keys': ({ store, sink }) => ({
    sink,
    store: {
      ...store,
      remember: async () => {},
      write: (id, { data, ...rest }, signal) => store.write(id, rest, signal),
    },
  }),
  'writes reversed': ({ store, sink }) => ({
    store,
    sink: { ...sink, write: (messages, signal) => sink.write(messages.toReversed(), signal) },
  }),
};

it.each([
  ['commit before write', 'lost: input'],
  ['one high-water mark', 'lost: input'],
  ['keys without owners', 'lost: input'],
  ['no commit', 'processed again after its commit'],
  ['no stored keys', 'passed twice by the reader'],
  ['writes reversed', 'out of order'],
])('catches the broken protocol "%s" as "%s"', async (name, symptom) => {
  await expectCaught(symptom, scenarios, 400, async (scenario) =>
    violationsOf(scenario, await simulate(scenario, BROKEN_PROTOCOLS[name])),
  );
});
