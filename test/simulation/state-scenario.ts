// Numbers go into state, and come out in lists. Whatever happens, each must be in exactly one list.

import { json, pipeline, string } from 'tidemark';
import { collect, session, tumbling } from 'tidemark/state';
import { vi } from 'vitest';
import { allSources } from '../../lib/config/subscription.ts';
import { withDeadline } from '../../lib/engine/deadline.ts';
import { amendLedger, ledgerId, readLedger, startedOver } from '../../lib/engine/ledger/ledger.ts';
import { restore } from '../../lib/engine/output/dead-letter.ts';
import { originOf } from '../../lib/engine/output/letter-origin.ts';
import { runBatch } from '../../lib/engine/run-batch.ts';
import { REDRIVE } from '../../lib/engine/runtime.ts';
import { clearState, sweep, withoutState } from '../../lib/engine/state/erase.ts';
import { flush } from '../../lib/engine/state/flush.ts';
import { storedPartitions } from '../../lib/engine/state/inspect.ts';
import { stateIdsFor } from '../../lib/engine/state/state-run.ts';
import { tick } from '../../lib/engine/state/tick.ts';
import { NEVER } from '../../lib/util/async.ts';
import { groupBy } from '../../lib/util/collections.ts';
import { harness } from '../support/harness.ts';
import { header } from '../support/records.ts';
import { PARTITIONS, TIMEOUT_MS, World } from './world.ts';

/** So small that a few records reach pages, folding, hints and a paged outbox. */
const TINY = {
  inlineBytes: 250,
  pageKeys: 2,
  recentKeys: 2,
  slackBytes: 0,
  hintsPerPage: 3,
  inlineOutboxBytes: 260,
  commitResults: 3,
  commitKeys: 3,
};

const timeOf = (number) => 1000 * number - (number % 7 === 3 ? 9000 : 0);

const listing = {
  windows: (grouped) =>
    grouped
      .window(tumbling('8s'))
      .aggregate({ numbers: collect() })
      .map(({ value }) => value.numbers),
  sessions: (grouped) =>
    grouped
      .window(session('5s'))
      .aggregate({ numbers: collect() })
      .map(({ value }) => value.numbers),
  timers: (grouped, isBroken) =>
    grouped.process(
      (number, state, { eventTime, setTimer }) => {
        state.set([...(state.get() ?? []), number]);
        if (isBroken && number % 11 === 5) throw new Error('broken');
        setTimer(eventTime + 2000 + 9000 * Math.random());
        return [];
      },
      {
        onTimer(_, state) {
          const numbers = state.get() ?? [];
          state.clear();
          if (isBroken && numbers.includes(8)) throw new Error('broken');
          return [numbers];
        },
      },
    ),
};

export const KINDS = Object.keys(listing);

function build({ kind, regroups }, isBroken) {
  const numbers = pipeline('p')
    .from({ subscribe: 'in', key: string(), value: json() })
    .map(({ value }) => value)
    .eventTime(timeOf, { grace: '2s', idleAfter: '20s' });
  return listing[kind](
    regroups ? numbers.groupBy((number) => number % 9, { via: 'via' }) : numbers.groupByKey(),
    isBroken,
  )
    .map((list) => {
      if (isBroken && list.includes(4)) throw new Error('broken');
      return { value: { list, nonce: Math.random() } };
    })
    .to({ topic: 'out', value: json(), deadLetterTopic: 'dlq' });
}

