import fc from 'fast-check';
import { bytes, json, string } from 'tidemark';
import { avro } from 'tidemark/avro';
import { expect, it } from 'vitest';
import { recordLine, showRecord } from '../../../cli/records/decode.ts';
import { encodeLine } from '../../../cli/records/from-line.ts';
import { labelOf, labelsApart } from '../../../cli/records/label.ts';
import { readRecordLine } from '../../../cli/records/line.ts';
import { hex, record } from '../../support/codecs.ts';

const Sale = avro(record({ id: 'long' }), { framing: 'confluent', schemaId: 7 });
const topicWith = (codec) => ({ name: 'sales', key: codec, value: codec });
const show = (content, codec) =>
  showRecord(
    { topic: 'sales', partition: 0, offset: 0, timestamp: 1, key: null, headers: [], ...content },
    topicWith(codec),
  );
const print = async (content, codec) => recordLine(await show(content, codec));
const read = (line, codec) => encodeLine(readRecordLine(line, 'utf8'), topicWith(codec));

const AWKWARD = [
  null,
  ...['ff00', 'fe', '00', 'eda080', '0000000007 02', '0000000007 8200', '0000000008 02'].map(hex),
  ...[
    ...['', ' ', 'a', 'a ', '"a"', 'null', '(null)', '(empty)', '0xfe', '/wA=', '(base64) /wA=', '\x1b', '\\u001b'],
    ...['{"base64":"/wA="}', '{"a":1}', '{"a": 1}', '{"a":1}\n', '\ufeff{"a":1}', '{"a":1.0}', '{"a":1,"a":2}'],
    ...['{"b":1,"2":2}', '[-0]', '[1e999]', '[9007199254740993]', '[0.12345678901234567890]', '"\\ud800"'],
    ...['["\x9b"]', '["\\u009b"]', '['.repeat(500) + ']'.repeat(500), `${'x'.repeat(600)}1`, `${'x'.repeat(600)}2`],
  ].map((text) => Buffer.from(text)),
];
const PLAIN = [undefined, bytes(), string(), json()];

it('copies every byte of a printed record, whichever codecs the two topics have', async () => {
  for (const [from, to] of [...PLAIN.flatMap((one) => PLAIN.map((other) => [one, other])), [Sale, Sale], [Sale]]) {
    for (const one of AWKWARD) {
      const content = {
        key: one,
        value: one,
        headers: [
          ['b', one],
          ['1', null],
          ['b', hex('')],
        ],
      };
      expect(await read(await print(content, from), to)).toEqual({ ...content, partition: 0, timestamp: 1 });
    }
  }
});

it('copies any bytes', () => {
  const any = fc.oneof(fc.uint8Array(), fc.json(), fc.string({ unit: 'binary' })).map((data) => Buffer.from(data));
  return fc.assert(
    fc.asyncProperty(any, fc.constantFrom(...PLAIN, Sale), async (value, codec) => {
      expect((await read(await print({ value }, codec), codec)).value).toEqual(value);
    }),
    { seed: 1, numRuns: 300 },
  );
});

it.each([...PLAIN, Sale])('shows no two byte strings alike in a table, and no control character: %#', async (codec) => {
  const apart = labelsApart();
  const shown = await Promise.all(AWKWARD.map((value) => show({ value, headers: [['h', value]] }, codec)));
  const values = shown.map(({ value }, index) => apart(labelOf(value, 500), AWKWARD[index]));
  for (const labels of [values, shown.map(({ headers }) => `${headers[0][1]}`)]) {
    expect(new Set(labels.map((label) => label.trim())).size).toBe(AWKWARD.length);
    expect(labels.join('')).not.toMatch(/\p{Cc}/u);
  }
});

it('sends an edit, not the bytes that were printed beside it', async () => {
  const line = await print({ value: hex('02'), headers: [['__value_schema_id', hex('0000000007')]] }, Sale);
  expect(await read(line.replace('{"id":1}', '{"id":2}'), Sale)).toMatchObject({
    value: hex('0000000007 04'),
    headers: [],
  });
  expect((await read((await print({ value: hex('ff00') })).replace('/wA=', '/gA='))).value).toEqual(hex('fe00'));
});

it('encodes a copy of JSON for a topic that has a schema', async () => {
  expect((await read(await print({ value: Buffer.from('{"id": 1}') }), Sale)).value).toEqual(hex('0000000007 02'));
});

it('takes a typed value for JSON, whatever its fields are called', async () => {
  expect(String((await read('{"value":{"base64":"/wA="}}', json())).value)).toBe('{"base64":"/wA="}');
});

it("copies a dead letter's line, and refuses a stray field in any other", async () => {
  const letter = recordLine(await show({ value: hex('ff') }), { id: '0:1', input: 'sales-0 offset 0', refused: 'why' });
  expect((await read(letter)).value).toEqual(hex('ff'));
  expect(() => read('{"value":1,"refused":"why"}')).toThrow('no field "refused"');
});

it('refuses text that is also what the schema could have written, but copies what the schema read', async () => {
  const Long = avro('"long"', { framing: 'none' });
  await expect(read(await print({ value: Buffer.from('7') }), Long)).rejects.toThrow('may be text, or what the schema');
  expect(String((await read(await print({ value: Buffer.from('7') }, Long), Long)).value)).toBe('7');
});

it('refuses an edit of Avro for a topic without a codec, but not one of indented JSON', async () => {
  const line = await print({ value: hex('0000000007 02') }, Sale);
  await expect(read(line.replace('{"id":1}', '{"id":2}'))).rejects.toThrow('no codec for sales');
  const indented = await print({ value: Buffer.from('{\n "id": 1\n}') });
  expect(String((await read(indented.replace('"id": 1', '"id": 2'))).value)).toBe('{"id":2}');
});

it('encodes a value whose key could not be read', async () => {
  const line = await print({ key: hex('ff'), value: Buffer.from('{"id":1}') }, json());
  expect(await read(line, Sale)).toMatchObject({ key: hex('ff'), value: hex('0000000007 02') });
});

it('takes base64 in a printed line for bytes, also without the field bytes', async () => {
  expect((await read('{"offset":0,"value":{"base64":"/wA="}}')).value).toEqual(hex('ff00'));
});
