// tidemark added to a CommonJS project that has Jest, CDK, serverless-esbuild and packages which resist bundling.

import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, inject, it } from 'vitest';
import { FunctionProcess } from '../../cli/local/function-process.ts';
import { useKafka } from '../../cli/local/kafka.ts';
import { MANIFEST } from '../../infra/bundle/package-root.ts';
import { dynamo, newTable } from '../support/dynamo.ts';
import { directoryOf, unzipped } from '../support/files.ts';
import { createTopic, readValues } from '../support/kafka.ts';
import { errorsIn, ofType } from '../support/osls.ts';
import { eventOf } from '../support/records.ts';
import { installed, sh } from './install.ts';

const PACKAGES = [
  ...['jest@30', 'ts-jest@29', 'typescript@5', '@types/jest@30', '@types/node@20'],
  ...['knex@3', 'pg@8', '@node-rs/xxhash@1', 'pino@9', 'node-fetch@2', 'serverless-esbuild@1'],
  ...['esbuild', 'osls', 'aws-cdk-lib', 'constructs'].map((name) => `"${name}@${MANIFEST.devDependencies[name]}"`),
];

const FILES = {
  'package.json': '{ "name": "shop" }',
  'jest.config.js': `module.exports = { preset: 'ts-jest', testMatch: ['<rootDir>/test/*.ts'] };`,
  'tidemark.config.js': `module.exports = { files: ['schemas'] };`,
  'schemas/order.avsc': JSON.stringify({ type: 'record', name: 'Order', fields: [{ name: 'id', type: 'string' }] }),
  'src/fetch.js': `const fetch = require('node-fetch'); exports.kindOfFetch = typeof fetch;`,
  'src/orders.ts': `import { readFileSync } from 'node:fs';
    import { xxh32 } from '@node-rs/xxhash';
    import knex from 'knex';
    import pino from 'pino';
    import { json, pipeline } from 'tidemark';
    import { avro } from 'tidemark/avro';
    const { kindOfFetch } = require('./fetch.js');
    const db = knex({ client: 'pg', connection: { host: '127.0.0.1', port: 1 } });
    const log = pino({ transport: { target: 'pino/file' } });
    export const handler = pipeline('orders')
      .from({ subscribe: 'orders', startingOffsets: 'earliest', value: avro(readFileSync('schemas/order.avsc', 'utf8'), { framing: 'none' }) })
      .map(({ value }) => value as { id: string })
      .peek(() => log.info('seen'))
      .map(({ id }) => ({ value: [db('orders').insert({ id }).toString(), xxh32(id), kindOfFetch, typeof db.client.driver.Pool] }))
      .to({ topic: 'totals', value: json() })
      .handler();`,
  'src/counts.ts': `import { json, pipeline, string } from 'tidemark';
    import { count, tumbling } from 'tidemark/state';
    export const handler = pipeline('counts')
      .from({ subscribe: 'clicks', startingOffsets: 'earliest', key: string(), value: json<{ page: string }>() })
      .groupByKey().window(tumbling('1m'), { late: 'drop' }).aggregate({ n: count() })
      .map(({ key, value }) => ({ value: { key, n: value.n } }))
      .to({ topic: 'counts', value: json() })
      .handler();`,
  'src/api.ts': 'export const handler = async (): Promise<number> => 1;',
  'test/counts.ts': `import { testPipeline } from 'tidemark/testing';
    import { handler } from '../src/counts';
    it('counts', async () => {
      const run = testPipeline(handler);
      await run.send([{ key: 'a', value: { page: '/' } }]);
      expect((await run.flush()).outputs[0]?.value?.n).toBe(1);
    });`,
  'serverless.yml': `
service: shop
plugins: [serverless-esbuild, tidemark/serverless]
provider: { name: aws, runtime: nodejs20.x }
functions:
  orders: { pipeline: src/orders.ts }
  orders-arm: { pipeline: src/other.ts, architecture: arm64 }
  api: { handler: src/api.handler }`,
  'app.js': `const { App, Stack } = require('aws-cdk-lib');
    const { NodejsFunction } = require('aws-cdk-lib/aws-lambda-nodejs');
    const { Architecture, Runtime } = require('aws-cdk-lib/aws-lambda');
    const { Pipeline } = require('tidemark/cdk');
    const app = new App({ outdir: 'cdk.out' });
    const stack = new Stack(app, 'Shop');
    new Pipeline(stack, 'Orders', { handler: 'src/orders.ts', stage: 'dev', architecture: process.arch === 'x64' ? Architecture.X86_64 : Architecture.ARM_64 });
    const banner = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
    new NodejsFunction(stack, 'Counts', { entry: 'src/counts.ts', runtime: Runtime.NODEJS_22_X, bundling: { format: 'esm', banner, externalModules: [] } });
    app.synth();`,
  'app.mjs': `import { App, Stack } from 'aws-cdk-lib';
    import { Pipeline } from 'tidemark/cdk';
    const app = new App({ outdir: 'esm.out' });
    console.log(new Pipeline(new Stack(app, 'Shop'), 'Counts', { handler: 'src/counts.ts', stage: 'dev' }).function.runtime.name);
    app.synth();`,
};

