import { argument, refuseOthers } from '../../config/arguments.ts';
import { PLACEHOLDER } from '../../config/entry.ts';
import { httpUrl, secretId } from '../../config/parsers.ts';
import { forgetSecrets, readSecret } from '../../config/secrets.ts';
import type { Login } from '../../config/security-parsers.ts';
import { codeOf, InfrastructureError, RecordError, reasonOf, TidemarkError } from '../../model/errors.ts';
import { NEVER } from '../../util/async.ts';
import { isObject } from '../../util/collections.ts';
import { retry } from '../../util/retry.ts';
import { LookupCache } from './cache.ts';
import { configuration } from './configured.ts';
import type { Registry, Schema, SchemaFormat } from './registry.ts';

export type { Vendor } from '../framing.ts';
export type { Registry, Schema } from './registry.ts';

/** The options of `confluentRegistry`. */
export interface ConfluentRegistryOptions {
  /** The registry's address. By default, the option `schema.registry.url`. */
  url?: string;
  /**
   * A Secrets Manager secret that holds `{"username", "password"}`. Without a `url`, the default is the option
   * `schema.registry.secret`.
   */
  secret?: string;
  /** The subject that a written schema is looked up in; `<topic>-key` or `<topic>-value` by default. */
  subject?: (topic: string, part: 'key' | 'value') => string;
  /** Register a written schema that its subject lacks, instead of failing. */
  autoRegister?: boolean;
}

const TIMEOUT_MS = 3000;
const SCHEMA_NOT_FOUND = 40403;
const MAX_ID = 2 ** 31 - 1;

interface Answer {
  readonly status: number;
  readonly body: Record<string, unknown>;
}

interface Reference {
  readonly subject: string;
  readonly version: number;
}

/** A client of Confluent Schema Registry, or of any registry with its API. It asks for each schema once. */
export function confluentRegistry(options: ConfluentRegistryOptions = {}): Registry {
  const { url: given, secret, subject = (topic, part) => `${topic}-${part}`, autoRegister, ...others } = options;
  refuseOthers('confluentRegistry', others);
  const url = given === undefined ? undefined : argument('url of confluentRegistry', given, httpUrl);
  if (secret !== undefined) argument('secret of confluentRegistry', secret, secretId);
  const configured = configuration();
  const schemas = new LookupCache<Schema>();

  const ask = (path: string, body?: object): Promise<Answer> => {
    // A URL in code is not the configured registry's, and must not be sent its password.
    const { registryUrl = url, registrySecret, registryLogin } = url === undefined ? configured() : {};
    if (registryUrl !== undefined && !PLACEHOLDER.test(registryUrl))
      return request(registryUrl + path, secret ?? registrySecret ?? registryLogin, body);
    throw new TidemarkError('CONFIG_INVALID', 'confluentRegistry has no address. Set schema.registry.url.');
  };

  const textsReferredBy = async ({ references = [] }: Answer['body'], seen: Set<string>): Promise<string[]> => {
    const texts: string[] = [];
    for (const { subject, version } of references as Reference[]) {
      const path = `/subjects/${encodeURIComponent(subject)}/versions/${Number(version)}?deleted=true`;
      if (seen.has(path)) continue;
      seen.add(path);
      const body = expect(await ask(path), 'schema', 'string', `reading the subject ${subject}`);
      texts.push(...(await textsReferredBy(body, seen)), body.schema as string);
    }
    return texts;
  };

  const fetchSchema = async (id: string): Promise<Schema> => {
    // The registry answers a larger id with a bare 404, which would stop the partition.
    if (Number(id) > MAX_ID) throw new RecordError(`no registry has a schema ${id}`);
    const answer = await ask(`/schemas/${id.includes('-') ? 'guids' : 'ids'}/${id}`);
    // A bare 404 may come from a wrong URL or a proxy, and says nothing about the record.
    if (answer.body.error_code === SCHEMA_NOT_FOUND) throw new RecordError(`the registry has no schema ${id}`);
    const body = expect(answer, 'schema', 'string', `reading schema ${id}`);
    const format = (body.schemaType ?? 'AVRO') as SchemaFormat;
    return {
      format,
      text: body.schema as string,
      references: format === 'AVRO' ? await textsReferredBy(body, new Set()) : [],
    };
  };

  return {
    vendor: 'confluent',
    access: { secret },
    registers: Boolean(autoRegister),
    schemaOf: async (id) => schemas.get(id, () => fetchSchema(id)),
    async idOf({ format, text }, topic, part) {
      const name = await subject(topic, part);
      const path = `/subjects/${encodeURIComponent(name)}${autoRegister ? '/versions' : ''}`;
      const body = { schema: text, ...(format !== 'AVRO' && { schemaType: format }) };
      let answer = await ask(`${path}?normalize=true`, body);
      // A schema that was registered without normalising may be found only as it was written.
      if (answer.status !== 200) answer = await ask(`${path}?normalize=false`, body);
      const doing = autoRegister
        ? `registering a schema in ${name}`
        : `looking for the sink's schema in ${name} (register it there, or set autoRegister)`;
      return String(expect(answer, 'id', 'number', doing).id);
    },
  };
}

function expect({ status, body }: Answer, field: string, type: string, doing: string): Answer['body'] {
  if (status === 200 && typeof body[field] === type) return body;
  const detail =
    typeof body.message === 'string' ? `: ${body.message.slice(0, 300)}` : ', not as a schema registry does';
  throw new InfrastructureError(`${doing}, the schema registry answered ${status}${detail}`);
}

/** `access` is a login, or the secret that holds one. */
async function request(url: string, access: Login | string | undefined, body: object | undefined): Promise<Answer> {
  const attempt = async () => {
    const login = typeof access === 'string' ? await readSecret(access, ['username', 'password']) : access;
    const response = await fetch(url, {
      method: body ? 'POST' : 'GET',
      body: body && JSON.stringify(body),
      headers: {
        ...(body && { 'content-type': 'application/vnd.schemaregistry.v1+json' }),
        ...(login && {
          authorization: `Basic ${Buffer.from(`${login.username}:${login.password}`).toString('base64')}`,
        }),
      },
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const { status } = response;
    const answer: unknown = await response.json().catch(() => undefined);
    if (typeof access === 'string' && (status === 401 || status === 403)) forgetSecrets(access);
    if (status >= 500 || [401, 403, 429].includes(status)) throw new Error(`it answered ${status}`);
    return { status, body: isObject(answer) ? answer : {} };
  };
  return retry(attempt, { attempts: 3, backoffMs: 100, retriable: (error) => !codeOf(error) }, NEVER).catch((cause) => {
    if (codeOf(cause)) throw cause;
    throw new InfrastructureError(`the schema registry at ${new URL(url).host}: ${reasonOf(cause.cause ?? cause)}`, {
      cause,
    });
  });
}
