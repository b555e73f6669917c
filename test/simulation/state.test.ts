import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { Root } from '../../lib/engine/state/storage/root.ts';
import { ByteReader } from '../../lib/util/bytes.ts';
import { seeded } from '../support/random.ts';
import { range } from '../support/records.ts';
import { KINDS, simulateState } from './state-scenario.ts';

const RUNS = Math.ceil(Number(process.env.SIMULATION_RUNS ?? 400) / 12);
const SEED = Number(process.env.SIMULATION_SEED ?? 1);

beforeAll(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] }));
afterAll(() => vi.useRealTimers());

function choicesOf(run) {
  const random = seeded(SEED + run);
  return range(0, 1500).map(() => random(1_000_000));
}

const VARIANTS = KINDS.flatMap((kind) => [false, true].map((regroups) => ({ kind, regroups })));

it.each(VARIANTS)(
  'puts each record into exactly one result: $kind, groupBy $regroups',
  { timeout: 600_000 },
  async (variant) => {
    const reached = new Set();
    for (const run of range(0, RUNS)) {
      const outcome = await simulateState(choicesOf(run), variant);
      expect(outcome.violations, `seed ${SEED + run}`).toEqual([]);
      for (const name of outcome.reached) reached.add(name);
    }
    const redrives = ['record', 'result', ...(variant.kind === 'timers' ? ['timer'] : [])].map(
      (kind) => `redrive of a ${kind}`,
    );
    expect([...reached]).toEqual(
      expect.arrayContaining(['pages', 'folding', 'hints', 'paged outbox', 'idleness', 'reset', ...redrives]),
    );
  },
);

const outboxIn = ({ data }) => {
  const both = new ByteReader(data);
  both.bytes();
  return Root.of(undefined, { id: '', state: both.bytes() }).state.outbox;
};

let comparisons = 0;
/** Higher each time that it is looked at, and the store looks at the stored version first. */
const ALWAYS_NEWER = { valueOf: () => ++comparisons };

/** Each is the real engine, with its calls put in another order or stripped of their condition. */
const REJECTED = {
  'writing before the commit': ({ store, sink }) => {
    let held;
    const write = async (id, document, signal) => {
      if (!id.startsWith('ledger#')) return store.write(id, document, signal);
      const late = held;
      held = undefined;
      if (late && !(await store.write(...late, signal))) return false;
      held = outboxIn(document) ? [id, document] : undefined;
      return held ? true : store.write(id, document, signal);
    };
    return { sink, store: { ...store, write } };
  },
  'clearing the outbox before the write': ({ store, sink }) => {
    const held = [];
    const write = async (id, document, signal) => {
      const isWritten = await store.write(id, document, signal);
      if (held.length > 0) await sink.write(held.splice(0), signal);
      return isWritten;
    };
    return { sink: { ...sink, write: async (messages) => void held.push(...messages) }, store: { ...store, write } };
  },
  'folding without a condition': ({ store, sink }) => {
    const writeIfNewer = (id, document, signal) =>
      store.writeIfNewer(id, { ...document, version: ALWAYS_NEWER }, signal);
    return { sink, store: { ...store, writeIfNewer } };
  },
};

it.each(Object.keys(REJECTED))('catches %s', { timeout: 600_000 }, async (name) => {
  let violations = [];
  for (let run = 0; run < 300 && violations.length === 0; run++)
    ({ violations } = await simulateState(choicesOf(run), { kind: 'timers', regroups: false }, REJECTED[name]));
  expect(violations.join()).toMatch(/lost|doubled|two contents/);
});
