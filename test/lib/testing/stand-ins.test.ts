import { setImmediate } from 'node:timers/promises';
import { pipeline, table } from 'tidemark';
import { producer } from 'tidemark/producer';
import { testPipeline } from 'tidemark/testing';
import { beforeEach, expect, it, vi } from 'vitest';
import { consoleWarnings } from '../../support/warnings.ts';

const rows = table('rows', { partitionKey: 'id' });
const source = pipeline('p', { tables: [rows] }).from({ subscribe: 'in' });
const naming = source.map(async () => ({ value: await setImmediate().then(() => rows.name) })).to({ topic: 'out' });

beforeEach(() => {
  vi.stubEnv('TIDEMARK_TABLE', undefined);
  return () => vi.unstubAllEnvs();
});

it('names a table in a step and in the test, and sets no variable', async () => {
  const { outputs } = await testPipeline(naming).send([{ value: 'x' }]);
  expect(outputs).toMatchObject([{ value: 'tidemark-local-rows' }]);
  expect(rows.name).toBe('tidemark-local-rows');
  expect(process.env.TIDEMARK_TABLE).toBeUndefined();
});

it('names it after the option table, also in tests that run side by side', async () => {
  const runs = ['one', 'two'].map((table) => testPipeline(naming, { conf: { table } }));
  await Promise.all(runs.map((run) => run.send([{ value: 'x' }])));
  expect(runs.map(({ outputs }) => outputs[0].value)).toEqual(['one-rows', 'two-rows']);
});

it('collects what a producer without brokers sends, for the test that it ran in', async () => {
  const audit = producer();
  const auditing = source.foreach(({ value }, { id }) => audit.send([{ topic: 'audit', key: 'k', value, id }]));
  const runs = [testPipeline(auditing), testPipeline(auditing)];
  await Promise.all(runs.map((run, index) => run.send([{ value: `v${index}` }])));
  expect(runs.map(({ produced }) => produced)).toMatchObject(
    ['v0', 'v1'].map((value) => [{ topic: 'audit', key: 'k', value, id: expect.any(String) }]),
  );
  await expect(audit.send([{ topic: 'audit', value: 'outside any test' }])).rejects.toThrow('no brokers are set');
});

it("warns of a producer's duration in M, and once of its timestamps in seconds", async () => {
  const warnings = consoleWarnings();
  const audit = producer({ 'kafka.request.timeout.ms': '1M' });
  const run = testPipeline(source.foreach(({ value }) => audit.send([{ topic: 'audit', value, timestamp: 1.7e9 }])));
  await run.send([{ value: 'a' }, { value: 'b' }]);
  expect(warnings).toEqual([expect.stringContaining('not a month'), expect.stringContaining('epoch seconds')]);
});

it("gives an output as text, with a warning, if the sink's codec cannot read it back", async () => {
  const warnings = consoleWarnings();
  const decode = () => {
    throw new Error('only writes');
  };
  const run = testPipeline(source.to({ topic: 'out', value: { encode: (value) => value, decode } }));
  await run.send([{ value: 'a' }, { value: 'b' }]);
  expect(run.outputs.map(({ value }) => value)).toEqual(['a', 'b']);
  expect(warnings).toEqual([expect.stringMatching(/cannot read the value .* only writes/)]);
});
