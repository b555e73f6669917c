import { json, pipeline, string } from 'tidemark';
import { count, tumbling } from 'tidemark/state';
import { testPipeline } from 'tidemark/testing';
import { expect, it } from 'vitest';
import { consoleWarnings } from '../../../support/warnings.ts';

const SECONDS = 1_748_779_200;
const now = SECONDS * 1000;
const SINK = { topic: 'out', value: json(), deadLetterTopic: 'dlq' };
const source = (options) => pipeline('p').from({ subscribe: 'in', key: string(), value: json(), ...options });
const windows = (stream) =>
  testPipeline(stream.groupByKey().window(tumbling('1m')).aggregate({ n: count() }).to(SINK), { now });
const records = (...values) => values.map((value, partition) => ({ key: `k${partition}`, partition, value }));

it.each([
  ['a number', (value) => value],
  ['a fraction', (value) => value + 0.25],
  ['a Date', (value) => new Date(value)],
])('warns once of event times in seconds, given as %s, and uses them as they are', async (_, timeOf) => {
  const warnings = consoleWarnings();
  const run = windows(source().eventTime(({ value }) => timeOf(value)));
  await run.send(records(SECONDS, SECONDS + 1));
  await run.send(records(SECONDS + 2));
  expect(warnings).toEqual([expect.stringMatching(/in-\d offset 0: the event time looks like epoch seconds/)]);
  expect((await run.flush()).outputs.map(({ value }) => value.n).sort()).toEqual([1, 2]);
});

it("warns of records' own timestamps in seconds", async () => {
  const warnings = consoleWarnings();
  await windows(source()).send([{ key: 'a', value: 1, timestamp: SECONDS }]);
  expect(warnings).toEqual([expect.stringContaining("the record's timestamp looks like epoch seconds")]);
});

it('is silent about milliseconds, and about the small times of tests', async () => {
  const warnings = consoleWarnings();
  const { counts } = await windows(source().eventTime(({ value }) => value)).send(records(now, 0, 86_400_000));
  expect({ warnings, counts }).toMatchObject({ warnings: [], counts: { received: 3, deadLettered: 0 } });
});

it.each([
  ['microseconds', SECONDS * 1e6],
  ['nanoseconds', SECONDS * 1e9],
  ['nanoseconds', BigInt(SECONDS) * 10n ** 9n],
  ['seconds', String(SECONDS)],
])('names %s in the dead letter of the event time %s', async (unit, time) => {
  const { deadLetters } = await windows(source().eventTime(() => time)).send(records(1));
  expect(deadLetters).toMatchObject([{ error: expect.stringContaining(`looks like epoch ${unit}`) }]);
});

const USES = {
  timer: (time) =>
    source()
      .groupByKey()
      .process((_, __, { setTimer }) => [setTimer(time)].slice(1), { onTimer: () => [] }),
  output: (timestamp) => source().map(() => ({ value: 1, timestamp })),
};

it.each(Object.keys(USES))('names the unit of the time of each %s', async (use) => {
  const warnings = consoleWarnings();
  const send = (time) => testPipeline(USES[use](time).to(SINK), { now }).send(records(1, 2));
  for (const time of [now + 1, SECONDS, SECONDS * 1e6]) await send(time);
  expect(warnings).toEqual(['seconds', 'microseconds'].map((unit) => expect.stringMatching(`${use}.* epoch ${unit}`)));
  expect((await send(SECONDS * 1e9)).deadLetters[0].error).toContain('epoch nanoseconds');
});

it.each([
  ['seconds', SECONDS],
  ['microseconds', SECONDS * 1e6],
  ['nanoseconds', SECONDS * 1e9],
])('names %s in a starting time and in the clock of a test', (unit, time) => {
  const warnings = consoleWarnings();
  expect(() => testPipeline(source({ startingTimestamp: time }).to(SINK))).toThrow(`epoch ${unit}`);
  const starts = [
    () => testPipeline(source({ startingOffsetsByTimestamp: `{"in":{"0":${time}}}` }).to(SINK)),
    () => testPipeline(source().to(SINK), { now: time }),
  ];
  for (const start of starts) {
    if (Number.isSafeInteger(time)) start();
    else expect(start).toThrow(`epoch ${unit}`);
  }
  expect(warnings).toEqual(
    Number.isSafeInteger(time) ? starts.map(() => expect.stringContaining(`epoch ${unit}`)) : [],
  );
});

it('warns of a starting Date that was made from seconds', () => {
  const warnings = consoleWarnings();
  testPipeline(source({ startingTimestamp: new Date(SECONDS) }).to(SINK));
  expect(warnings).toEqual([expect.stringMatching(/startingTimestamp.*epoch seconds/)]);
});
