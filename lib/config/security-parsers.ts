// None of these quotes what it refuses, which may be a secret.
import { oneOf, type Parser } from './parsers.ts';

export const mechanism = oneOf('AWS_MSK_IAM', 'SCRAM-SHA-512', 'SCRAM-SHA-256', 'PLAIN', 'OAUTHBEARER');

export interface Login {
  readonly username: string;
  readonly password: string;
}

export interface OAuthLogin {
  readonly clientId: string;
  readonly clientSecret: string;
  readonly scope: string | undefined;
  readonly extensions: Readonly<Record<string, string>>;
}

const JAAS_LINE = /^([\w.]+)\s+(?:required|requisite|sufficient|optional)\b(.*?);?$/is;
const JAAS_OPTION = /\s*(\w+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s"']+))\s*/gsy;

/** Null for the line that MSK's Java client needs for IAM, which holds nothing. */
export const jaas: Parser<Login | OAuthLogin | null> = (value) => {
  const [, module = '', rest = ''] = JAAS_LINE.exec(value) ?? [];
  if (module.endsWith('.IAMLoginModule')) {
    if (rest.trim() === '') return null;
    throw new Error('IAM uses the default AWS credentials here, and takes no options.');
  }
  const options = new Map<string, string>();
  const unread = rest.replace(JAAS_OPTION, (_, name, double, single, bare) => {
    options.set(name, (double ?? single)?.replace(/\\(.)/gs, '$1') ?? bare);
    return '';
  });
  if (module.endsWith('.OAuthBearerLoginModule')) return oauthLogin(options, unread);
  const [username, password] = [options.get('username'), options.get('password')];
  if (unread === '' && username && password) return { username, password };
  throw new Error('expected: MODULE required username="…" password="…";');
};

function oauthLogin(options: Map<string, string>, unread: string): OAuthLogin {
  const { clientId, clientSecret, scope, ...others } = Object.fromEntries(options);
  const extensions = Object.entries(others).map(([key, value]) => [/^extension_([a-zA-Z]+)$/.exec(key)?.[1], value]);
  if (unread === '' && clientId && clientSecret && extensions.every(([name]) => name && name !== 'auth'))
    return { clientId, clientSecret, scope, extensions: Object.fromEntries(extensions) };
  throw new Error('expected: MODULE required clientId="…" clientSecret="…"; and at most scope and extension_NAME.');
}

/** The client's secret is sent there, so it is encrypted unless it stays on this machine. */
export const tokenEndpoint: Parser<string> = (value) => {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  const isLocal = url?.protocol === 'http:' && /^(localhost|127\.0\.0\.1|\[::1\])$/.test(url.hostname);
  if (!url || (url.protocol !== 'https:' && !isLocal)) throw new Error('expected an https:// URL.');
  if (url.username || url.password) throw new Error('the URL holds a login. Move it to a secret.');
  return value;
};

/** A control character would end a field of the SASL message. */
export const printable: Parser<string> = (value) => {
  if (/^[ -~]+$/.test(value)) return value;
  throw new Error('expected printable ASCII characters.');
};

export const userInfo: Parser<Login> = (value) => {
  const [, username, password] = /^([^:]+):(.+)$/s.exec(value) ?? [];
  if (username && password) return { username, password };
  throw new Error('expected USER:PASSWORD.');
};

export const loginSource: Parser<string> = (value, warn) => {
  if (value.toUpperCase() !== 'USER_INFO')
    warn?.("this has no effect: the registry's login is schema.registry.secret or basic.auth.user.info.");
  return value;
};

export const extensions: Parser<Readonly<Record<string, string>>> = (value) => {
  const pairs = value.split(',').map((pair) => /^(?!auth=)([a-zA-Z]+)=([ -~]+)$/.exec(pair.trim())?.slice(1));
  if (pairs.every((pair) => pair !== undefined)) return Object.fromEntries(pairs);
  throw new Error('expected NAME=VALUE pairs with commas between. A name has only letters, and is not auth.');
};

/** `probe` has librdkafka look for the system's CAs. */
export const caLocation: Parser<string | undefined> = (value) => (value === 'probe' ? undefined : value);

/** A key that is encrypted in OpenSSL's traditional way names its cipher before its body. */
const PEM_BLOCK =
  /-----BEGIN ([A-Z ]+)-----(?:\s*Proc-Type: 4,ENCRYPTED\s*(DEK-Info: [\w-]+,\w+)\s)?([\w+/=\s]+)-----END \1-----/g;

/** A properties file joins a PEM's lines, and OpenSSL wants them back. */
export const pem: Parser<string> = (value) => {
  const blocks = Array.from(value.matchAll(PEM_BLOCK), ([, label, cipher, body = '']) => {
    const headers = cipher ? `Proc-Type: 4,ENCRYPTED\n${cipher}\n\n` : '';
    return `-----BEGIN ${label}-----\n${headers}${body.replace(/\s/g, '').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
  });
  if (blocks.length > 0) return blocks.join('');
  throw new Error(
    'expected PEM text, from -----BEGIN to -----END. In a file, end each of its lines but the last with \\.',
  );
};

export const storeType: Parser<'PEM'> = (value) => {
  if (value.toUpperCase() === 'PEM') return 'PEM';
  throw new Error('only PEM can be read. Export the store with keytool or openssl.');
};
