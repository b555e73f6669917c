import { json, pipeline, string } from 'tidemark';
import { count, tumbling } from 'tidemark/state';
import { testPipeline } from 'tidemark/testing';
import { expect, it } from 'vitest';
import { consoleWarnings } from '../../../support/warnings.ts';

const source = (key) => pipeline('p').from({ subscribe: 'in', key, value: json() });
const rekeyed = source(string()).map(({ value }) => ({ key: value.shop, value }));
const counted = (grouped) => grouped.aggregate({ n: count() });

async function runOf(results, keys = ['a', 'b']) {
  const warnings = consoleWarnings();
  const run = testPipeline(
    results.map(({ key }) => ({ value: key })).to({ topic: 'out', value: json(), deadLetterTopic: 'dlq' }),
  );
  for (const key of keys) await run.send([{ key, value: { shop: 'north', key: 'a/file.csv' } }]);
  await run.flush();
  expect(run.outputs).toHaveLength(2);
  return { warnings, keys: run.outputs.map(({ value }) => value) };
}

const NAMES_GROUP_BY = [expect.stringMatching(/^in-0 offset 0: .*new key.*use groupBy\(/)];

it.each([
  ['map', counted(rekeyed.groupByKey())],
  [
    'a map before eventTime',
    counted(
      rekeyed
        .eventTime(() => 0)
        .groupByKey()
        .window(tumbling('1m')),
    ),
  ],
  ['a map before process', rekeyed.groupByKey().process((_, __, { key }) => [{ key }])],
  [
    'flatMap',
    counted(
      source(string())
        .flatMap(() => [{ key: null }])
        .groupByKey(),
    ),
  ],
  [
    'a change in place',
    counted(
      source(string())
        .peek((item) => Object.assign(item, { key: 'x' }))
        .groupByKey(),
    ),
  ],
])('warns once that groupByKey ignores the key from %s', async (_, results) => {
  expect(await runOf(results)).toEqual({ warnings: NAMES_GROUP_BY, keys: ['a', 'b'] });
});

it('warns of a key that is an object, and has a new field', async () => {
  const stream = source(json()).map((item) => ({ key: { ...item.key, shop: 'north' } }));
  expect((await runOf(counted(stream.groupByKey()), [{ id: 1 }, { id: 2 }])).warnings).toEqual(NAMES_GROUP_BY);
});

it.each(
  [
    [
      'the key is kept',
      source(string())
        .map((item) => ({ ...item, value: 1 }))
        .groupByKey(),
    ],
    [
      "the item is the payload, which has a field 'key'",
      source(string())
        .map(({ value }) => value)
        .groupByKey(),
    ],
    [
      'the item has no key',
      source(string())
        .map(({ value }) => ({ shop: value.shop }))
        .groupByKey(),
    ],
    [
      'bytes become the same text',
      source()
        .map(({ key }) => ({ key: key.toString() }))
        .groupByKey(),
    ],
    [
      'an object is copied',
      source(json())
        .map(({ key }) => ({ key: { ...key } }))
        .groupByKey(),
      [{ id: 1 }, { id: 2 }],
    ],
    ['groupBy takes the new key', rekeyed.groupBy(({ key }) => key, { via: 'via' })],
  ].map(([name, grouped, keys]) => [name, grouped, keys]),
)('is silent when %s', async (_, grouped, keys) => {
  expect((await runOf(counted(grouped), keys)).warnings).toEqual([]);
});
