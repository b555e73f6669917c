// Which of lib/parts a bundle needs. The others are replaced by stubs, and take their dependencies with them.
import { basename, dirname, extname } from 'node:path';
import type { Plugin } from 'esbuild';
import type { Settings } from '../lib/config/settings.ts';
import { secretsOf } from '../lib/kafka/credentials.ts';
import { LIBRARY_ROOT } from './package-root.ts';

/** With the optional package that each one needs. */
export const PARTS = {
  dynamodb: undefined,
  schedule: undefined,
  redis: '@redis/client',
  iam: 'aws-msk-iam-sasl-signer-js',
  secrets: '@aws-sdk/client-secrets-manager',
} as const;

export type Part = keyof typeof PARTS;

export function partsFor({ sources, sink, redis, redisSecret, schedule }: Settings): Part[] {
  const clients = [...sources, sink].map(({ client }) => client);
  const needs: Record<Part, boolean> = {
    dynamodb: !redis,
    redis: Boolean(redis),
    schedule: schedule !== undefined,
    iam: clients.some(({ mechanism }) => mechanism === 'AWS_MSK_IAM'),
    secrets: Boolean(redisSecret) || clients.some((client) => secretsOf(client).length > 0),
  };
  return (Object.keys(needs) as Part[]).filter((part) => needs[part]);
}

/** These take options in the handler's code, which no settings show. */
const ALSO_NEEDED_BY: Record<string, Part[]> = {
  'kafka/producer': ['iam', 'secrets'],
  'codecs/registry/confluent': ['secrets'],
};

export const partsReachedBy = (inputs: readonly string[]): Part[] =>
  Object.entries(ALSO_NEEDED_BY).flatMap(([module, parts]) =>
    inputs.some((path) => path.replaceAll('\\', '/').includes(`/lib/${module}.`)) ? parts : [],
  );

export const keepingOnly = (parts: readonly Part[]): Plugin => ({
  name: 'tidemark-parts',
  setup(plugin) {
    plugin.onLoad({ filter: /[\\/]parts[\\/]\w+\.[jt]s$/ }, ({ path }) => {
      const part = basename(path, extname(path)) as Part;
      if (dirname(dirname(path)) !== LIBRARY_ROOT || !(part in PARTS) || parts.includes(part)) return undefined;
      const problem = `the ${part} code was left out of this bundle. Set its option in a config file, and deploy again.`;
      const error = `Object.assign(new Error(${JSON.stringify(`CONFIG_INVALID ${problem}`)}), { code: 'CONFIG_INVALID' })`;
      return { contents: `export default () => { throw ${error}; };` };
    });
  },
});
