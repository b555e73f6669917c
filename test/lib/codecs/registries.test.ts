import { pipeline } from 'tidemark';
import { avro } from 'tidemark/avro';
import { confluentRegistry } from 'tidemark/confluent';
import { glueRegistry } from 'tidemark/glue';
import { protobuf } from 'tidemark/protobuf';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { awsStandIn, secretsManager, standIn } from '../../support/aws.ts';
import { invoke } from '../../support/cli.ts';
import { decode, encode, hex, record, UUID } from '../../support/codecs.ts';
import { directoryOf } from '../../support/files.ts';
import { harness } from '../../support/harness.ts';
import { eventOf } from '../../support/records.ts';

const OLD = record({ id: 'int' });
const CURRENT = record({ id: 'long', shop: { of: { type: 'string', default: 'web' } } });

const runOf = (value) =>
  harness(
    pipeline('sales')
      .from({ subscribe: 'in', value })
      .map(({ value }) => ({ value: `${value.id} ${value.shop}` }))
      .to({ topic: 'out', deadLetterTopic: 'dlq' }),
  );
const records = (...values) => values.map((value) => ({ value: hex(value) }));

describe('Confluent', () => {
  const SCHEMAS = {
    '/schemas/ids/1': { schema: JSON.stringify(OLD) },
    '/schemas/ids/2': {
      schema: JSON.stringify(record({ id: 'int', at: 'Place' })),
      references: [{ subject: 'a/b', version: 3 }],
    },
    '/subjects/a%2Fb/versions/3?deleted=true': { schema: JSON.stringify(record({ x: 'int' }, 'Place')) },
    '/schemas/ids/3': {
      schemaType: 'PROTOBUF',
      schema: 'syntax = "proto3"; message Refund {} message Sale { int32 id = 1; }',
    },
    '/schemas/ids/4': { schema: JSON.stringify(record({ id: 'string' })) },
    '/subjects/sales-value?normalize=true': { id: 21 },
    '/subjects/sales-value/versions?normalize=true': { id: 22 },
  };
  const answer = ({ url }) =>
    SCHEMAS[url] ? [200, SCHEMAS[url]] : [404, { error_code: 40403, message: 'Schema not found' }];
  const options = (registry) => ({ framing: 'confluent', registry: confluentRegistry(registry) });

  it('asks once for each schema, and dead-letters what no schema explains', async () => {
    const { url, requests } = await standIn(answer);
    const run = runOf(avro(CURRENT, options({ url })));
    const bad = ['00 00000009 02', '00 00000009 02', '00 00000003 02', '00 00000004 00'];
    await run.send(records('00 00000001 02', '00 00000002 04 00', ...bad, '00 00000001 06'));
    expect(run.values()).toEqual(['1 web', '2 web', '3 web']);
    expect(run.counts.deadLettered).toBe(4);
    expect(requests).toHaveLength(6);
  });

  it.each([
    ['is failing', [503, {}]],
    ['refuses the login', [401, {}]],
    ['is not at that address', [404, '<html>']],
    ['is a login page', [200, '<html>']],
  ])('dead-letters nothing while the registry %s, and goes on afterwards', async (_, failure) => {
    let isDown = true;
    const { url } = await standIn((request) => (isDown ? failure : answer(request)));
    const run = runOf(avro(CURRENT, options({ url })));
    await expect(run.send(records('00 00000001 02'))).rejects.toMatchObject({ code: 'DEPENDENCY_FAILED' });
    isDown = false;
    await run.send(records('00 00000001 02'));
    expect(run.written.map(({ topic }) => topic)).toEqual(['out']);
  });

  it('logs in with a secret, and reads it again after a rotation', async () => {
    const secrets = { registry: { username: 'u', password: 'old' } };
    await secretsManager(secrets);
    const { url } = await standIn((request) => {
      secrets.registry.password = 'new';
      return request.headers.authorization === `Basic ${btoa('u:new')}` ? answer(request) : [401, {}];
    });
    expect(await decode(avro(OLD, options({ url, secret: 'registry' })), hex('00 00000001 02'))).toEqual({ id: 1 });
  });

  it('sends basic.auth.user.info to the configured registry, and to no other', async () => {
    const { url, requests } = await standIn(answer);
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv('TIDEMARK_SCHEMA_REGISTRY_URL', url);
    vi.stubEnv('TIDEMARK_BASIC_AUTH_CREDENTIALS_SOURCE', 'USER_INFO');
    vi.stubEnv('TIDEMARK_BASIC_AUTH_USER_INFO', 'key:se:cret');
    for (const registry of [{}, { url }]) await decode(avro(OLD, options(registry)), hex('00 00000001 02'));
    expect(requests.map(({ headers }) => headers.authorization)).toEqual([`Basic ${btoa('key:se:cret')}`, undefined]);
  });

  it('fails the write when the function for the subject rejects', async () => {
    const { url } = await standIn(answer);
    const subject = () => Promise.reject(new Error('no subject'));
    await expect(encode(avro(OLD, options({ url, subject })), { id: 1 })).rejects.toThrow('no subject');
  });

  it("writes the subject's id, and registers only when told to", async () => {
    const { url, requests } = await standIn(answer);
    const codec = avro(OLD, options({ url }));
    expect([await encode(codec, { id: 1 }), await encode(codec, { id: 2 })]).toEqual([
      hex('00 00000015 02'),
      hex('00 00000015 04'),
    ]);
    expect(requests).toMatchObject([{ method: 'POST', body: { schema: JSON.stringify(OLD) } }]);
    expect(await encode(avro(OLD, options({ url, autoRegister: true })), { id: 1 })).toEqual(hex('00 00000016 02'));
    const unknown = encode(avro(OLD, options({ url, subject: () => 'other' })), { id: 1 });
    await expect(unknown).rejects.toThrow(/^DEPENDENCY_FAILED .* in other \(register it there/);
  });

  it.each([
    ['normalize=true', 1],
    ['normalize=false', 2],
  ])('finds a written schema that only %s matches', async (query, asked) => {
    const { url, requests } = await standIn((request) => (request.url.endsWith(query) ? [200, { id: 5 }] : answer({})));
    const codec = protobuf('syntax = "proto3"; message Sale { int32 b = 2; int32 a = 1; }', options({ url }));
    expect([await encode(codec, {}), await encode(codec, {})]).toEqual(Array(2).fill(hex('00 00000005 00')));
    expect(requests).toHaveLength(asked);
  });

  it('dead-letters an id that is too large for the registry to understand', async () => {
    const { url } = await standIn(() => [404, { error_code: 404, message: 'HTTP 404 Not Found' }]);
    const run = runOf(avro(CURRENT, options({ url })));
    await run.send(records('00 80000000 02'));
    expect(run.counts.deadLettered).toBe(1);
  });

  it("reads bare bytes by the writer's schema, whatever the reader's", async () => {
    const { url } = await standIn(() => [200, { schema: '"bytes"' }]);
    expect(await decode(avro(['null', 'string'], options({ url })), hex('00 00000001 68 69'))).toBe('hi');
  });

  it('refuses another Protobuf message of the same file', async () => {
    const { url } = await standIn(answer);
    const codec = protobuf('syntax = "proto3"; message Sale { int32 id = 1; }', options({ url }));
    expect(await decode(codec, hex('00 00000003 02 02 08 05'))).toEqual({ id: 5 });
    await expect(decode(codec, hex('00 00000003 00 08 05'))).rejects.toThrow('it holds Refund, not Sale');
  });

  it('takes its address from the configuration, in a bundle', async () => {
    const { url } = await standIn(answer);
    const directory = directoryOf({
      'sales.ts': `import { pipeline, json } from 'tidemark';
        import { avro } from 'tidemark/avro';
        import { confluentRegistry } from 'tidemark/confluent';
        const value = avro(${JSON.stringify(CURRENT)}, { framing: 'confluent', registry: confluentRegistry() });
        export const handler = pipeline('sales').from({ subscribe: 'in', value }).to({ topic: 'out', value: json() }).handler();`,
    });
    const event = eventOf(records('00 00000001 02'));
    const run = await invoke(`${directory}/sales.ts`, event, '--json', '--conf', `schema.registry.url=${url}/`);
    expect(JSON.parse(run.stdout).value).toBe('{"id":1,"shop":"web"}');
  });
});

describe('Glue', () => {
  const framed = (id, payload) => `03 00 ${id.replaceAll('-', '')} ${payload}`;
  const answer = ({ body }) =>
    body.SchemaVersionId === UUID || body.SchemaId?.SchemaName === 'sales'
      ? [200, { SchemaVersionId: UUID, DataFormat: 'AVRO', SchemaDefinition: JSON.stringify(OLD), Status: 'AVAILABLE' }]
      : [400, { __type: 'EntityNotFoundException', Message: 'not found' }];

  it('asks once for each schema, and dead-letters an unknown one', async () => {
    const { requests } = await awsStandIn(answer);
    const run = runOf(avro(CURRENT, { framing: 'glue', registry: glueRegistry() }));
    await run.send(records(framed(UUID, '02'), framed('f'.repeat(32), '02'), framed(UUID, '04')));
    expect([run.values(), run.counts.deadLettered, requests.length]).toEqual([['1 web', '2 web'], 1, 2]);
  });

  it.each([
    [500, 'InternalServiceException'],
    [400, 'AccessDeniedException'],
    [400, 'InvalidInputException'],
  ])('dead-letters nothing on %i %s', async (status, type) => {
    await awsStandIn(() => [status, { __type: type }]);
    const run = runOf(avro(CURRENT, { framing: 'glue', registry: glueRegistry() }));
    await expect(run.send(records(framed(UUID, '02')))).rejects.toMatchObject({ code: 'DEPENDENCY_FAILED' });
    expect(run.written).toEqual([]);
  });

  it("writes the id of the schema's version", async () => {
    const { requests } = await awsStandIn(answer);
    const codec = (options) => avro(OLD, { framing: 'glue', registry: glueRegistry(options) });
    expect(await encode(codec({ name: 'shop' }), { id: 1 })).toEqual(hex(framed(UUID, '02')));
    expect(requests[0].body.SchemaId).toEqual({ RegistryName: 'shop', SchemaName: 'sales' });
    await expect(encode(codec({ schemaName: () => 'other' }), { id: 1 })).rejects.toThrow(
      /^DEPENDENCY_FAILED .*default-registry\/other/,
    );
  });
});
