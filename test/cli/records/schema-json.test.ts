import { json } from 'tidemark';
import { avro } from 'tidemark/avro';
import { framed } from 'tidemark/json';
import { protobuf } from 'tidemark/protobuf';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { showRecord } from '../../../cli/records/decode.ts';
import { encodeKey, encodeText } from '../../../cli/records/encode.ts';
import { BARE, hex, logical, record, UUID } from '../../support/codecs.ts';

const typed = (value, text) => encodeText(text, { name: 'sales', value }, 'value');
const printed = async (value, bytes) =>
  (await showRecord({ topic: 'sales', key: null, value: bytes, headers: [] }, { name: 'sales', value })).value.text;

/** What is typed gives these bytes, and so does what is printed for them. */
async function expectExact(codec, text, bytes) {
  expect((await typed(codec, text)).toString('hex')).toBe(hex(bytes).toString('hex'));
  expect(await typed(codec, await printed(codec, hex(bytes)))).toEqual(hex(bytes));
}

describe('Avro', () => {
  const holding = (type) => avro(record({ f: type }), BARE);
  const money = logical('bytes', 'decimal', { precision: 22, scale: 2 });
  const fixed = (size, logicalType, more) => logical('fixed', logicalType, { name: 'F', size, ...more });
  const time = (name) => logical(/date|time-millis/.test(name) ? 'int' : 'long', name);
  const pets = [record({ n: 'int' }, 'zoo.Cat'), record({ n: 'int' }, 'zoo.Dog'), record({ m: 'int' }, 'zoo.Eel')];

  it.each([
    [money, '7.25', '04 02d5'],
    [money, '"-7.250"', '04 fd2b'],
    [money, '1e2', '04 2710'],
    [money, '184467440737095516.17', '12 010000000000000001'],
    [fixed(3, 'decimal', { precision: 6, scale: 1 }), '-0.1', 'ffffff'],
    [time('timestamp-millis'), '"1970-01-01T01:00:00.001+01:00"', '02'],
    [time('timestamp-millis'), '-1', '01'],
    [time('timestamp-millis'), '8640000000000000', '8080e0ad9882d91e'],
    [time('timestamp-micros'), '"1969-12-31T23:59:59.999999Z"', '01'],
    [time('timestamp-nanos'), '9007199254740993', '8280808080808020'],
    [time('local-timestamp-micros'), '"1970-01-01T00:00:00.000002"', '04'],
    [time('date'), '"1970-01-03"', '04'],
    [time('date'), '2', '04'],
    [time('time-millis'), '"00:00:00.05"', '64'],
    [time('time-micros'), '"00:00:00.000003"', '06'],
    [fixed(16, 'uuid'), `"${UUID}"`, UUID.replaceAll('-', '')],
    [fixed(12, 'duration'), '{"months":1,"days":2,"milliseconds":3}', '01000000 02000000 03000000'],
    [fixed(12, 'duration'), '"P1Y1WT0.2S"', '0c000000 07000000 c8000000'],
    [fixed(2), '{"base64":"/wA="}', 'ff00'],
    ['bytes', '{"base64":"/wA="}', '04 ff00'],
    ['bytes', '"/wA="', '08 2f77413d'],
    ['bytes', '""', '00'],
    ['long', '"9007199254740993"', '8280808080808020'],
    ['long', '9007199254740993.0', '8280808080808020'],
    ['double', '"NaN"', '000000000000f87f'],
    ['double', '-0', '0000000000000080'],
    ['double', '1e300', '9c7500883ce4377e'],
    ['float', '"-Infinity"', '000080ff'],
    ['float', '0.1', 'cdcccc3d'],
    ['float', '3.14159265', 'db0f4940'],
    [['string', { type: 'map', values: 'string' }], '{"string":"x"}', '02 02 0c737472696e67 0278 00'],
    [['null', money], '7.25', '02 04 02d5'],
    [['null', 'string'], '{"string":"a"}', '02 02 61'],
    [['bytes', 'string'], '"a"', '02 02 61'],
    [['bytes', 'string'], '{"bytes":"a"}', '00 02 61'],
    [['long', 'double'], '{"long":1}', '00 02'],
    [['string', 'double'], '{"double":"Infinity"}', '02 000000000000f07f'],
    [['string', time('timestamp-millis')], '1', '02 02'],
    [['bytes', { type: 'map', values: 'string' }], '{"bytes":{"base64":"/w=="}}', '00 02 ff'],
    [['int', 'double'], '1', '00 02'],
    [pets, '{"Dog":{"n":1}}', '02 02'],
    [pets, '{"m":1}', '04 02'],
    [{ type: 'enum', name: 'E', symbols: ['A', 'B'] }, '"B"', '02'],
    [
      { type: 'map', values: { type: 'array', items: money } },
      '{"__proto__":[0.01]}',
      '02 12 5f5f70726f746f5f5f 02 02 01 00 00',
    ],
  ])('writes %j from %s', (type, text, bytes) => expectExact(holding(type), `{"f":${text}}`, bytes));

  it('writes a number as the decimal of a union that also has strings', async () => {
    expect(await typed(holding(['string', money]), '{"f":7.25}')).toEqual(hex('02 04 02d5'));
  });

  it.each([
    [money, '7.255'],
    [money, '7.2500000000000000000001'],
    [money, '1e21'],
    [time('timestamp-millis'), '"2024-03-01T00:00:00.0001Z"'],
    [time('timestamp-nanos'), '"2024-03-01T00:00:00.0000000001Z"'],
    [time('timestamp-nanos'), '"2400-01-01T00:00:00Z"'],
    [time('timestamp-millis'), '"2024-02-30T00:00:00Z"'],
    [time('timestamp-millis'), '"2024"'],
    [time('timestamp-millis'), '1.5'],
    [time('local-timestamp-millis'), '"2024-03-01T00:00:00+01:00"'],
    [time('date'), '"2024-03-01T12:00:00Z"'],
    [time('time-millis'), '"25:00:00"'],
    [fixed(12, 'duration'), '{"hours":1}'],
    [fixed(2), '"abc"'],
    ['bytes', '{"base64":"not base64"}'],
    ['long', '9223372036854775808'],
    ['int', '1.0000000000000000001'],
    ['double', '9007199254740993'],
    ['double', '1e-400'],
    ['float', '16777217'],
    ['float', '1e39'],
    [pets, '{"n":1}'],
  ])('refuses %j from %s, and names the field', async (type, text) => {
    const codec = avro(record({ lines: ['null', { type: 'array', items: record({ f: type }, 'Line') }] }), BARE);
    await expect(typed(codec, `{"lines":[{"f":${text}}]}`)).rejects.toThrow(/^lines\.0\.f /);
  });

  it('writes keys by the same rules', async () => {
    const keyed = (schema) => ({ name: 'sales', key: avro(schema, BARE) });
    expect(await encodeKey('1970-01-01T00:00:00.001Z', keyed(time('timestamp-millis')))).toEqual(hex('02'));
    expect(await encodeKey('12', keyed('string'))).toEqual(hex('04 3132'));
    await expect(encodeKey('{"f":7.255}', keyed(record({ f: money })))).rejects.toThrow(/^f is not decimal/);
  });
});