const ROW = ['insert into "orders" ("id") values (\'A\')', expect.any(Number), 'function', 'function'];

let kafka;
beforeAll(async () => {
  kafka = await useKafka();
  return () => kafka.stop();
});

/** Runs a folder of code alone, on one order, and gives what reached Kafka. */
async function outputsOf(task) {
  const [{ brokers }, table] = [kafka, await newTable()];
  const topic = await createTopic('totals', { brokers });
  const environment = {
    ...dynamo.environment,
    TIDEMARK_TABLE: table,
    TIDEMARK_BROKERS: brokers,
    TIDEMARK_SINK_TOPIC: topic,
  };
  const lambda = new FunctionProcess(join(task, 'index.mjs'), { environment, cwd: task });
  const { error } = await lambda.invoke(eventOf([{ value: Buffer.from([2, 65]) }], 'orders'));
  await lambda.kill();
  return error ?? (await readValues(topic, brokers)).map((text) => JSON.parse(text));
}

const { tarball, fromGit } = inject('sources');
let first;

describe.each(['tarball', 'git URL'])('from a %s', (kind) => {
  const project = directoryOf({
    ...FILES,
    'src/other.ts': FILES['src/orders.ts'].replace("pipeline('orders')", "pipeline('other')"),
    'config/dev.properties': 'brokers=kafka.invalid:9092',
  });
  beforeAll(async () => {
    first ??= sh(`npm install --legacy-peer-deps "${tarball}" ${PACKAGES.join(' ')}`, project).then(() => project);
    const other = await first;
    if (other !== project) await sh(`mv "${other}"/node_modules "${other}"/package*.json .`, project);
    if (kind === 'tarball') return;
    const ours = join(project, 'node_modules/tidemark');
    rmSync(ours, { recursive: true });
    cpSync(join(await installed(fromGit), 'node_modules/tidemark'), ours, { recursive: true });
  });

  it.each(kind === 'tarball' ? ['commonjs', 'node16', 'nodenext'] : ['commonjs'])(
    'passes a test under ts-jest, with the module %s',
    async (module) => {
      const compilerOptions = {
        module,
        target: 'es2022',
        strict: true,
        esModuleInterop: true,
        skipLibCheck: module !== 'nodenext',
      };
      writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['test/counts.ts'] }));
      await sh('npx tsc --noEmit', project);
      expect(await sh('npx jest --no-cache 2>&1', project)).toContain('1 passed');
    },
  );

  it('packages beside serverless-esbuild, and the zip runs alone', async () => {
    await sh('npx osls package', project);
    const zipped = (name) => unzipped(join(project, `.serverless/${name}.zip`));
    const [own, other] = (process.arch === 'x64' ? ['orders', 'orders-arm'] : ['orders-arm', 'orders']).map(zipped);
    expect(await outputsOf(own)).toEqual([ROW]);
    expect(readdirSync(join(other, 'node_modules/@node-rs'))).toEqual([
      'xxhash',
      `xxhash-linux-${process.arch === 'x64' ? 'arm64' : 'x64'}-gnu`,
    ]);
    expect(readdirSync(join(zipped('shop'), 'src'))).toEqual(['api.js']);
  });

  it.runIf(kind === 'tarball')('synthesises a CDK app that is an ES module', async () => {
    expect(await sh('node app.mjs', project)).toBe('nodejs24.x\n');
  });

  it.runIf(kind === 'tarball')('writes a plain template whose zip runs alone', async () => {
    const synth = { dev: { architecture: process.arch === 'x64' ? 'x86_64' : 'arm64' } };
    writeFileSync(
      join(project, 'tidemark.config.js'),
      `module.exports = ${JSON.stringify({ files: ['schemas'], synth })};`,
    );
    const [zip, template] = (await sh('npx tidemark synth src/orders.ts --stage dev --out out', project)).split('\n');
    expect(errorsIn(JSON.parse(readFileSync(join(project, template), 'utf8')))).toEqual([]);
    expect(await outputsOf(unzipped(join(project, zip)))).toEqual([ROW]);
  });

  it('synthesises a CDK app offline, whose asset runs alone', async () => {
    await sh('node app.js', project);
    const template = JSON.parse(readFileSync(join(project, 'cdk.out/Shop.template.json'), 'utf8'));
    expect(errorsIn(template)).toEqual([]);
    const [ours, bundled] = ofType(template, 'Lambda::Function').map(({ Code }) => {
      const away = directoryOf();
      cpSync(join(project, `cdk.out/asset.${Code.S3Key.replace('.zip', '')}`), away, { recursive: true });
      return away;
    });
    expect(await outputsOf(ours)).toEqual([ROW]);
    expect(
      await sh(`node -e "import('./index.mjs').then(({ handler }) => console.log(typeof handler))"`, bundled),
    ).toBe('function\n');
  });
});
