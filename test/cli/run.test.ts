import { expect, it, onTestFinished } from 'vitest';
import { progressBar } from '../../cli/progress.ts';
import { cli, startCli } from '../support/cli.ts';
import { directoryOf, handlerOf } from '../support/files.ts';
import { admin, BROKERS, createTopic, readValues, unique, withBroker } from '../support/kafka.ts';
import { topicOf } from '../support/pull.ts';
import { T0 } from '../support/records.ts';

const copier = (from, to, step = '', name = 'p') =>
  handlerOf(`t.pipeline('${name}').from({ subscribe: '${from}', startingOffsets: 'earliest' })
    .map(async ({ value }) => { ${step}; return { value }; }).to({ topic: '${to}' })`);
const local = () => ['--brokers', BROKERS, '--state', directoryOf()];

it('draws a progress bar', () => {
  expect(progressBar(1000, 4000, 2000)).toBe('[######..................] 25% 1,000 of 4,000, 6 s left');
});

withBroker('run', () => {
  it('prints with --console, and neither writes nor commits', async () => {
    const out = await createTopic('out');
    const args = ['run', copier(await topicOf(2), out), '--available-now', ...local()];
    expect((await cli([...args, '--console', '--json'])).lines.map(({ value }) => value)).toEqual(['0:0', '0:1']);
    expect(await readValues(out)).toEqual([]);
    await cli(args);
    expect(await readValues(out)).toEqual(['0:0', '0:1']);
  });

  it('names a table with --console, though there is no state', async () => {
    const handler = copier(await topicOf(1), 'out', "value = t.table('rows', { partitionKey: 'id' }).name");
    const { lines } = await cli(['run', handler, '--available-now', '--brokers', BROKERS, '--console', '--json']);
    expect(lines.map(({ value }) => value)).toEqual(['tidemark-local-rows']);
  });

  it.each([
    ['--interval=1s', 0],
    ['--batch', 1],
  ])('finishes its batch on SIGTERM; with %s it exits %d', async (trigger, status) => {
    const out = await createTopic('out');
    const handler = copier(
      await topicOf(3),
      out,
      `console.log('working'); await new Promise((done) => setTimeout(done, 400))`,
    );
    const flags = [handler, '--conf', 'maxOffsetsPerTrigger=2', ...local()];
    const run = startCli(['run', trigger, ...flags]);
    onTestFinished(() => run.child.kill('SIGKILL'));
    await expect.poll(() => run.stderr, { timeout: 30_000, interval: 10 }).toContain('working');
    run.child.kill('SIGTERM');
    expect((await run.done).status).toBe(status);
    expect(await readValues(out)).toEqual(['0:0', '0:1']);
    await cli(['run', status ? trigger : '--available-now', ...flags]);
    expect(await readValues(out)).toEqual(['0:0', '0:1', '0:2']);
  });

  it('stops every handler when one fails', async () => {
    const [input, out] = [await topicOf(1), await createTopic('out')];
    const failing = copier(
      input,
      out,
      `await new Promise((done) => setTimeout(done, 1500)); throw new Error('bug')`,
      'q',
    );
    expect(await cli(['run', copier(input, out), failing, ...local()])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/p in all: 1 record in, 1 written.*TRANSFORM_FAILED/s),
    });
  });
});

withBroker('offsets', () => {
  it('shows lag, resets only with --execute, and copies to the group', async () => {
    const [topic, group] = [await topicOf(4, 1), unique('group')];
    const flags = [copier(topic, await createTopic('out')), ...local()];
    const offsets = async (...args) => (await cli(['offsets', ...args, '--json', ...flags])).lines;
    const handled = async () => (await offsets('show')).map((row) => row.handled);
    await cli(['run', '--available-now', ...flags]);

    expect(await offsets('reset', '--to', 'earliest')).toMatchObject([
      { handled: 4, to: 0 },
      { handled: 1, to: 0 },
    ]);
    expect(await handled()).toEqual([4, 1]);
    await offsets('reset', '--to', new Date(T0 + 2000).toISOString(), '--execute');
    await offsets('reset', '--to', `{"${topic}":{"1":0}}`, '--execute');
    expect(await offsets('show')).toEqual([
      { source: 'default', topic, partition: 0, handled: 2, end: 4, lag: 2 },
      { source: 'default', topic, partition: 1, handled: 0, end: 1, lag: 1 },
    ]);
    await offsets('reset', '--to', 'latest', '--partition', 1, '--execute');
    expect((await cli(['offsets', 'copy', '--query', 'q', '--execute', ...flags])).stderr).toContain('--group');
    await offsets('copy', '--group', group, '--execute');
    const [{ partitions }] = await admin((kafka) => kafka.fetchOffsets({ groupId: group, topics: [topic] }));
    expect(partitions.sort((a, b) => a.partition - b.partition).map(({ offset }) => offset)).toEqual(['2', '1']);
    expect((await cli(['offsets', 'reset', '--to', `{"${topic}":{"0":9}}`, '--execute', ...flags])).status).toBe(2);
  });
});
