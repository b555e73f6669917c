import { expect, it, onTestFinished } from 'vitest';
import { cli, invoke, startDev } from '../../support/cli.ts';
import { hex, logical, record } from '../../support/codecs.ts';
import { handlerOf } from '../../support/files.ts';
import { BROKERS, createTopic, produce, readTopic, unique, withBroker } from '../../support/kafka.ts';

const SCHEMA = record({ price: logical('bytes', 'decimal', { precision: 6, scale: 2 }) });
const SALE = hex('0000000007 04 02d5');

const passingSales = (input, output) =>
  handlerOf(
    `t.pipeline('p').from({ subscribe: '${input}', value: Sale }).map(({ value }) => ({ value })).to({ topic: '${output}', value: Sale })`,
    `import { avro } from 'tidemark/avro';
    const Sale = avro(${JSON.stringify(SCHEMA)}, { framing: 'confluent', schemaId: 7 });`,
  );

it('invoke shows Avro decoded, and event takes its very bytes', async () => {
  const handler = passingSales('in', 'out');
  const input = JSON.stringify({ topic: 'in', value: SALE.toString('base64') });
  const { stdout: event } = await cli(['event', '--records', '--encoding', 'base64'], { input });
  const [table, lines] = await Promise.all([
    cli(['invoke', handler, '--event', '-'], { input: event }),
    invoke(handler, event),
  ]);
  expect(table.stdout).toContain('{"price":"7.25"}');
  expect(lines.lines).toMatchObject([{ decoded: { value: { price: '7.25' } } }]);
  const next = JSON.parse((await cli(['event', '--records'], { input: lines.stdout })).stdout);
  expect(next.records['out-0']).toMatchObject([{ value: SALE.toString('base64') }]);
});

withBroker('on a broker', () => {
  it('tail into produce copies keys, values and headers', async () => {
    const [from, to] = await Promise.all([createTopic('from'), createTopic('to')]);
    const handler = passingSales(to, from);
    const values = [hex('ff00'), '{"base64":"/wA="}', '{"a": 1.0}', SALE, '', null];
    const headers = { h: [hex('fe'), '0xfe', ''] };
    await produce(
      from,
      values.map((value) => ({ key: value, value, headers })),
    );
    const { stdout } = await cli(['tail', handler, '--json', '--brokers', BROKERS]);
    const { stderr } = await cli(['produce', handler, '--records', '--brokers', BROKERS], { input: stdout });
    expect(stderr).toContain('Sent 6 records');
    const contentOf = async (topic) =>
      (await readTopic(topic)).map(({ key, value, headers, timestamp }) => ({ key, value, headers, timestamp }));
    expect(await contentOf(to)).toEqual(await contentOf(from));
  });

  it('produce and the console encode a typed decimal or refuse it, and dev shows the output decoded', async () => {
    const [input, output] = [unique('in'), unique('out')];
    const handler = passingSales(input, output);
    const dev = startDev([handler, '--brokers', BROKERS, '--partitions', 1]);
    onTestFinished(dev.stop);
    await dev.shows('Ready');
    const send = (line) => cli(['produce', handler, '--brokers', BROKERS], { input: line });
    const [refused] = await Promise.all([send('{"price":7.255}'), send('{"price":7.25}')]);
    expect([refused.status, refused.stderr]).toEqual([2, expect.stringContaining('line 1: price is not decimal')]);
    expect(refused.stderr).not.toContain('--raw');
    expect(await readTopic(input)).toMatchObject([{ value: SALE }]);
    await dev.shows('{"price":"7.25"}');

    const url = /console is at (\S+)/.exec(dev.stderr)[1];
    const call = async (name, ask) =>
      (await fetch(`${url}api/${name}`, { method: 'POST', body: JSON.stringify(ask) })).text();
    const box = (value) => call('send', { topic: input, key: '', value, headers: '', raw: false });
    expect(await box('{"price":0.001}')).toMatch(/price is not decimal[^.]*\.$/);
    await box('{"price":1.5}');
    await dev.shows('{"price":"1.50"}');
    const { journeys } = JSON.parse(await call('record', { topic: input, partition: 0, offset: 0 }));
    expect(journeys[0].steps.at(-1)).toMatchObject({ point: 'sink', items: ['{"key":null,"value":{"price":"7.25"}}'] });

    await produce(output, [{ value: hex('ff1b') }]);
    await dev.shows('(base64) /xs=');
  });
});

withBroker('produce', () => {
  it('lets the key choose among fewer partitions', async () => {
    const topic = await createTopic('in');
    const handler = handlerOf(`t.pipeline('p').from({ subscribe: '${topic}' }).to({ topic: 'out' })`);
    const input = { topic: 'wide', partition: 5, offset: 0, key: 'k', value: 'v' };
    await cli(['produce', handler, '--records', '--by-key', '--brokers', BROKERS], { input });
    expect(await readTopic(topic)).toMatchObject([{ partition: 0, value: Buffer.from('v') }]);
  });

  it('warns of the first timestamp in seconds', async () => {
    const topic = await createTopic('in');
    const handler = handlerOf(`t.pipeline('p').from({ subscribe: '${topic}' }).to({ topic: 'out' })`);
    const input = [1748779200000, 1748779200, 1748779201].map((timestamp) => JSON.stringify({ value: 'v', timestamp }));
    const { stderr } = await cli(['produce', handler, '--records', '--brokers', BROKERS], { input: input.join('\n') });
    expect(stderr.match(/.*epoch seconds/g)).toEqual([expect.stringContaining('line 2')]);
  });
});
