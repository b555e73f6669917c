import { testPipeline } from 'tidemark/testing';
import { expect, it } from 'vitest';
import { handler } from '../../handlers/mirror.ts';
import { invoke } from '../support/cli.ts';
import { BROKERS, createTopic, javaClient, withJava } from '../support/kafka.ts';
import { T0 } from '../support/records.ts';

const wire = [
  { key: '/wD+', value: 'AAECgP8=', timestamp: T0, headers: [{ a: [1] }, { 2: [-128, 127] }, { a: null }, { 1: [] }] },
  { key: '', value: '', timestamp: 0, headers: JSON.parse('[{"__proto__":[1]},{"ü":[2]},{"":[3]}]') },
  { key: null, value: null, timestamp: T0 - 86_400_000, headers: [] },
  { timestamp: T0 + 1 },
].map((record, offset) => ({ topic: 'a', partition: 12, offset, timestampType: 'CREATE_TIME', ...record }));

it('copies tombstones and trace headers as they are', async () => {
  const headers = [
    ['tracestate', Buffer.from('a=1')],
    ['traceparent', Buffer.from('00-1-2-01')],
  ];
  const { outputs } = await testPipeline(handler).send([{ key: 'k', value: null, headers, timestamp: 5 }]);
  expect(outputs).toMatchObject([{ topic: 'mirror', key: 'k', value: null, timestamp: 5 }]);
  expect(outputs[0].raw.headers.slice(0, -1)).toEqual(headers);
});

withJava('mirror', () => {
  it("copies every byte, as Kafka's own consumer sees them", async () => {
    const topic = await createTopic('mirror');
    const conf = ['--conf', 'kafka.topics=a,b', '--conf', `sink.topic=${topic}`];
    const run = await invoke('handlers/mirror.ts', { records: { x: wire } }, '--brokers', BROKERS, ...conf);
    expect(run.status).toBe(0);

    const id = ['tidemark.id', expect.any(String)];
    expect(javaClient('read', topic)).toEqual([
      {
        key: '/wD+',
        value: 'AAECgP8=',
        timestamp: T0,
        headers: [['a', 'AQ=='], ['2', 'gH8='], ['a', null], ['1', ''], id],
      },
      { key: '', value: '', timestamp: 0, headers: [['__proto__', 'AQ=='], ['ü', 'Ag=='], ['', 'Aw=='], id] },
      { key: null, value: null, timestamp: T0 - 86_400_000, headers: [id] },
      { key: null, value: null, timestamp: T0 + 1, headers: [id] },
    ]);
  });
});