describe('Protobuf', () => {
  const imports = ['any', 'duration', 'field_mask', 'struct', 'timestamp', 'wrappers']
    .map((name) => `import "google/protobuf/${name}.proto";`)
    .join('');
  const holding = (fields) =>
    protobuf(
      `syntax = "proto3"; ${imports} enum E { A = 0; B = 1; } message M { ${fields.replace('$', 'google.protobuf.')}; }`,
      BARE,
    );

  it.each([
    ['int64 f = 1', '"9007199254740993"', '08 8180808080808010'],
    ['uint64 f = 1', '18446744073709551615', '08 ffffffffffffffffff01'],
    ['bytes f = 1', '"/wA="', '0a02 ff00'],
    ['bytes f = 1', '{"base64":"dGVzdA=="}', '0a04 74657374'],
    ['double f = 1', '"NaN"', '09 000000000000f87f'],
    ['double f = 1', '-0', '09 0000000000000080'],
    ['repeated E f = 1', '["B",7]', '0a02 0107'],
    ['oneof o { int32 f = 1; string g = 2; } int32 h = 3', '0', '08 00'],
    ['map<int64, bytes> f = 1', '{"12345678":"/w=="}', '0a08 08cec2f105 1201ff'],
    ['map<bool, int32> f = 1', '{"false":1}', '0a04 0800 1001'],
    ['$Timestamp f = 1', '"1970-01-01T00:00:01.000000002Z"', '0a04 0801 1002'],
    ['$Duration f = 1', '"-0.000000001s"', '0a0b 10ffffffffffffffffff01'],
    ['$Int64Value f = 1', '"5"', '0a02 0805'],
    ['$FieldMask f = 1', '"aB,c"', '0a08 0a03615f62 0a0163'],
    ['$Struct f = 1', '{"a":[null,true,{}]}', '0a15 0a13 0a0161 120e 320c 0a020800 0a022001 0a022a00'],
    ['$Value f = 1', '"a"', '0a03 1a0161'],
    ['$Any f = 1', '{"@type":"x/M","f":{}}', '0a09 0a03782f4d 12020a00'],
  ])('writes %s from %s', (fields, text, bytes) => expectExact(holding(fields), `{"f":${text}}`, bytes));

  it("takes a field's name in camel case too", async () => {
    expect(await typed(holding('int32 shop_id = 1'), '{"shopId":1}')).toEqual(hex('0801'));
  });

  it.each([
    ['uint32 f = 1', '-1'],
    ['int64 f = 1', '1.5'],
    ['float f = 1', '16777217'],
    ['bytes f = 1', '"hello"'],
    ['E f = 1', '"C"'],
    ['$Timestamp f = 1', '"yesterday"'],
    ['$Duration f = 1', '"0.0000000001s"'],
    ['$Struct f = 1', '{"a":9007199254740993}'],
    ['$Any f = 1', '{"@type":"x/Other"}'],
  ])('refuses %s from %s, and names the field', async (fields, text) => {
    await expect(typed(holding(`${fields}; M inner = 9`), `{"inner":{"f":${text}}}`)).rejects.toThrow(/^inner\.f\b/);
  });
});

it('keeps every digit of framed JSON', async () => {
  const codec = framed(json(z.object({ a: z.number() })), { framing: 'confluent', schemaId: 1 });
  expect(String(await typed(codec, '{"a":0.12345678901234567890}'))).toBe('\0\0\0\0\x01{"a":0.12345678901234567890}');
});
