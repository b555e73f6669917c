import { oneOf, secretId, text } from '../parsers.ts';
import { caLocation, jaas, mechanism, pem, printable, storeType, tokenEndpoint } from '../security-parsers.ts';
import { LIBRDKAFKA_LOGIN } from './librdkafka.ts';
import { client, type OptionTable } from './option.ts';

export const SECURITY = {
  protocol: {
    names: client('security.protocol'),
    parse: oneOf('PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'),
    default: 'PLAINTEXT',
    about: '`PLAINTEXT`, `SSL`, `SASL_PLAINTEXT` or `SASL_SSL`.',
  },
  mechanism: {
    names: client('sasl.mechanism', 'sasl.mechanisms'),
    parse: mechanism,
    about: '`AWS_MSK_IAM`, `SCRAM-SHA-512`, `SCRAM-SHA-256`, `PLAIN` or `OAUTHBEARER`.',
  },
  saslSecret: {
    names: client('sasl.secret'),
    parse: secretId,
    group: 'login',
    about: 'A Secrets Manager secret that holds `{"username", "password"}`, or an [OAuth client](clusters.md#oauth).',
  },
  jaas: {
    names: client('sasl.jaas.config'),
    parse: jaas,
    group: 'login',
    secret: true,
    about:
      'In place of `kafka.sasl.secret`, a JAAS line with `username` and `password`, or `clientId` and `clientSecret`.',
  },
  tokenEndpoint: {
    names: client('sasl.oauthbearer.token.endpoint.url'),
    parse: tokenEndpoint,
    about: 'Where an OAuth client gets its tokens. A secret names its own endpoint.',
  },
  oauthScope: { names: client('sasl.oauthbearer.scope'), parse: printable, about: 'The scope to ask a token for.' },
  oauthAudience: {
    names: client('sasl.oauthbearer.audience'),
    parse: printable,
    about: 'The audience to ask a token for.',
  },
  logicalCluster: {
    names: client('sasl.oauthbearer.logical.cluster'),
    parse: printable,
    about: "Confluent Cloud's `logicalCluster` extension: the cluster's id, `lkc-…`.",
  },
  identityPool: {
    names: client('sasl.oauthbearer.identity.pool.id'),
    parse: printable,
    about: "Confluent Cloud's `identityPoolId` extension: `pool-…`.",
  },
  ...LIBRDKAFKA_LOGIN,
  caSecret: {
    names: client('ssl.truststore.secret'),
    parse: secretId,
    group: 'truststore',
    about:
      'A secret that holds the `{"certificate"}` of a private CA. Without a truststore, the public CAs are trusted.',
  },
  caPem: {
    names: client('ssl.truststore.certificates', 'ssl.ca.pem'),
    parse: pem,
    group: 'truststore',
    about: "A private CA's certificate, as PEM text.",
  },
  caFile: {
    names: client('ssl.truststore.location', 'ssl.ca.location'),
    parse: caLocation,
    group: 'truststore',
    about: "A PEM file with a private CA's certificate. `probe` means the public CAs.",
  },
  keySecret: {
    names: client('ssl.keystore.secret'),
    parse: secretId,
    group: 'keystore',
    about: 'For mTLS, a secret that holds `{"certificate", "privateKey", "privateKeyPassword"?}`.',
  },
  keyFile: {
    names: client('ssl.keystore.location', 'ssl.key.location'),
    parse: text,
    group: 'keystore',
    about: "For mTLS, a PEM file with the client's key, and its certificates unless they are given apart.",
  },
  chainFile: {
    names: client('ssl.certificate.location'),
    parse: text,
    group: 'chain',
    about: "For mTLS, a PEM file with the client's certificates.",
  },
  keyPem: {
    names: client('ssl.keystore.key', 'ssl.key.pem'),
    parse: pem,
    group: 'keystore',
    secret: true,
    about: "For mTLS, the client's key as PEM text.",
  },
  chainPem: {
    names: client('ssl.keystore.certificate.chain', 'ssl.certificate.pem'),
    parse: pem,
    group: 'chain',
    about: "For mTLS, the client's certificates as PEM text.",
  },
  keyPassword: {
    names: client('ssl.key.password'),
    parse: text,
    secret: true,
    about: 'The password of an encrypted key.',
  },
  truststoreType: { names: client('ssl.truststore.type'), parse: storeType, about: 'Only `PEM`.' },
  keystoreType: { names: client('ssl.keystore.type'), parse: storeType, about: 'Only `PEM`.' },
  hostCheck: {
    names: client('ssl.endpoint.identification.algorithm'),
    parse: oneOf('https', 'none'),
    default: 'https',
    about: '`none` accepts a trusted certificate that names another host. The certificate itself is always verified.',
  },
} as const satisfies OptionTable;
