// One reader of ids from three writers, with copies, redrives, expiry, resets and a store from before ids were packed.

import fc from 'fast-check';
import { pipeline } from 'tidemark';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { IdPages } from '../../lib/engine/dedupe/id-pages.ts';
import { decodeSeenIds } from '../../lib/engine/dedupe/seen-ids.ts';
import { readLedger, startingAt, writeLedger } from '../../lib/engine/ledger/ledger.ts';
import { encodeEvent } from '../../lib/lambda/encode-event.ts';
import { NEVER } from '../../lib/util/async.ts';
import { groupBy } from '../../lib/util/collections.ts';
import { harness } from '../support/harness.ts';
import { header, T0 } from '../support/records.ts';
import { expectCaught } from './expect-caught.ts';
import { World } from './world.ts';

const seed = Number(process.env.SIMULATION_SEED ?? 1);
const numRuns = Number(process.env.SIMULATION_RUNS ?? 400);
const LIFETIME_MS = 100_000;

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] }));
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

const scenarios = fc.record({
  inputs: fc.array(
    fc.record({
      kind: fc.constantFrom('next', 'next', 'next', 'sibling', 'copy', 'copy', 'redriven', 'recreated'),
      writer: fc.nat(2),
      pick: fc.noBias(fc.nat(99)),
    }),
    { minLength: 4, maxLength: 40, size: 'max' },
  ),
  /** How many records the first release had handled. */
  upgradeAfter: fc.constantFrom(0, 0, 3, 8),
  fullTailBytes: fc.constantFrom(1, 1, 80, 1024),
  ordered: fc.constantFrom(true, true, true, false),
  switchesToKeys: fc.constantFrom(false, false, true),
  choices: fc.array(fc.noBias(fc.nat(839)), { minLength: 200, maxLength: 900, size: 'max' }),
});

/** A redriven id is new but below its writer's highest. A recreated topic repeats an offset with another timestamp. */
function idsOf(inputs) {
  const highest = [0, 0, 0];
  const ids = [];
  for (const [n, { kind, writer, pick }] of inputs.entries()) {
    const id = (offset, timestamp, index = '') =>
      `1${String(writer).repeat(16)}.${offset.toString(36)}.${timestamp.toString(36)}${index}`;
    if (kind === 'next') highest[writer] += 2;
    const earlier = pick % (highest[writer] + 1);
    const made = {
      next: id(highest[writer], 5),
      sibling: id(highest[writer], 5, `.${pick % 3}`),
      redriven: id(earlier, 5),
      recreated: id(earlier, 6 + n),
    };
    ids.push(made[kind] ?? ids[pick % n] ?? id(0, 5));
  }
  return ids;
}

