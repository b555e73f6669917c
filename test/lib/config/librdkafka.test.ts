import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { expect, it } from 'vitest';
import { bakeable } from '../../../infra/bundle/bake.ts';
import { effectiveOptions } from '../../../lib/config/effective.ts';
import { parseProperties } from '../../../lib/config/properties.ts';
import { resolveSettings } from '../../../lib/config/resolve.ts';
import { credentialsOf } from '../../../lib/kafka/credentials.ts';
import { oauthClientOf } from '../../../lib/kafka/oauth/client.ts';
import { fileOf } from '../../support/files.ts';

const layersOf = (...files) => ['subscribe=a', ...files].map((text, index) => parseProperties(text, `f${index}`));
const settings = (...files) => resolveSettings(layersOf(...files));
const clientOf = (...files) => settings(...files).sources[0].client;
const prefixed = (prefix, text) => text.replace(/^(?=\w)/gm, prefix);

const SASL = 'security.protocol=sasl_ssl\nsasl.mechanisms=PLAIN\n';
const PLAIN = `${SASL}sasl.username=KEY\nsasl.password=hunter2"+/=;\n`;
const OAUTH = `security.protocol=SASL_SSL
sasl.mechanisms=OAUTHBEARER
sasl.oauthbearer.method=OIDC
sasl.oauthbearer.client.id=orders
sasl.oauthbearer.client.secret=hunter2
sasl.oauthbearer.scope=kafka
sasl.oauthbearer.token.endpoint.url=https://login.invalid/token
sasl.oauthbearer.extensions=logicalCluster=lkc-1, identityPoolId=pool-1
`;
const pemOf = (label) => `-----BEGIN ${label}-----\nAAAA\n-----END ${label}-----\n`;
const line = (text) => text.replaceAll('\n', ' ');

it.each(['', 'kafka.', 'kafka.conf.'])("reads a client's file whose keys start with %j", async (prefix) => {
  const file = `# A client\nbootstrap.servers=h:9092\n${PLAIN}\nsession.timeout.ms=30000\nclient.id=app\nacks=all`;
  const { sources, sink, choices } = settings(prefixed(prefix, file));
  expect(choices.warnings).toEqual([]);
  expect(sources[0]).toMatchObject({ sessionTimeoutMs: 30_000, client: { brokers: ['h:9092'], clientId: 'app' } });
  expect((await credentialsOf(sink.client)).sasl).toEqual({
    mechanism: 'PLAIN',
    username: 'KEY',
    password: 'hunter2"+/=;',
  });
});

it('gives the sink and a second source logins of their own', () => {
  const second = PLAIN.replace('KEY', 'TWO').replace(/^([\w.]+)=/gm, '$12=');
  const { sources, sink } = settings(`subscribe2=b\n${second}sink.bootstrap.servers=h:1\n${prefixed('sink.', PLAIN)}`);
  expect([...sources, sink].map(({ client }) => client.jaas?.username)).toEqual([undefined, 'TWO', 'KEY']);
});

it('reads an OAuth client', async () => {
  const client = clientOf(OAUTH);
  expect(await oauthClientOf(client)).toEqual({
    endpoint: 'https://login.invalid/token',
    id: 'orders',
    secret: 'hunter2',
    scope: 'kafka',
  });
  expect(client).toMatchObject({ logicalCluster: 'lkc-1', identityPool: 'pool-1' });
});

it.each([
  ['compression.codec', 'compression.type', 'gzip'],
  ['message.send.max.retries', 'retries', '3'],
  ['fetch.wait.max.ms', 'fetch.max.wait.ms', '7'],
  ['fetch.message.max.bytes', 'max.partition.fetch.bytes', '7'],
  ['message.max.bytes', 'max.request.size', '2000'],
  ['ssl.ca.location', 'ssl.truststore.location', 'ca.pem'],
  ['ssl.ca.pem', 'ssl.truststore.certificates', line(pemOf('CERTIFICATE'))],
])('reads %s as %s', (key, twin, value) => {
  const TLS = 'kafka.security.protocol=SSL';
  expect(clientOf(`security.protocol=SSL\n${key}=${value}`)).toEqual(clientOf(TLS, `kafka.${twin}=${value}`));
});

it("reads a key that is encrypted in OpenSSL's traditional way, and trusts the public CAs for probe", async () => {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const key = privateKey.export({ type: 'sec1', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'open' });
  const identity = `ssl.key.pem=${line(key)}\nssl.key.password=open\nssl.certificate.pem=${line(pemOf('CERTIFICATE'))}`;
  const { tls } = await credentialsOf(clientOf(`security.protocol=ssl\nssl.ca.location=probe\n${identity}`));
  expect(tls).toMatchObject({ ca: undefined, cert: pemOf('CERTIFICATE') });
  expect(createPrivateKey(tls).equals(privateKey)).toBe(true);
});

