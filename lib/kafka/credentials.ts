import { readFile } from 'node:fs/promises';
import type { ConnectionOptions } from 'node:tls';
import { forgetSecrets, readSecret } from '../config/secrets.ts';
import { type Login, pem } from '../config/security-parsers.ts';
import type { ClientSettings } from '../config/settings.ts';
import { locate } from '../model/errors.ts';
import { decodeText } from '../util/decode-text.ts';
import iamToken from './iam.optional.ts';
import oauthSasl from './oauth/oauth.optional.ts';

export interface Credentials {
  readonly tls: ConnectionOptions | undefined;
  /** In the form that kafkajs takes. */
  readonly sasl: object | undefined;
}

/** What one connection needs to log in. */
export async function credentialsOf(settings: ClientSettings): Promise<Credentials> {
  const [tls, sasl] = await Promise.all([
    settings.protocol.endsWith('SSL') ? tlsOf(settings) : undefined,
    settings.protocol.startsWith('SASL') ? saslOf(settings) : undefined,
  ]);
  return { tls, sasl };
}

export const secretsOf = ({ saslSecret, caSecret, keySecret }: ClientSettings): string[] =>
  [saslSecret, caSecret, keySecret].filter((id) => id !== undefined);

export const distrustCredentials = (settings: ClientSettings): void => forgetSecrets(...secretsOf(settings));

async function saslOf(settings: ClientSettings): Promise<object> {
  const { mechanism, saslSecret, jaas } = settings;
  if (mechanism === 'AWS_MSK_IAM') {
    const value = await iamToken(regionOf(settings));
    return { mechanism: 'OAUTHBEARER', oauthBearerProvider: async () => ({ value }) };
  }
  if (mechanism === 'OAUTHBEARER') return oauthSasl(settings);
  const login = saslSecret ? await readSecret(saslSecret, ['username', 'password']) : (jaas as Login | undefined);
  return { mechanism, username: login?.username, password: login?.password };
}

function regionOf({ clusterArn, brokers }: ClientSettings): string {
  const ofBroker = /\.kafka(?:-serverless)?\.([\w-]+)\.amazonaws\./.exec(String(brokers))?.[1];
  const region = clusterArn?.split(':')[3] ?? ofBroker ?? process.env.AWS_REGION;
  if (region) return region;
  throw new Error('IAM needs the region. Set kafka.cluster.arn or AWS_REGION.');
}

async function tlsOf(settings: ClientSettings): Promise<ConnectionOptions> {
  const { caSecret, caFile, caPem, hostCheck } = settings;
  const ca = caSecret
    ? pem((await readSecret(caSecret, ['certificate'])).certificate)
    : caFile
      ? await readPem(caFile)
      : caPem;
  return {
    ca,
    ...(await identityOf(settings)),
    // Explicit, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
    rejectUnauthorized: true,
    ...(hostCheck === 'none' && { checkServerIdentity: () => undefined }),
  };
}

async function identityOf({
  keySecret,
  keyFile,
  keyPem,
  chainFile,
  chainPem,
  keyPassword,
}: ClientSettings): Promise<ConnectionOptions> {
  if (keySecret) {
    const { certificate, privateKey, privateKeyPassword } = await readSecret(keySecret, ['certificate', 'privateKey']);
    return { cert: pem(certificate), key: pem(privateKey), passphrase: privateKeyPassword ?? keyPassword };
  }
  const key = keyFile ? await readPem(keyFile) : keyPem;
  return { cert: chainFile ? await readPem(chainFile) : (chainPem ?? key), key, passphrase: keyPassword };
}

async function readPem(path: string): Promise<string> {
  try {
    // Only the text between the certificates can be anything but ASCII.
    return pem(decodeText(await readFile(path), () => {}));
  } catch (error) {
    throw locate(error, path, 'CONFIG_INVALID');
  }
}
