import { bytes, json, pipeline, RecordError, string } from 'tidemark';
import { avro } from 'tidemark/avro';
import { confluentRegistry } from 'tidemark/confluent';
import { framed } from 'tidemark/json';
import { protobuf } from 'tidemark/protobuf';
import { kafkaEvent, testPipeline } from 'tidemark/testing';
import { expect, it } from 'vitest';
import { z } from 'zod';

/** A pipeline that writes these items to `mid`. */
async function writer(items, codecs = {}, delivery = {}) {
  const stream = pipeline('first').from({ subscribe: 'in' });
  const run = testPipeline(stream.flatMap(() => items).to({ topic: 'mid', ...codecs }));
  await run.send([{ value: 'go' }], delivery);
  return run;
}

function reader(options = {}) {
  const seen = [];
  const stream = pipeline('next').from({ subscribe: 'mid', ...options });
  return { seen, ...testPipeline(stream.foreach((item) => void seen.push(item))) };
}

it('sends outputs on with their keys, headers, places, times and tombstones', async () => {
  const odd = Buffer.from('ff00', 'hex');
  const headers = [
    ['h', odd],
    ['none', null],
    ['h', Buffer.from('again')],
  ];
  const first = await writer([
    { key: odd, value: odd, headers, partition: 2, timestamp: 5 },
    { key: 'gone', value: null, partition: 2 },
  ]);
  const id = (index) => ['tidemark.id', Buffer.from(first.outputs[index].id)];
  for (const batch of [first.outputs, kafkaEvent('mid', first.outputs)]) {
    const next = reader({ key: bytes() });
    await next.send(batch);
    expect(next.seen).toMatchObject([
      { key: odd, value: odd, headers: [...headers, id(0)], partition: 2, offset: 0, timestamp: 5 },
      { key: Buffer.from('gone'), value: null, headers: [id(1)], offset: 1 },
    ]);
  }
});

it('lets the next pipeline drop the copies that a crash wrote', async () => {
  const first = await writer([{ value: 'a' }, { value: 'b' }], {}, { crash: 'before-commit' });
  await first.redeliver();
  const next = reader({ value: string() });
  await next.send(first.outputs);
  await next.send(['c', 'd'].map((value) => ({ value, id: 'by-hand' })));
  expect([first.outputs.length, next.seen.map(({ value }) => value)]).toEqual([4, ['a', 'b', 'c']]);
});

const registered = { framing: 'confluent', registry: confluentRegistry({ url: 'http://127.0.0.1:1' }) };
const sale = (...more) =>
  avro({ type: 'record', name: 'Sale', fields: [{ name: 'n', type: 'int' }, ...more] }, registered);
const proto = protobuf('syntax = "proto3"; message Sale { int32 n = 1; }', registered);
const length = json(z.string().transform((text) => text.length));

it.each([
  ['JSON text', json(), json(), '12', '12'],
  ['a schema that transforms', length, length, 'abc', 3],
  [
    'framed JSON',
    framed(json(), { framing: 'confluent', schemaId: 1 }),
    framed(json(), registered),
    { n: 1 },
    { n: 1 },
  ],
  ['Protobuf', proto, proto, { n: 1 }, { n: 1 }],
  ['Avro with a newer schema', sale(), sale({ name: 'm', type: 'int', default: 7 }), { n: 1 }, { n: 1, m: 7 }],
])('carries %s from codec to codec', async (_, written, read, value, expected) => {
  const first = await writer([{ key: value, value }], { key: written, value: written });
  const next = reader({ key: read, value: read });
  await next.send(first.outputs);
  expect(next.seen).toMatchObject([{ key: expected, value: expected }]);
});

it('sends what the test has changed, in a copy or in place', async () => {
  const { outputs } = await writer([{ value: { n: 1 } }, { value: { n: 2 } }], { value: sale() });
  outputs[1].value.n = 20;
  const next = reader({ subscribe: 'other', value: sale() });
  await next.send([
    { ...outputs[0], topic: 'other', value: { n: 10 }, headers: { added: 'x' } },
    { ...outputs[1], topic: 'other' },
  ]);
  expect(next.seen.map(({ value, headers }) => [value.n, headers.length])).toEqual([
    [10, 2],
    [20, 1],
  ]);
});

it('refuses outputs for a topic that the next pipeline does not read', async () => {
  const { outputs } = await writer([{ value: 'a' }]);
  await expect(reader({ subscribe: 'other' }).send(outputs)).rejects.toThrow(/mid/);
});

it('sends dead letters to a reader of their topic, or as inputs to a mended pipeline', async () => {
  const refuse = () => {
    throw new RecordError('not yet');
  };
  const codecs = { key: string(), value: sale() };
  const stream = pipeline('first').from({ subscribe: 'in', ...codecs });
  const first = testPipeline(stream.map(refuse).to({ topic: 'mid', deadLetterTopic: 'dlq' }));
  await first.send([{ key: 'k', value: { n: 1 }, headers: { h: 'x' } }]);

  const [watcher, mended] = ['dlq', 'in'].map((subscribe) => reader({ subscribe, ...codecs }));
  await watcher.send(first.deadLetters);
  await mended.send(first.deadLetters);
  expect(watcher.seen).toMatchObject([{ topic: 'dlq', key: 'k', value: { n: 1 } }]);
  expect(watcher.seen[0].headers.join()).toContain('not yet');
  expect(mended.seen).toMatchObject([{ topic: 'in', key: 'k', value: { n: 1 }, headers: [['h', Buffer.from('x')]] }]);
});

it('sends a dead letter that was written in pieces as its pieces, or as the whole input', async () => {
  const stream = pipeline('first').from({ subscribe: 'in', value: json() });
  const first = testPipeline(stream.to({ topic: 'mid', value: json(), deadLetterTopic: 'dlq' }));
  await first.send([{ value: 'x'.repeat(1_500_000) }]);
  const [watcher, mended] = ['dlq', 'in'].map((subscribe) => reader({ subscribe }));
  for (const next of [watcher, mended]) await next.send(first.deadLetters);
  expect(watcher.seen.length).toBeGreaterThan(1);
  expect(mended.seen.map(({ value }) => value.length)).toEqual([1_500_000]);
});