async function simulate(
  { inputs, upgradeAfter, fullTailBytes, ordered, switchesToKeys, choices },
  tamper = (ports) => ports,
) {
  const world = new World(choices);
  for (const id of idsOf(inputs))
    world.append({ topic: 'in', partition: 0, value: Buffer.from(''), headers: [['tidemark.id', Buffer.from(id)]] });
  const log = world.log('in', 0);
  const passes = [];
  let now = T0;
  const build = ({ effect }) =>
    pipeline('reader', { deduplicateFor: LIFETIME_MS })
      .from({ subscribe: 'in' })
      .foreach(
        (record, context) => {
          const pass = {
            id: header(record, 'tidemark.id'),
            offset: record.offset,
            began: context.now.getTime(),
            at: now,
          };
          return effect(() => passes.push(pass), context.signal);
        },
        { attempts: 1 },
      );
  const id = 'ledger#dev#reader#default#in#0';

  if (upgradeAfter > 0) {
    // The first release stored what this mode does, but for the field that says so.
    const early = log.slice(0, upgradeAfter);
    await harness(build({ effect: (apply) => apply() }), { store: world.store, conf: { deduplicate: 'keys' } }).invoke(
      encodeEvent(early),
    );
    await writeLedger(world.store, { ...(await readLedger(world.store, id, NEVER)), keysUntil: undefined }, NEVER);
    for (const record of early) world.acknowledged.add(record);
  }

  const deliver = () => {
    const records = world.cut('in', ordered);
    const conf = { deduplicate: switchesToKeys && world.choose(4) === 3 ? 'keys' : true };
    if (records.length > 0) world.invoke(records, { build, tamper, conf, fullTailBytes, clock: () => now });
  };
  let resets = 0;
  while (!world.calm) {
    const move = world.choose(120);
    if (move === 119) {
      const ledger = await readLedger(world.store, id, NEVER);
      const to = world.choose((ledger.ranges[0]?.[0] === 0 ? ledger.ranges[0][1] : 0) + 1);
      await writeLedger(world.store, { ...ledger, ...startingAt(to), generation: ledger.generation + 1 }, NEVER);
      for (const record of log.slice(to)) world.acknowledged.delete(record);
      resets++;
    } else if (move >= 116) now += [0.3, 0.6, 1.1][world.choose(3)] * LIFETIME_MS;
    else if (move === 115) await world.settle(9900);
    else if (move >= 112) world.wakeStalled();
    else if (move >= 98 || world.calls.every(({ worker }) => worker.stalled)) deliver();
    else await world.answerOne();
    await world.settle();
  }
  for (const step of [() => {}, deliver, () => world.wakeStalled(), deliver]) {
    step();
    await world.drain();
  }

  const violations = log.flatMap((record) =>
    world.acknowledged.has(record) ? [] : `never finished: ${record.offset}`,
  );
  let expired = 0;
  for (const [text, copies] of groupBy(log, (record) => header(record, 'tidemark.id'))) {
    const firsts = copies.flatMap(({ offset }) => passes.find((pass) => pass.offset === offset) ?? []);
    if (firsts.length === 0) violations.push(`lost: ${text}`);
    const inOrder = firsts.toSorted((a, b) => passes.indexOf(a) - passes.indexOf(b));
    if (inOrder.length > 1 && inOrder[1].at - inOrder[0].began >= LIFETIME_MS) expired++;
    else if (inOrder.length > 1 && ordered) violations.push(`passed twice: ${text}`);
  }
  const { ids } = await readLedger(world.store, id, NEVER);
  return { violations, resets, expired, pages: ids ? decodeSeenIds(id, ids).page : 0 };
}

it('loses no id, and passes none twice within its lifetime', { timeout: 0 }, async () => {
  const total = { resets: 0, expired: 0, pages: 0 };
  const holds = async (scenario) => {
    vi.clearAllTimers();
    const outcome = await simulate(scenario);
    expect(outcome.violations).toEqual([]);
    for (const name of Object.keys(total)) total[name] += outcome[name];
  };
  await fc.assert(fc.asyncProperty(scenarios, holds), { seed, numRuns, endOnFailure: true });
  for (const [name, count] of Object.entries(total)) expect(count, name).toBeGreaterThan(numRuns / 10);
});

const REJECTED_DESIGNS = {
  'remember only the highest offset': (ports) => {
    vi.spyOn(IdPages.prototype, 'ownersOf').mockImplementation(
      async (ids) => new Map(ids.map((id) => [id, { offset: -1 }])),
    );
    return ports;
  },
  'keep old marks after a conflict': ({ store, sink }) => {
    let first;
    const write = (id, document, signal) => {
      if (id.startsWith('ledger')) first ??= document;
      return store.write(id, id.startsWith('ledger') ? { ...document, data: first.data } : document, signal);
    };
    return { sink, store: { ...store, write } };
  },
};

it.each([
  ['remember only the highest offset', 'lost'],
  ['keep old marks after a conflict', 'passed twice'],
])('catches the rejected design "%s" as "%s"', async (name, symptom) => {
  await expectCaught(
    symptom,
    scenarios,
    400,
    async (scenario) => (await simulate(scenario, REJECTED_DESIGNS[name])).violations,
  );
});
