import { pipeline } from 'tidemark';
import { count, hopping, session, tumbling } from 'tidemark/state';
import { testPipeline } from 'tidemark/testing';
import { expect, it } from 'vitest';
import { cli } from '../../support/cli.ts';
import { directoryOf } from '../../support/files.ts';
import { eventOf } from '../../support/records.ts';
import { consoleWarnings } from '../../support/warnings.ts';

const source = (options) => pipeline('p', options).from({ subscribe: 'in' });
const copy = (options) => source(options).to({ topic: 'out' });

it.each([
  ['size of tumbling', (time) => tumbling(time)],
  ['offset of tumbling', (time) => tumbling('1h', { offset: `-${time}` })],
  ['size of hopping', (time) => hopping(time, '1s')],
  ['step of hopping', (time) => hopping('1h', time)],
  ['gap of session', (time) => session(time)],
  ['grace', (grace) => source().eventTime(Date.now, { grace })],
  ['idleAfter', (idleAfter) => source().eventTime(Date.now, { idleAfter })],
  ['maxAhead', (maxAhead) => source().eventTime(Date.now, { maxAhead })],
  ['ttl of process', (ttl) => source().groupByKey().process(Array.of, { ttl })],
  ['ttl of dropDuplicates', (ttl) => source().dropDuplicates(String, { ttl })],
  ['backoff', (backoff) => source().foreach(() => {}, { backoff })],
  ['deduplicateFor', (deduplicateFor) => testPipeline(copy({ deduplicateFor }))],
  ['schedule', (schedule) => testPipeline(copy(), { conf: { schedule } })],
  ['advance', (time) => testPipeline(copy()).advance(time)],
])('warns that M is no month in %s', async (place, use) => {
  const warnings = consoleWarnings();
  for (const time of ['3m', '3 min', '3 MINUTES']) await use(time);
  expect(warnings).toEqual([]);
  await use('3M');
  expect(warnings).toEqual([expect.stringMatching(new RegExp(`${place}.*M is a minute, not a month`))]);
});

it('keeps such a window a minute long', async () => {
  consoleWarnings();
  const windows = source().groupByKey().window(tumbling('1M'), { late: 'drop' }).aggregate({ n: count() });
  const run = testPipeline(windows.map(({ start, end }) => ({ value: String(end - start) })).to({ topic: 'out' }));
  await run.send([{ key: 'a', value: 'x' }]);
  expect((await run.flush()).outputs).toMatchObject([{ value: '60000' }]);
});

it('says so once each for the code, a config file and a flag on the command line', async () => {
  const cwd = directoryOf({
    'package.json': '{}',
    'event.json': JSON.stringify(eventOf([{ value: 'x' }])),
    'config/common.properties': 'deduplicateFor=2M',
    'p.ts': `import { pipeline } from 'tidemark';
      export const handler = pipeline('p').from({ subscribe: 'in' })
        .dropDuplicates(({ offset }) => offset, { ttl: '1M' }).to({ topic: 'out' }).handler();`,
  });
  const { status, stderr } = await cli(['invoke', 'p.ts', '--event', 'event.json', '--timeout', '3M'], { cwd });
  expect(status, stderr).toBe(0);
  expect(stderr.match(/\dM(?=.*not a month)/g)?.sort()).toEqual(['1M', '2M', '3M']);
});
