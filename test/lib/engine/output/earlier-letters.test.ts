import { randomBytes } from 'node:crypto';
import { pipeline } from 'tidemark';
import { count, tumbling } from 'tidemark/state';
import { describe, expect, it } from 'vitest';
import { restore } from '../../../../lib/engine/output/dead-letter.ts';
import { originOf } from '../../../../lib/engine/output/letter-origin.ts';
import { bytesAlone, DEFAULT_RULES } from '../../../../lib/model/message.ts';
import { harness } from '../../../support/harness.ts';
import { range, recordsOf, T0 } from '../../../support/records.ts';
import { redriveFrom } from '../../../support/state.ts';

const fail = () => {
  throw new Error('bug');
};
const STEPS = {
  'without state': (stream, step) => stream.map(step),
  'with state': (stream, step) => stream.map(step).groupByKey().window(tumbling(10)).aggregate({ n: count() }),
};
const ORIGINAL = {
  key: 'k',
  value: 'v',
  offset: 7,
  headers: [
    ['trace', 'a'],
    ['tidemark.id', 'upstream'],
    ['trace', null],
  ],
};

describe.each(Object.keys(STEPS))('a dead letter that fails again, %s', (kind) => {
  const failing = (name, subscribe, deadLetterTopic, step = fail) =>
    harness(
      STEPS[kind](pipeline(name).from({ subscribe }), step)
        .map(() => ({ value: 'done' }))
        .to({ topic: 'out', deadLetterTopic }),
    );
  const asInput = ({ key, value, headers }, topic, offset) => ({ key, value, headers, topic, offset });

  async function chain(length) {
    const letters = [];
    for (const hop of range(0, length)) {
      const run = failing(`p${hop}`, `dlq${hop}`, `dlq${hop + 1}`);
      await run.send([asInput(letters.at(-1) ?? ORIGINAL, `dlq${hop}`, 7)]);
      letters.push(...run.written);
    }
    return letters;
  }

  it('has as many headers as the first, and keeps the first origin', async () => {
    const letters = await chain(6);
    expect(new Set(letters.map(({ headers }) => headers.length)).size).toBe(1);
    expect(new Set(letters.slice(1).map(bytesAlone)).size).toBe(1);
    expect(originOf(letters[5])).toMatchObject({
      pipeline: 'p5',
      earlier: {
        count: 5,
        first: { pipeline: 'p0', topic: 'dlq0', offset: 7, timestamp: T0, error: expect.stringMatching(/bug/) },
      },
    });
  });

  it('gives a redrive the dead letter that was read', async () => {
    const [first, second, third] = await chain(3);
    expect(restore(originOf(second), [second]).headers).toEqual(first.headers);
    const restored = restore(originOf(third), [third]);
    const { earlier, ...origin } = originOf(second);
    expect(originOf(restored)).toEqual({ ...origin, earlier: { count: 1, first: earlier.first } });
    const others = ({ headers }) => headers.filter(([name]) => name !== 'tidemark.origin');
    expect(others(restored)).toEqual(others(second));
  });

  it('waits once in a topic that is both input and deadLetterTopic, and a redrive may fail again', async () => {
    const run = failing('p', 'dlq', 'dlq');
    await run.send([asInput(ORIGINAL, 'dlq', 0)]);
    await run.send([asInput(run.written[0], 'dlq', 1)]);
    expect(run.written).toHaveLength(1);
    expect(run.warnings.at(-1)).toMatch(/dlq-0 offset 1: this dead letter has failed again. It waits where it is/);
    await redriveFrom(run);
    expect(run.written).toHaveLength(2);
  });

  it("ends its rounds between two pipelines in the last one's topic", async () => {
    const runs = [failing('a', 'left', 'right'), failing('b', 'right', 'left')];
    let [next, rounds] = [{ ...ORIGINAL, topic: 'left' }, 0];
    for (; next && rounds < 50; rounds++) {
      await runs[rounds % 2].send([asInput(next, next.topic, rounds)]);
      [next] = runs[rounds % 2].written.splice(0);
    }
    expect([rounds, runs[0].warnings.at(-1)]).toEqual([11, expect.stringMatching(/waits where it is/)]);
  });

  it('stops the partition when it is sent back an eleventh time, until the code accepts it', async () => {
    let step = fail;
    const run = failing('p', 'in', 'dlq', (record) => step(record));
    const sendBack = (offset) => run.send([asInput(run.written.at(-1) ?? ORIGINAL, 'in', offset)]);
    for (const offset of range(0, 10)) await sendBack(offset);
    await expect(sendBack(10)).rejects.toThrow(/DEAD_LETTER_FAILED.*offset 10.*dead-lettered 10 times.*bug/);
    const accepted = [];
    step = (record) => accepted.push(record.offset) && record;
    await sendBack(10);
    expect([accepted, run.values('dlq').length]).toEqual([[10], 10]);
  });
});

const once = async (input, rules = DEFAULT_RULES) => {
  const run = harness(pipeline('p').from({ subscribe: 'in' }).map(fail).to({ topic: 'out', deadLetterTopic: 'dlq' }));
  run.runtime.sink.rules = async () => rules;
  await run.send([input]);
  return run.written;
};

it.each([
  [
    'bytes among and after its own headers',
    (headers) => [['__connect.errors.x', Buffer.from([254])], ...headers, ['z', '1'], ['tidemark.y', null]],
  ],
  ['an origin that is not ours', (headers) => [...headers, ['tidemark.origin', '{"format":99}']]],
  ['two origins', (headers) => [['tidemark.origin', 'other'], ...headers]],
])('restores a dead letter with %s', async (_, change) => {
  const [{ headers }] = await once(ORIGINAL);
  const input = { value: 'v', headers: change(headers) };
  const [letter] = await once(input);
  expect(restore(originOf(letter), [letter])).toEqual(recordsOf([input])[0]);
});

it('keeps the first origin and every header in pieces', async () => {
  const [{ headers }] = await once(ORIGINAL);
  const input = { value: randomBytes(9000), headers };
  const pieces = await once(input, { ...DEFAULT_RULES, maxBytes: 4000 });
  expect(pieces.length).toBeGreaterThan(2);
  expect(originOf(pieces[0]).earlier).toMatchObject({ count: 1, first: { offset: 7 } });
  expect(restore(originOf(pieces[0]), pieces)).toEqual(recordsOf([input])[0]);
});