it('reads a key and its certificate from two files, which a deploy refuses', async () => {
  const [key, cert] = [pemOf('PRIVATE KEY'), pemOf('CERTIFICATE')];
  const text = `security.protocol=ssl\nssl.key.location=${fileOf('k.pem', key)}\nssl.certificate.location=${fileOf('c.pem', cert)}`;
  expect((await credentialsOf(clientOf(text))).tls).toMatchObject({ key, cert });
  expect(() => bakeable(layersOf(text), settings(text))).toThrow('will not have this file');
});

it('verifies certificates even when told not to, and says so', async () => {
  const ca = fileOf('ca.pem', pemOf('CERTIFICATE'));
  const { sink, choices } = settings(
    `security.protocol=ssl\nssl.ca.location=${ca}\nkafka.enable.ssl.certificate.verification=false`,
  );
  expect((await credentialsOf(sink.client)).tls).toMatchObject({ rejectUnauthorized: true, ca: pemOf('CERTIFICATE') });
  expect(choices.warnings).toEqual([expect.stringContaining('always verified')]);
});

it.each([
  [`${SASL}sasl.password=hunter2`, 'sasl.password (f1:3): this needs kafka.sasl.username'],
  [`${SASL}sasl.username=KEY`, 'sasl.username (f1:3): this needs kafka.sasl.password'],
  ['bootstrap.servers=h:1\nsasl.username=KEY\nsasl.password=hunter2', 'this needs kafka.security.protocol'],
  [`${PLAIN}kafka.sasl.secret=login`, 'not both'],
  [PLAIN.replace('=PLAIN', '=OAUTHBEARER'), 'needs kafka.sasl.oauthbearer.client.id'],
  [PLAIN.replace('=PLAIN', '=AWS_MSK_IAM'), 'IAM takes no username'],
  [OAUTH.replace('=OAUTHBEARER', '=PLAIN'), 'to be OAUTHBEARER'],
  [OAUTH.replace(/.*endpoint.*/, ''), 'needs kafka.sasl.oauthbearer.token.endpoint.url'],
  [`${OAUTH}sasl.oauthbearer.extensions=auth=hunter2`, 'expected NAME=VALUE'],
  ['basic.auth.user.info=hunter2', 'expected USER:PASSWORD'],
  ['security.protocol=ssl\nssl.certificate.location=c.pem', 'needs kafka.ssl.key.location'],
  ['kafka.request.required.acks=1', 'can lose records'],
])('refuses %j, and shows no secret', (text, message) => {
  expect(() => settings(text)).toThrow(message);
  expect(() => settings(text)).not.toThrow('hunter2');
});

it.each([PLAIN, OAUTH, 'schema.registry.basic.auth.user.info=KEY:hunter2'])(
  'neither prints nor bundles the secret of %j',
  (text) => {
    expect(JSON.stringify(effectiveOptions('p', settings(text)))).not.toContain('hunter2');
    expect(() => bakeable(layersOf(text), settings(text))).toThrow('a secret is never put into a bundle');
  },
);

it("lets a stage's secret replace the password of a shared file", () => {
  const files = [PLAIN, 'kafka.sasl.secret=login'];
  expect(clientOf(...files)).toMatchObject({ saslSecret: 'login', jaas: undefined });
  expect(JSON.stringify(bakeable(layersOf(...files), settings(...files)))).not.toContain('hunter2');
});

const IAM = 'kafka.security.protocol=SASL_SSL\nkafka.sasl.mechanism=AWS_MSK_IAM\nschema.registry.secret=login\n';

it.each([
  'sasl.username=KEY\nsasl.password=hunter2',
  'sasl.mechanisms=OAUTHBEARER',
  'request.required.acks=1',
  'message.max.bytes=2000',
  'ssl.ca.location=/etc/ssl/certs',
  'basic.auth.user.info=KEY:hunter2',
  'basic.auth.credentials.source=SASL_INHERIT',
])('only warns of %j in a file that is shared with another program, and deploys', (lines) => {
  const shared = settings(IAM + lines);
  expect(shared.sink.client).toEqual(settings(IAM).sink.client);
  expect(shared.choices.warnings[0]).toContain('no effect');
  expect(JSON.stringify(bakeable(layersOf(IAM + lines), shared))).not.toContain('hunter2');
});

it("leaves a file's login for the registry out of a bundle, and says so", () => {
  const text = 'basic.auth.user.info=KEY:hunter2\nsecurity.protocol=ssl\nssl.ca.location=probe';
  const given = settings(text);
  expect(JSON.stringify(bakeable(layersOf(text), given))).not.toContain('hunter2');
  expect(given.choices.warnings).toEqual([expect.stringContaining('the function will not have this')]);
});
