import { randomBytes } from 'node:crypto';
import { InfrastructureError, json, pipeline } from 'tidemark';
import { expect, it } from 'vitest';
import { restore } from '../../../../lib/engine/output/dead-letter.ts';
import { originOf } from '../../../../lib/engine/output/letter-origin.ts';
import { bytesAlone, DEFAULT_RULES } from '../../../../lib/model/message.ts';
import { harness } from '../../../support/harness.ts';
import { header, numbered, recordsOf, T0 } from '../../../support/records.ts';

const SINK = { topic: 'out', deadLetterTopic: 'dlq' };
const parsed = pipeline('test').from({ subscribe: 'in', value: json() });
const copy = parsed.map(({ value }) => ({ value })).to({ ...SINK, value: json() });
const throwing = (error) => parsed.map(() => Promise.reject(error)).to(SINK);

it("holds the original record and Kafka Connect's headers, in format 1", async () => {
  const run = harness(copy);
  const bad = {
    partition: 2,
    offset: 7,
    key: 'k',
    value: '{oops',
    headers: [
      ['a', null],
      ['tidemark.id', 'upstream'],
    ],
  };
  await run.send([bad, { partition: 2, value: '1' }]);
  const [letter, next] = run.written;
  expect([letter.topic, `${letter.key}`, `${letter.value}`, letter.timestamp, `${next.value}`]).toEqual([
    'dlq',
    'k',
    '{oops',
    T0,
    '1',
  ]);
  expect(letter.headers.map(([name, value]) => [name, value?.toString() ?? null])).toEqual([
    ['a', null],
    ['tidemark.input.tidemark.id', 'upstream'],
    ['__connect.errors.topic', 'in'],
    ['__connect.errors.partition', '2'],
    ['__connect.errors.offset', '7'],
    ['__connect.errors.stage', 'VALUE_CONVERTER'],
    ['__connect.errors.exception.class.name', 'Error'],
    ['__connect.errors.exception.message', 'DECODE_FAILED value: not valid JSON at column 2'],
    [
      'tidemark.origin',
      `{"format":1,"stage":"dev","pipeline":"test","source":"default","topic":"in","partition":2,"offset":7,"timestamp":${T0},"timestampType":"CREATE_TIME"}`,
    ],
    ['tidemark.id', expect.stringMatching(/\.7\.\w+\.x$/)],
  ]);
  expect(restore(originOf(letter), [letter])).toEqual(recordsOf([bad])[0]);
});

it.each([
  ['throws', () => Promise.reject(new RangeError('no')), 'TRANSFORMATION'],
  ['is too large', () => ({ value: Buffer.alloc(2_000_000) }), 'KAFKA_PRODUCE'],
])('is all that is written for a record whose second output %s', async (_, second, stage) => {
  const run = harness(
    parsed
      .flatMap(() => [0, 1])
      .map((index) => (index === 0 ? { value: 'first' } : second()))
      .to(SINK),
  );
  await run.send(numbered(0, 1));
  expect(run.written.map((message) => [message.topic, header(message, '__connect.errors.stage')])).toEqual([
    ['dlq', stage],
  ]);
});

it.each([
  new InfrastructureError('the API is down'),
  new TypeError('fetch failed', { cause: Object.assign(new Error(), { code: 'ECONNREFUSED' }) }),
  Object.assign(new Error('no credentials'), { name: 'CredentialsProviderError' }),
  Object.assign(new Error('slow down'), { name: 'ThrottlingException', $metadata: { httpStatusCode: 400 } }),
  Object.assign(new Error('from another copy of the library'), { code: 'KAFKA_FAILED' }),
])('is never written for an outage: %s', async (error) => {
  const run = harness(throwing(error));
  await expect(run.send(numbered(0, 1))).rejects.toThrow(/^(DEPENDENCY|KAFKA)_FAILED in-0 offset 0/);
  expect(run.written).toEqual([]);
});

it.each([null, 'text', new SyntaxError('Unexpected token in "secret"')])(
  'takes a thrown %s, without quoting the record',
  async (error) => {
    const run = harness(throwing(error));
    await run.send(numbered(0, 1));
    expect(header(run.written[0], '__connect.errors.exception.message')).toMatch(
      /^TRANSFORM_FAILED map \(step 1\): (?!.*secret)/,
    );
  },
);

it.each([
  ['is missing', async () => Promise.reject(new Error('no such topic'))],
  ['is compacted', async () => ({ ...DEFAULT_RULES, compacted: true })],
])('stops the partition if its topic %s', async (_, rules) => {
  const run = harness(copy);
  const batch = [{ value: '0' }, { value: '{' }, { value: '2' }];
  run.runtime.sink.rules = async (topic) => (topic === 'dlq' ? rules() : DEFAULT_RULES);
  await expect(run.send(batch)).rejects.toThrow('DEAD_LETTER_FAILED in-0 offset 1');
  run.runtime.sink.rules = async () => DEFAULT_RULES;
  await run.send(batch);
  expect(run.written.map(({ value }) => `${value}`)).toEqual(['0', '{', '2']);
});

it.each(['value', 'key', 'headers'])(
  'is cut into pieces that fit when the %s nearly fills the limit',
  async (field) => {
    const huge = randomBytes(DEFAULT_RULES.maxBytes - 100);
    const bad = { value: '{', [field]: field === 'headers' ? { big: huge } : huge };
    const run = harness(copy);
    await run.send([bad]);
    expect(run.written.map((piece) => bytesAlone(piece) <= DEFAULT_RULES.maxBytes)).toEqual([true, true]);
    const { key, value, headers } = restore(originOf(run.written[0]), run.written);
    expect({ key, value, header: headers[0]?.[1] }[field.replace(/s$/, '')].equals(huge)).toBe(true);
  },
);

it('takes a record whose timestamp no topic accepts, and keeps that timestamp for the redrive', async () => {
  const run = harness(pipeline('test').from({ subscribe: 'in' }).to(SINK));
  run.runtime.sink.rules = async () => ({ ...DEFAULT_RULES, maxFutureMs: 3_600_000 });
  await run.send([{ value: 'v', timestamp: 4e12 }]);
  expect(run.written).toMatchObject([{ topic: 'dlq', timestamp: undefined }]);
  expect(originOf(run.written[0]).timestamp).toBe(4e12);
});

it('holds the bytes as they came, whatever a step did to them', async () => {
  const run = harness(
    pipeline('test')
      .from({ subscribe: 'in' })
      .map(({ key, value, headers }) => {
        for (const bytes of [key, value, headers[0][1]]) bytes.reverse();
        throw new Error('bug');
      })
      .to(SINK),
  );
  await run.send([{ key: 'ab', value: 'cd', headers: { h: 'ef' } }]);
  const [letter] = run.written;
  expect([`${letter.key}`, `${letter.value}`, header(letter, 'h')]).toEqual(['ab', 'cd', 'ef']);
});
