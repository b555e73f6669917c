import { generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { producer } from 'tidemark/producer';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { freePorts } from '../../../cli/local/free-ports.ts';
import { startKafka } from '../../../cli/local/kafka.ts';
import { run } from '../../../cli/local/kafka-jars.ts';
import { bundle } from '../../../infra/bundle/bundle.ts';
import { clientAt } from '../../../lib/config/resolve.ts';
import { credentialsOf } from '../../../lib/kafka/credentials.ts';
import { secretsManager } from '../../support/aws.ts';
import { authority } from '../../support/certificates.ts';
import { directoryOf, fileOf } from '../../support/files.ts';
import { createTopic, readValues, unique, withJava } from '../../support/kafka.ts';
import { puller } from '../../support/pull.ts';

const SECRET = 'hunter2+/&:';
const MODULE = 'org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule';
const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

function jwt(seconds, claims = {}) {
  const part = (json) => Buffer.from(JSON.stringify(json)).toString('base64url');
  const iat = Math.floor(Date.now() / 1000);
  const body = { sub: 'app', aud: 'kafka', jti: unique('token'), iat, exp: iat + seconds + 1, ...claims };
  const signed = `${part({ alg: 'RS256', kid: 'key' })}.${part(body)}`;
  return `${signed}.${sign('sha256', Buffer.from(signed), privateKey).toString('base64url')}`;
}

const granted = (seconds = 3600, claims = {}) => [200, { access_token: jwt(seconds, claims), expires_in: seconds }];

/** An identity provider on loopback. `answer` gets the request and its number, and gives `[status, body]`. */
async function provider(answer = () => granted(), tls = undefined) {
  const requests = [];
  const handle = async (request, response) => {
    const form = Object.fromEntries(new URLSearchParams(await text(request)));
    const basic = request.headers.authorization && atob(request.headers.authorization.slice('Basic '.length));
    requests.push({ form, basic: basic?.split(':').map(decodeURIComponent) });
    const [status, body, headers] = await answer(requests.at(-1), requests.length);
    requests.at(-1).token = body.access_token;
    response.writeHead(status, headers).end(JSON.stringify(body));
  };
  const server = tls ? createTlsServer({ cert: tls.certificate, key: tls.privateKey }, handle) : createServer(handle);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http${tls ? 's' : ''}://127.0.0.1:${server.address().port}/${unique('token')}`, requests };
}

const OAUTH = { 'kafka.security.protocol': 'SASL_PLAINTEXT', 'kafka.sasl.mechanism': 'OAUTHBEARER' };
const byJaas = (url, more = '') => ({
  ...OAUTH,
  'kafka.sasl.oauthbearer.token.endpoint.url': url,
  'kafka.sasl.jaas.config': `${MODULE} required clientId="app" clientSecret="${SECRET}" ${more};`,
});
const secretFor = (url, more = {}) => ({
  oauthTokenEndpointUrl: url,
  oauthClientId: 'app',
  oauthClientSecret: SECRET,
  ...more,
});
async function bySecret(fields) {
  const id = unique('oauth');
  await secretsManager({ [id]: fields });
  return { ...OAUTH, 'kafka.sasl.secret': id };
}

withJava('a broker that checks tokens', () => {
  let kafka;
  let brokers;

  beforeAll(async () => {
    brokers = `127.0.0.1:${(await freePorts(1))[0]}`;
    const key = { ...publicKey.export({ format: 'jwk' }), kid: 'key', alg: 'RS256', use: 'sig' };
    const keys = `file:${fileOf('jwks.json', JSON.stringify({ keys: [key] }))}`;
    const own = 'listener.name.oauth.oauthbearer';
    vi.stubEnv('JDK_JAVA_OPTIONS', `-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls=${keys}`);
    kafka = await startKafka({
      configure: (properties) => ({
        ...properties,
        listeners: `${properties.listeners},OAUTH://${brokers}`,
        'advertised.listeners': `${properties['advertised.listeners']},OAUTH://${brokers}`,
        'listener.security.protocol.map': `${properties['listener.security.protocol.map']},OAUTH:SASL_PLAINTEXT`,
        'sasl.enabled.mechanisms': 'OAUTHBEARER',
        'sasl.oauthbearer.jwks.endpoint.url': keys,
        'sasl.oauthbearer.expected.audience': 'kafka',
        'sasl.oauthbearer.clock.skew.seconds': 0,
        [`${own}.connections.max.reauth.ms`]: 3_600_000,
        [`${own}.sasl.jaas.config`]: `${MODULE} required;`,
        [`${own}.sasl.server.callback.handler.class`]:
          'org.apache.kafka.common.security.oauthbearer.OAuthBearerValidatorCallbackHandler',
      }),
    }).finally(() => vi.unstubAllEnvs());
  });
  afterAll(() => kafka?.stop());

  const newTopic = () => createTopic('oauth', { brokers: kafka.brokers });

  async function roundTrip(options) {
    const topic = await newTopic();
    await producer({ brokers, ...options }).send([{ topic, value: 'hello' }]);
    return puller({ brokers, ...options, subscribe: topic }).batch();
  }

  it('writes and reads with one token, from the secret that Lambda takes', async () => {
    const ca = authority();
    const { url, requests } = await provider(undefined, ca.issue('provider'));
    const options = {
      ...(await bySecret(secretFor(url, { oauthIdpCaCertificate: ca.certificate }))),
      'kafka.sasl.oauthbearer.scope': 'read write',
      'kafka.sasl.oauthbearer.audience': 'kafka',
      'kafka.sasl.oauthbearer.logical.cluster': 'lkc-1',
      'kafka.sasl.oauthbearer.identity.pool.id': 'pool-1',
    };
    expect(await roundTrip(options)).toEqual(['hello']);
    expect(requests).toMatchObject([
      { basic: ['app', SECRET], form: { grant_type: 'client_credentials', scope: 'read write', audience: 'kafka' } },
    ]);
  });

  it('goes on without a retry past the end of a token', async () => {
    const { url, requests } = await provider(() => granted(2));
    const topic = await newTopic();
    const writer = producer({ brokers, ...byJaas(url), 'kafka.retries': 0 });
    await writer.send([{ topic, value: 'a' }]);
    await sleep(3100);
    await writer.send([{ topic, value: 'b' }]);
    expect(await readValues(topic, kafka.brokers)).toEqual(['a', 'b']);
    expect(requests.length).toBeGreaterThan(1);
  });

  it('asks for another token when the broker refuses one', async () => {
    const { url, requests } = await provider((_, number) => granted(3600, number === 1 ? { aud: 'other' } : {}));
    expect([await roundTrip(byJaas(url)), requests.length]).toEqual([['hello'], 2]);
  });

  it('says that the token was refused, and shows neither it nor the secret', async () => {
    const { url, requests } = await provider(() => granted(3600, { aud: 'other' }));
    const error = await roundTrip(byJaas(url)).catch((thrown) => thrown);
    expect(error.message).toMatch(/^AUTHENTICATION_FAILED .*refused the OAuth token \(invalid_token\)/);
    for (const secret of [SECRET, ...requests.map(({ token }) => token)])
      expect(inspect(error, { depth: 9 })).not.toContain(secret);
  });

  it('reads the secret again when the provider refuses it, as after a rotation', async () => {
    const { url } = await provider(({ basic }) => (basic?.[1] === SECRET ? granted() : [401, {}]));
    const secrets = ['stale', SECRET];
    const options = await bySecret({ toJSON: () => secretFor(url, { oauthClientSecret: secrets.shift() }) });
    expect([await roundTrip(options), secrets]).toEqual([['hello'], []]);
  });

  it("logs in from a producer's bundle", async () => {
    const [topic, { url }] = await Promise.all([newTopic(), provider()]);
    const options = JSON.stringify({ brokers, ...byJaas(url) });
    const code = `import { producer } from 'tidemark/producer'; await producer(${options}).send([{ topic: '${topic}', value: 'hi' }]);`;
    await run(process.execPath, [(await bundle(fileOf('send.ts', code), directoryOf())).file]);
    expect(await readValues(topic, kafka.brokers)).toEqual(['hi']);
  });
});

/** The fields of the SASL message that a new connection would send. */
async function fieldsSent(options) {
  const { sasl } = await credentialsOf(clientAt('127.0.0.1:1', options));
  let message;
  const saslAuthenticate = async ({ request }) => {
    message = request.encode().toString('utf8', 4);
    return '';
  };
  await sasl.authenticationProvider({ saslAuthenticate }).authenticate();
  return message.split('\x01').slice(1, -2);
}

describe('tokens', () => {
  it("go with Confluent Cloud's extensions, from the options or a JAAS line", async () => {
    const { url, requests } = await provider();
    const line = byJaas(url, `scope='kafka' extension_logicalCluster='lkc-1' extension_identityPoolId='pool-1'`);
    const [first, second] = await Promise.all([
      fieldsSent(line),
      fieldsSent({ ...line, 'kafka.sasl.oauthbearer.identity.pool.id': 'pool-2' }),
    ]);
    expect(requests).toMatchObject([{ form: { scope: 'kafka' } }]);
    expect(first).toEqual([`auth=Bearer ${requests[0].token}`, 'logicalCluster=lkc-1', 'identityPoolId=pool-1']);
    expect(second.slice(1)).toEqual(['logicalCluster=lkc-1', 'identityPoolId=pool-2']);
  });

  it('are renewed before they end, and outlast a short outage of the provider', async () => {
    const { url, requests } = await provider((_, number) => (number <= 2 ? granted(100) : [503, {}]));
    const start = Date.now();
    const now = vi.spyOn(Date, 'now');
    onTestFinished(() => now.mockRestore());
    const tokenAt = async (seconds) => {
      now.mockReturnValue(start + seconds * 1000);
      const [auth] = await fieldsSent(byJaas(url));
      return requests.findIndex(({ token }) => auth.endsWith(token));
    };
    expect([await tokenAt(0), await tokenAt(70), await tokenAt(80), await tokenAt(160)]).toEqual([0, 0, 1, 1]);
    await expect(tokenAt(179)).rejects.toThrow(/the token endpoint at 127.0.0.1:\d+: it answered 503$/);
  });

  it('come from a provider that takes the credentials only in the form', async () => {
    const { url, requests } = await provider(({ form }) => (form.client_secret === SECRET ? granted() : [401, {}]));
    expect(await fieldsSent(byJaas(url))).toEqual([`auth=Bearer ${requests[1].token}`]);
  });

  it.each([
    ['a refusal', [401, { error: 'invalid_client', error_description: SECRET }], /answered 401 \(invalid_client\)$/],
    ['an error that repeats the secret', [400, { error: SECRET }], /answered 400$/],
    ['a redirect', [307, {}, { location: '/elsewhere' }], /answered 307$/],
    ['a page', [200, '<html>'], /has no access_token$/],
  ])('fail clearly on %s', async (_, answer, message) => {
    await expect(fieldsSent(byJaas((await provider(() => answer)).url))).rejects.toThrow(message);
  });

  it('fail clearly when the provider is silent', async () => {
    const { url } = await provider(() => new Promise(() => {}));
    await expect(fieldsSent(byJaas(url))).rejects.toThrow(/token endpoint .* no answer within 4000 ms/);
  });

  it('are not asked of a provider whose certificate is not trusted', async () => {
    const { url, requests } = await provider(undefined, authority().issue('provider'));
    await expect(fieldsSent(byJaas(url))).rejects.toThrow(/token endpoint .*certificate/);
    expect(requests).toEqual([]);
  });

  it.each([
    [{ username: 'app', password: SECRET }, /secret oauth.*: it has no "oauthTokenEndpointUrl"/],
    [secretFor('ftp://127.0.0.1/token'), /secret oauth.*, "oauthTokenEndpointUrl": expected an https/],
  ])('need a whole secret', async (fields, message) => {
    await expect(fieldsSent(await bySecret(fields))).rejects.toThrow(message);
  });
});

const ENDPOINT = 'kafka.sasl.oauthbearer.token.endpoint.url';
const VALID = byJaas('https://127.0.0.1/token');

it.each([
  [OAUTH, /needs kafka.sasl.secret, kafka.sasl.jaas.config or/],
  [{ ...VALID, [ENDPOINT]: undefined }, /needs kafka.sasl.oauthbearer.token.endpoint.url/],
  [{ ...VALID, [ENDPOINT]: 'http://login.invalid/token' }, /expected an https:\/\/ URL/],
  [{ ...VALID, 'kafka.sasl.mechanism': 'PLAIN' }, /jaas.config .*needs kafka.sasl.mechanism to be OAUTHBEARER/],
  [{ ...VALID, 'kafka.sasl.jaas.config': 'M required username="a" password="b";' }, /needs OAuthBearerLoginModule/],
  [byJaas('https://127.0.0.1/token', 'extention_logicalCluster="a"'), /^(?!.*hunter2).*scope and extension_NAME/],
  [{ ...OAUTH, 'kafka.sasl.secret': 'a', [ENDPOINT]: VALID[ENDPOINT] }, /its oauthTokenEndpointUrl/],
  [{ 'kafka.sasl.oauthbearer.scope': 'a' }, /scope .*needs kafka.sasl.mechanism to be OAUTHBEARER/],
  [{ ...VALID, 'kafka.sasl.oauthbearer.logical.cluster': 'a\x01b' }, /printable ASCII/],
])('refuses options that do not fit together (%#)', (options, message) => {
  expect(() => clientAt('127.0.0.1:1', options)).toThrow(message);
});
