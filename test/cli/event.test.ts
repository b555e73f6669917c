import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { cli } from '../support/cli.ts';

it('makes the sample event from its JSON lines', async () => {
  const flags = ['--topic', 'healthchecks', '--key', 'serialNumber', '--timestamp', '2018-10-20T11:59:00Z'];
  const { stdout } = await cli(['event', 'events/healthchecks.jsonl', ...flags]);
  expect(stdout).toBe(readFileSync('events/healthchecks.json', 'utf8'));
});

it('takes whole records, counting offsets in each partition', async () => {
  const input =
    '{"value":{"id":9007199254740993},"headers":{"h":"é"}}\r\n\r\n{"partition":1,"key":"k"}\r\n{"value":"text"}';
  const { records } = JSON.parse(
    (await cli(['event', '--topic', 't', '--records', '--offset', '5'], { input })).stdout,
  );
  expect(records).toMatchObject({
    't-0': [
      { offset: 5, key: null, value: btoa('{"id":9007199254740993}'), headers: [{ h: [-61, -87] }] },
      { offset: 6, value: btoa('text') },
    ],
    't-1': [{ offset: 5, key: btoa('k'), value: null }],
  });
});

it('reads back the binary records that invoke prints', async () => {
  const input = '{"topic":"t","key":"/w==","value":null,"headers":[["h","gA=="]]}';
  const { records } = JSON.parse((await cli(['event', '--records', '--encoding', 'base64'], { input })).stdout);
  expect(records['t-0']).toMatchObject([{ key: '/w==', value: null, headers: [{ h: [-128] }] }]);
});

it('names the line that is not JSON', async () => {
  expect(await cli(['event', '--topic', 't'], { input: '{}\n{oops}\n' })).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining('standard input, line 2: not valid JSON'),
  });
});
