import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { producer } from 'tidemark/producer';
import { beforeAll, expect, inject, it, vi } from 'vitest';
import { MANIFEST, PACKAGE_ROOT } from '../../infra/bundle/package-root.ts';
import { directoryOf } from '../support/files.ts';
import { errorsIn } from '../support/osls.ts';
import { env, installed, sh } from './install.ts';

/** `dev` from the installed package: it handles a record, reloads on a save and at no other time, and serves the loop. */
async function tryDev(project) {
  const dev = spawn(process.execPath, ['node_modules/.bin/tidemark', 'dev', 'handlers/orders.ts'], {
    cwd: project,
    env,
  });
  let output = '';
  for (const stream of [dev.stdout, dev.stderr])
    stream.on('data', (text) => {
      output += text;
    });
  const shows = (pattern) => vi.waitFor(() => expect(output).toMatch(pattern), { timeout: 120_000, interval: 200 });
  const ended = once(dev, 'close');
  try {
    await shows('Ready');
    const kafka = producer({ brokers: /Kafka is at (\S+),/.exec(output)[1] });
    const order = { topic: 'orders', value: '{"id":"A-1","lines":[{"cents":5,"count":3}]}' };
    await kafka.send([order]);
    await shows('{"cents":15}');
    expect(output).not.toContain('Reloaded');

    const handler = join(project, 'handlers/orders.ts');
    writeFileSync(handler, readFileSync(handler, 'utf8').replace('line.count, 0)', 'line.count, 100)'));
    await shows('Reloaded');
    await kafka.send([order]);
    await shows('{"cents":115}');
    expect(output.match(/Reloaded/g)).toHaveLength(1);

    writeFileSync(handler, readFileSync(handler, 'utf8').replace('value.id,', 'value.id + value.lines[0].count,'));
    await shows(/Reloaded.*Reloaded/s);
    await mendByCommands(project, shows);

    const address = /console is at (\S+)/.exec(output)[1];
    const page = await (await fetch(address)).text();
    const files = Array.from(page.matchAll(/(?:src|href)="([^"]+)"/g), ([, name]) => name);
    expect(files.toSorted()).toEqual(['icon.svg', 'main.js', 'style.css']);
    for (const name of files) expect((await fetch(address + name)).status, name).toBe(200);
    const { pipelines } = await (await fetch(`${address}api/overview`, { method: 'POST' })).json();
    expect(pipelines[0].steps.find(({ name }) => name === 'map').counts).toMatchObject({ out: 2, failed: 1 });
    expect(await sh('git init -q && git status --short --ignored', project)).toContain('!! .tidemark/');
  } finally {
    dev.kill();
    await ended;
  }
}

/** The handler fails on an order with no lines. */
async function mendByCommands(project, shows) {
  const tidemark = (command, rest = '') => sh(`npx tidemark ${command} handlers/orders.ts ${rest}`, project);
  writeFileSync(join(project, 'bad.jsonl'), '{"id":"B-1","lines":[]}\n');
  await tidemark('produce', 'bad.jsonl --key id');
  await shows(/orders\.dlq +B-1/);

  const [, id] = /^1 × TRANSFORM_FAILED .*\n +at handlers\/orders\.ts:15:\d+\n +(\d+:\d+)\n$/.exec(
    await tidemark('dead-letters'),
  );
  expect(await tidemark('dead-letters show', id)).toMatch(
    /> +15 \| +key: value\.id.*value +\{"id":"B-1","lines":\[\]\}/s,
  );
  await tidemark('dead-letters redrive', `${id} --value '{"id":"B-1","lines":[{"cents":7,"count":2}]}'`);
  expect(await tidemark('tail')).toMatch(/B-12 +\{"cents":114\}/);
  expect(await tidemark('dead-letters')).toBe('');
}

const { tarball, fromGit } = inject('sources');
let library;

beforeAll(async () => {
  library = directoryOf({ 'package.json': '{"type":"module"}' });
  await sh(`npm install "${tarball}"`, library);
});

it('is clean for publint and arethetypeswrong', async () => {
  expect(await sh(`npx publint run --strict "${tarball}"`, PACKAGE_ROOT)).toContain('All good');
  expect(await sh(`npx attw "${tarball}"`, PACKAGE_ROOT)).toContain('tidemark/testing');
});

it('installs none of its optional peers, and loads without them', async () => {
  expect(
    Object.keys(MANIFEST.peerDependencies).filter((name) => existsSync(join(library, 'node_modules', name))),
  ).toEqual([]);
  const imports = ['', '/udf', '/json', '/confluent', '/testing', '/producer'].map(
    (path) => `await import('tidemark${path}')`,
  );
  await sh(`node --input-type=module -e "${imports.join(';')}"`, library);
  await expect(sh('npx tidemark invoke', library)).rejects.toThrow('npm install --save-dev esbuild dynalite level');
});

it('packs itself into a new project by default, and overwrites nothing', async () => {
  await sh('npx tidemark init "My Orders" --no-install', library);
  expect(await sh('tar -tzf "My Orders/vendor/tidemark.tgz"', library)).toContain('package/dist/cjs/lib/index.d.ts');
  expect(readFileSync(join(library, 'My Orders/serverless.yml'), 'utf8')).toContain('service: my-orders\n');
  await expect(sh('npx tidemark init "My Orders"', library)).rejects.toThrow('Nothing was written');
});

it.concurrent.each(['tarball', 'git URL'])('gives a working project from a %s', async (kind) => {
  const project = kind === 'tarball' ? join(directoryOf(), 'shop') : await installed(fromGit);
  if (kind === 'tarball') await sh(`npx tidemark init "${project}" --from "${tarball}"`, library);
  expect(await sh('npm start', project)).toContain('{"cents":599}');
  expect(await sh('npm test', project)).toContain('2 passed');
  if (kind === 'tarball') await tryDev(project);
  await sh('npm run package -- --stage prod', project);
  const template = JSON.parse(
    readFileSync(join(project, '.serverless/cloudformation-template-update-stack.json'), 'utf8'),
  );
  expect(errorsIn(template)).toEqual([]);
  expect(template.Resources.OrdersLambdaFunction.Properties.Environment.Variables.TIDEMARK_TABLE).toBe('shop-prod');
});
