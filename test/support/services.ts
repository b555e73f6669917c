import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { useKafka } from '../../cli/local/kafka.ts';
import { kafkaClassPath, run, USER_CACHE } from '../../cli/local/kafka-jars.ts';
import { postgresPrograms } from './postgres.ts';

/** Starts one broker for the whole run. A test that breaks brokers starts its own. */
export default async function setup({ provide }) {
  const optional = (what, start) =>
    start().catch((error) => {
      if (process.env.REQUIRE_SERVICES === '1') throw new Error(`REQUIRE_SERVICES=1, but ${error.message}`);
      console.warn(`Skipping ${what}: ${error.message.split('\n')[0]}.`);
    });

  const kafka = await optional('the tests that need a Kafka broker', useKafka);
  provide('brokers', kafka?.brokers);
  provide('classPath', kafka && (await optional('the tests that run Java themselves', kafkaClassPath)));
  provide(
    'redis',
    await optional('the tests that need redis-server', () => run('redis-server', ['--version']).then(() => true)),
  );
  provide('postgres', await optional('the test that needs PostgreSQL', postgresPrograms));
  provide(
    'chromium',
    await optional('the tests that need Chromium', async () => (await run('which', ['chromium'])).stdout.trim()),
  );
  provide('node24', await optional('the test on Node 24', node24));
  return () => kafka?.stop();
}

/** Lambda's runtime. As a dependency, the package would take the place of `node` in every npm script. */
async function node24() {
  const directory = join(USER_CACHE, 'node-24');
  const binary = `${directory}/node_modules/node/bin/node`;
  if (!existsSync(binary)) {
    mkdirSync(directory, { recursive: true });
    writeFileSync(`${directory}/package.json`, '{"allowScripts":{"node":true}}');
    await run('npm', ['install', 'node@24', '--ignore-scripts=false'], { cwd: directory });
  }
  if (!(await run(binary, ['--version'])).stdout.startsWith('v24.')) throw new Error('Node 24 could not be installed');
  return binary;
}
