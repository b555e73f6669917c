import * as zlib from 'node:zlib';
import type { Entry } from '../model/entry.ts';
import { about, type Choices, invalid } from './choices.ts';
import type { Scope } from './keys.ts';
import { CLIENT_OPTIONS } from './options/index.ts';
import type { ClientSettings } from './settings.ts';

type Name = keyof typeof CLIENT_OPTIONS;

const LOGIN: Name[] = ['saslSecret', 'jaas', 'password', 'oauthClientSecret'];
const SASL: Name[] = ['mechanism', ...LOGIN];
const OAUTH: Name[] = [
  'tokenEndpoint',
  'oauthScope',
  'oauthAudience',
  'logicalCluster',
  'identityPool',
  'oauthExtensions',
];
const TLS: Name[] = [
  'caSecret',
  'caPem',
  'caFile',
  'keySecret',
  'keyFile',
  'keyPem',
  'chainFile',
  'chainPem',
  'keyPassword',
];
const PAIRS = [
  ['username', 'password'],
  ['oauthClientId', 'oauthClientSecret'],
] as const;

/** Refuses client options that contradict each other. A half-secured connection is never guessed at. */
export function checkClient(client: ClientSettings, choices: Choices, scopes: readonly Scope[]): void {
  const entryOf = (name: Name) => choices.first(scopes, CLIENT_OPTIONS[name])?.entry;
  const refuse = (names: Name[], problem: string) => {
    const entry = names.map(entryOf).find(Boolean);
    if (entry) throw invalid(entry, problem);
  };
  const { protocol, mechanism, compression } = client;

  const warn = (name: Name, remark: string) => {
    const warning = about(entryOf(name) as Entry, remark);
    if (!choices.warnings.includes(warning)) choices.warnings.push(warning);
  };

  for (const [name, secret] of PAIRS) {
    if (client[secret] && !client[name]) refuse([secret], `this needs ${CLIENT_OPTIONS[name].names[0]}.`);
    if (!client[name] || client[secret]) continue;
    // A higher layer may have replaced the secret half with another login.
    if (client.saslSecret || client.jaas) warn(name, `this has no effect without ${CLIENT_OPTIONS[secret].names[0]}.`);
    else if (protocol.startsWith('SASL') && mechanism !== 'AWS_MSK_IAM')
      refuse([name], `this needs ${CLIENT_OPTIONS[secret].names[0]}.`);
  }
  if (!protocol.endsWith('SSL')) refuse(TLS, 'this needs kafka.security.protocol to be SSL or SASL_SSL.');
  if (!protocol.startsWith('SASL'))
    refuse(SASL, 'this needs kafka.security.protocol to be SASL_SSL or SASL_PLAINTEXT.');
  else if (!mechanism) refuse(['protocol'], 'this needs kafka.sasl.mechanism.');
  else if (mechanism !== 'AWS_MSK_IAM') {
    if (!client.saslSecret && !client.jaas)
      refuse(
        ['mechanism'],
        `this needs kafka.sasl.secret, kafka.sasl.jaas.config or ${mechanism === 'OAUTHBEARER' ? 'kafka.sasl.oauthbearer.client.secret' : 'kafka.sasl.password'}.`,
      );
  } else if (protocol !== 'SASL_SSL') refuse(['mechanism'], 'IAM needs kafka.security.protocol to be SASL_SSL.');
  else if (client.saslSecret || client.jaas) refuse(LOGIN, 'IAM takes no username and password.');
  const hasOAuthLine = client.jaas && 'clientId' in client.jaas;
  if (mechanism !== 'OAUTHBEARER')
    refuse(hasOAuthLine ? LOGIN : OAUTH, 'this needs kafka.sasl.mechanism to be OAUTHBEARER.');
  else if (!client.jaas)
    refuse(['tokenEndpoint'], 'with kafka.sasl.secret, the endpoint is its oauthTokenEndpointUrl.');
  else if (client.password)
    refuse(['password'], 'OAUTHBEARER needs kafka.sasl.oauthbearer.client.id and .client.secret instead.');
  else if (!hasOAuthLine) refuse(['jaas'], 'OAUTHBEARER needs OAuthBearerLoginModule, with clientId and clientSecret.');
  else if (!client.tokenEndpoint) refuse(LOGIN, 'this needs kafka.sasl.oauthbearer.token.endpoint.url.');
  if (
    client.saslSecret &&
    Object.keys(client.oauthExtensions ?? {}).some((name) => !/^(logicalCluster|identityPoolId)$/.test(name))
  )
    refuse(['oauthExtensions'], 'with kafka.sasl.secret, only logicalCluster and identityPoolId can be sent.');
  if (client.keyPem && !client.chainPem && !client.chainFile)
    refuse(['keyPem'], 'this needs kafka.ssl.keystore.certificate.chain.');
  if (client.chainPem && !client.keyPem && !client.keyFile) refuse(['chainPem'], 'this needs kafka.ssl.keystore.key.');
  if (client.chainFile && !client.keyPem && !client.keyFile && !client.keySecret)
    refuse(['chainFile'], 'this needs kafka.ssl.key.location.');
  if (client.vpcConnectionArn && !leadsTo(client.vpcConnectionArn, client.clusterArn))
    refuse(['vpcConnectionArn'], 'this needs kafka.cluster.arn to be the cluster that the connection leads to.');

  if (compression === 'lz4' || (compression === 'zstd' && !('zstdCompressSync' in zlib)))
    warn('compression', `${compression} cannot be written here, so gzip is used.`);
}

/** A connection's ARN holds its cluster's region, account and name, but not its id. */
function leadsTo(connectionArn: string, clusterArn = ''): boolean {
  const [, partition, , region, , , account, name] = connectionArn.split(/[:/]/);
  return clusterArn.startsWith(`arn:${partition}:kafka:${region}:${account}:cluster/${name}/`);
}