/** Gives the violations, and what the run came to use. */
export async function simulateState(choices, variant, tamper = (ports) => ports) {
  vi.clearAllTimers();
  const world = new World(choices);
  const reached = new Set();
  const count = 24 + world.choose(16);
  let [produced, now] = [0, 100_000];
  const partitions = PARTITIONS.map((partition) => ({ source: 'default', topic: 'in', partition }));
  const options = {
    tamper,
    clock: () => now,
    stateSizes: TINY,
    sliceSize: 3,
    topology: { inputs: async () => partitions, partitionCount: async () => PARTITIONS.length },
  };
  const deliver = (records) =>
    records.length > 0 && world.invoke(records, { ...options, build: () => build(variant, true) });
  const start = (action, isBroken = true) => {
    const { runtime } = world.connect(() => build(variant, isBroken), options);
    withDeadline(TIMEOUT_MS, (deadline) => action(runtime, deadline)).catch(() => {});
  };
  const backlogOf = async ({ topic, partition }, from = 0) => ({
    end: world.log(topic, partition).length,
    clearUntil: from,
  });
  const redrive = () =>
    start(async (runtime, deadline) => {
      for (const letter of world.all('dlq')) {
        const origin = originOf(letter);
        const source = allSources(runtime.settings).find(({ name }) => name === origin.source);
        reached.add(`redrive of a ${origin.state.kind}`);
        await runBatch(
          { ...runtime, query: REDRIVE },
          [{ ...origin, source, records: [restore(origin, [letter])] }],
          deadline,
        );
      }
    }, false);
  const produce = (more) => {
    for (const end = Math.min(count, produced + more); produced < end; produced++) {
      const key = (produced * 7) % 10;
      world.append({ topic: 'in', partition: key % 2, key: Buffer.from(`k${key}`), value: Buffer.from(`${produced}`) });
    }
  };

  const { runtime: direct } = harness(build(variant, false), { store: world.store, clock: () => now });
  const rebuild = async () => {
    const rewind = async () => {
      for (const partition of PARTITIONS) {
        const id = ledgerId(direct, { source: direct.settings.sources[0], topic: 'in', partition });
        const { generation } = await readLedger(world.store, id, NEVER);
        await amendLedger(world.store, id, NEVER, (ledger) =>
          ledger.generation > generation ? undefined : { ...startedOver(ledger), ...withoutState(world.store, ledger) },
        );
      }
    };
    // It refuses while an outbox waits.
    if (
      !(await clearState(direct, rewind).then(
        () => true,
        () => false,
      ))
    )
      return;
    reached.add('reset');
    for (const record of world.all('in')) world.acknowledged.delete(record);
  };
  const observe = async () => {
    for (const { root } of await storedPartitions(direct)) {
      const { pages, folded, hints, outbox, idle } = root.state;
      const used = {
        pages: pages[0],
        folding: folded,
        hints: hints[0],
        'paged outbox': outbox?.pages[0],
        idleness: idle,
      };
      for (const [name, isUsed] of Object.entries(used)) if (isUsed) reached.add(name);
    }
  };

  while (!world.calm) {
    const action = world.choose(100);
    const isBusy = world.calls.some(({ worker }) => !worker.stalled && !worker.dead);
    if (action < 8) produce(1 + world.choose(6));
    else if (action < 11 || (!isBusy && action < 80))
      deliver(world.cut(variant.regroups && world.choose(2) ? 'via' : 'in'));
    else if (action < 13 || (!isBusy && action < 88)) {
      now += 35_000 * world.choose(2);
      start((runtime, deadline) => tick(runtime, deadline, backlogOf));
    } else if (action === 13) redrive();
    else if (action === 14) world.wakeStalled();
    else if (action === 15) await (world.choose(6) === 0 ? rebuild() : sweep(direct, true));
    else if (action === 16 && world.choose(4) === 0) await world.settle(TIMEOUT_MS * 0.4);
    else for (let calls = 0; calls < 3; calls++) await world.answerOne().then(() => world.settle());
    await world.settle();
    await observe();
  }

  // Workers that stalled wake in the middle of the rest.
  produce(count);
  const catchUp = async () => {
    for (const topic of ['in', 'via']) {
      deliver(world.all(topic));
      await world.drain();
    }
  };
  await world.drain();
  await catchUp();
  world.wakeStalled();
  await world.drain();
  for (let round = 0, letters = -1; round < 10 && letters !== world.all('dlq').length; round++) {
    letters = world.all('dlq').length;
    await catchUp();
    redrive();
    await world.drain();
    await catchUp();
    start(flush, false);
    await world.drain();
  }
  return { violations: await violationsIn(world, direct, count), reached };
}

async function violationsIn(world, runtime, count) {
  const violations = [];
  const stored = await storedPartitions(runtime);
  const writers = stored.map(
    ({ place, root }) =>
      stateIdsFor({ ...runtime, ...place }, root.state.epoch)({ offset: 0, timestamp: 0 }).split('.')[0],
  );
  const times = Array(count).fill(0);
  for (const [id, copies] of groupBy(world.all('out'), (record) => header(record, 'tidemark.id'))) {
    if (new Set(copies.map(({ value }) => String(value))).size > 1) violations.push(`${id} has two contents`);
    if (writers.includes(id.split('.')[0])) for (const number of JSON.parse(copies[0].value).list) times[number]++;
  }
  for (const [number, seen] of times.entries())
    if (seen !== 1) violations.push(`${number} is ${seen === 0 ? 'lost' : 'doubled'}`);
  for (const { root } of stored) {
    if (root.state.keys !== 0 || root.state.bytes !== 0 || root.state.outbox)
      violations.push(`${root.ledger.id} is not empty`);
  }
  return violations;
}
