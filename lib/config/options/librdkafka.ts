// librdkafka's keys for which Java's client has no key of the same shape. The others are further names of Java's.
import { oneOf, text } from '../parsers.ts';
import { extensions } from '../security-parsers.ts';
import { client, type OptionTable } from './option.ts';

export const LIBRDKAFKA_LOGIN = {
  username: { names: client('sasl.username'), parse: text, about: 'The user of `kafka.sasl.password`.' },
  password: {
    names: client('sasl.password'),
    parse: text,
    group: 'login',
    secret: true,
    about: 'In place of a JAAS line, the password for PLAIN or SCRAM.',
  },
  oauthClientId: {
    names: client('sasl.oauthbearer.client.id', 'sasl.oauthbearer.client.credentials.client.id'),
    parse: text,
    about: 'The OAuth client of `kafka.sasl.oauthbearer.client.secret`.',
  },
  oauthClientSecret: {
    names: client('sasl.oauthbearer.client.secret', 'sasl.oauthbearer.client.credentials.client.secret'),
    parse: text,
    group: 'login',
    secret: true,
    about: "In place of a JAAS line, the OAuth client's secret.",
  },
  oauthExtensions: {
    names: client('sasl.oauthbearer.extensions'),
    parse: extensions,
    about: 'SASL extensions, as in `logicalCluster=lkc-abc123,identityPoolId=pool-AbCd`.',
  },
  oauthMethod: { names: client('sasl.oauthbearer.method'), parse: oneOf('oidc'), about: 'Only `oidc`.' },
} as const satisfies OptionTable;
