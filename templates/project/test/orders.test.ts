import { testPipeline } from 'tidemark/testing';
import { expect, it } from 'vitest';
import { handler } from '../handlers/orders.ts';

const order = { id: 'A-1', lines: [{ cents: 250, count: 2 }] };

it('writes a total once, even if the order is delivered again', async () => {
  const run = testPipeline(handler);
  await run.send([{ value: order }]);
  await run.redeliver();
  expect(run.outputs).toMatchObject([{ key: 'A-1', value: { cents: 500 } }]);
});

it('dead-letters an order without lines', async () => {
  const { deadLetters } = await testPipeline(handler).send([{ value: { id: 'A-2' } }]);
  expect(deadLetters[0]?.error).toContain('lines');
});
