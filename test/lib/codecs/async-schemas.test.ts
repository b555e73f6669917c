import { setTimeout as sleep } from 'node:timers/promises';
import { json, pipeline } from 'tidemark';
import { aggregator, sum } from 'tidemark/state';
import * as v from 'valibot';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { z } from 'zod';
import { harness } from '../../support/harness.ts';

const unhandled = [];
const note = (reason) => unhandled.push(reason);
beforeEach(() => void process.on('unhandledRejection', note));
afterEach(async () => {
  await sleep(15);
  process.off('unhandledRejection', note);
  expect(unhandled.splice(0)).toEqual([]);
});

const failing = (wait) => async (value) => {
  if (wait) await wait();
  if (value === 1) throw new Error('no such customer');
  return true;
};
const [atOnce, soon, later] = [failing(), failing(() => null), failing(() => sleep(2))];

const SCHEMAS = {
  "Zod's refine, at once": z.number().refine(atOnce),
  "Zod's refine, later": z.number().refine(later),
  "two of Zod's refinements": z.number().refine(later).refine(atOnce),
  "Zod's refine after an async transform": z
    .number()
    .transform(async (value) => value)
    .pipe(z.number().refine(later).refine(soon)),
  "Zod's union": z.union([z.number().refine(later), z.number().refine(atOnce)]),
  "Valibot's checkAsync": v.pipeAsync(v.number(), v.checkAsync(later)),
};

const RECORDS = ['0', '1', '2'].map((text) => ({ key: text, value: text }));
const through = (source, sink, steps = (stream) => stream, conf = {}) =>
  harness(
    steps(pipeline('test').from({ subscribe: 'in', key: json(), value: json(), ...source }))
      .map(({ key, value }) => ({ key, value }))
      .to({ topic: 'out', key: json(), value: json(), deadLetterTopic: 'dlq', ...sink }),
    { conf },
  );

async function expectOneDeadLetter(run, reason = 'no such customer') {
  await run.send(RECORDS);
  expect([run.values(), run.values('dlq')]).toEqual([['0', '2'], ['1']]);
  expect(String(run.written.find(({ topic }) => topic === 'dlq').headers)).toContain(reason);
}

describe('an async check that throws fails only its record', () => {
  it.each(Object.entries(SCHEMAS))('with %s', (_, schema) => expectOneDeadLetter(through({ value: json(schema) })));

  const codec = json(z.number().refine(later));
  it.each([
    ["the source's key", { key: codec }, {}],
    ["the sink's key", {}, { key: codec }],
    ["the sink's value", {}, { value: codec }],
  ])('in %s', (_, source, sink) => expectOneDeadLetter(through(source, sink)));
});

it('retries the batch when an async check meets an outage', async () => {
  const down = async () => Promise.reject(new Error('Connection terminated unexpectedly'));
  const run = through({ value: json(z.number().refine(down)) });
  await expect(run.send(RECORDS)).rejects.toThrow(/^DEPENDENCY_FAILED in-0 offset 0/);
  expect(run.written).toEqual([]);
});

it.each([
  ['handles its failure', (value) => later(value).catch(() => {})],
  ['handles a failure that is passed on', (value) => (async () => later(value))().catch(() => {})],
  ['never ends it', () => new Promise(() => {})],
])('passes a record whose check starts work and %s', async (_, start) => {
  const run = through({ value: json(z.number().refine((value) => Boolean(start(value)))) });
  await run.send(RECORDS);
  expect(run.values()).toEqual(['0', '1', '2']);
});

it('fails only the record whose output holds rejected promises', () => {
  const forgetful = (record) => (record.value === 1 ? { key: atOnce(1), value: { all: [later(1)] } } : record);
  return expectOneDeadLetter(
    through({}, {}, (stream) => stream.map(forgetful)),
    'Promise',
  );
});

describe("flatMap's promises fail only their record", () => {
  const checked = (record) => later(record.value).then(() => record);

  it('when a generator throws after giving one', () => {
    function* items(record) {
      yield checked(record);
      if (record.value === 1) throw new Error('cut short');
    }
    return expectOneDeadLetter(
      through({}, {}, (stream) => stream.flatMap(items)),
      'cut short',
    );
  });

  it('when they are too many', () => {
    const items = (record) => Array.from({ length: record.value === 1 ? 3 : 1 }, () => checked(record));
    const run = through({}, {}, (stream) => stream.flatMap(items), { maxOutputsPerRecord: 2 });
    return expectOneDeadLetter(run, 'maxOutputsPerRecord');
  });
});

it.each([
  ['sum', sum(() => later(1))],
  ['initial', aggregator({ initial: () => later(1), add: () => 1 })],
  ['add', aggregator({ initial: () => 0, add: () => later(1) })],
  ['result', aggregator({ initial: () => 0, add: () => 1, result: () => later(1) })],
])("refuses an aggregator's async %s", (_, { read, add, result }) => {
  expect(() => result(add(null, read(1, 0)))).toThrow('cannot be async');
});
