import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { json, pipeline } from 'tidemark';
import { expect, it, onTestFinished, vi } from 'vitest';
import { bundle } from '../../infra/bundle/bundle.ts';
import { parseProperties } from '../../lib/config/properties.ts';
import { resolveSettings } from '../../lib/config/resolve.ts';
import { definitionOf } from '../../lib/lambda/handler.ts';
import { testPipeline } from '../../lib/testing/index.ts';
import { cli } from '../support/cli.ts';
import { directoryOf } from '../support/files.ts';
import { BROKERS, createTopic, readValues, withBroker } from '../support/kafka.ts';
import { blocksOf, exampleProject } from '../support/pages.ts';

const PAGES = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(page, 'utf8');

/** Their examples are files that import each other. The tests named for these pages run them. */
const PAGES_OF_FILES = ['docs/recipes.md', 'docs/tutorial.md'];

const nameOf = (page) => page.replace(/\W/g, '-');
const blocks = (language, pages = PAGES) =>
  pages.flatMap((page) =>
    blocksOf(page)
      .filter((block) => block.language === language)
      .map(({ code }, index) => [`${nameOf(page)}-${index + 1}`, code]),
  );

const examples = blocks(
  'ts',
  PAGES.filter((page) => !PAGES_OF_FILES.includes(page)),
);
const files = PAGES.filter((page) => PAGES_OF_FILES.includes(page)).flatMap((page) =>
  blocksOf(page)
    // The Jest recipe is CommonJS. ts-jest compiles it, in test/package/jest-recipe.test.ts.
    .filter(({ language, code }) => language === 'ts' && !code.includes('@jest/globals'))
    .map(({ path, code }, index) => [`${nameOf(page)}/${path ?? `${index + 1}.ts`}`, code]),
);
const project = exampleProject({
  'tsconfig.json': JSON.stringify({
    extends: resolve('templates/project/tsconfig.json'),
    compilerOptions: { noUncheckedIndexedAccess: true },
    include: ['**/*.ts'],
  }),
  ...Object.fromEntries([...examples.map(([name, code]) => [`${name}.ts`, code]), ...files]),
});

it('compiles every example against the built package', () => {
  expect(examples.length).toBeGreaterThan(5);
  expect(spawnSync('node_modules/.bin/tsc', ['-p', project], { encoding: 'utf8' })).toMatchObject({
    status: 0,
    stdout: '',
  });
});

/** For each pipeline in the docs, an input and what it gives. */
const TRIALS = {
  temperatures: [
    { measuredAt: '2023-01-01T00:00:10Z', temperature: 5 },
    { value: { start: '2023-01-01T00:00:00.000Z', hottest: 5 } },
  ],
  'abandoned-carts': [{ sku: 'a' }, { value: { skus: ['a'] } }],
  uptime: [
    { serialNumber: 'A', lastStartedAt: '2023-12-29T23:30-01' },
    { key: 'A', value: '2' },
  ],
  'order-lines': [
    {
      id: '1',
      lines: [
        { sku: 'a', count: 0 },
        { sku: 'b', count: 2 },
      ],
    },
    { key: 'b', value: { sku: 'b', count: 2 } },
  ],
  'by-region': [{ id: '1', paid: true, region: 'eu' }, { topic: 'orders.eu' }],
  payments: [{ shop: 'a', paymentId: '1' }, { value: { shop: 'a', paymentId: '1' } }],
  sales: [{ id: 2n ** 60n }, { key: 'web', value: { id: 2n ** 60n } }],
  orders: [{ id: '1', total: 5 }, { value: { id: '1', total: 5 } }],
  sale: [{ id: 2n ** 60n, shop_name: 'web' }, { value: { id: 2n ** 60n, shop_name: 'web' } }],
  readings: ['{"at":"01/03/2024 00:30","celsius":21}', { key: '2024-02-29', value: '21.0' }],
};

/** For each example that exports only a part of a pipeline, the whole one. */
const COMPLETED = {
  orders: (orders) => orders.map(({ value }) => ({ value })).to({ topic: 'out', value: json() }),
  Sale: (value) =>
    pipeline('sale')
      .from({ subscribe: 'in', value })
      .map(({ value }) => ({ value }))
      .to({ topic: 'out', value }),
};

const load = async (name) => {
  const { file } = await bundle(join(project, `${name}.ts`), directoryOf(), { modules: ['state'] });
  return import(pathToFileURL(file).href);
};

// The construct has tests of its own, and is not for a bundle.
const runnable = examples.filter(([, code]) => !code.includes('tidemark/cdk'));
const isTest = ([, code]) => code.includes('node:assert');
const isProducer = ([, code]) => code.includes('tidemark/producer');

withBroker('the producer', () => {
  it.each(runnable.filter(isProducer))('sends in %s', async (name) => {
    const topic = await createTopic('audit', { exact: true });
    const before = await readValues(topic);
    vi.stubEnv('TIDEMARK_BROKERS', BROKERS);
    onTestFinished(vi.unstubAllEnvs);
    await (await load(name)).handler();
    expect(await readValues(topic)).toEqual([...before, 'started']);
  });
});

it.each(runnable.filter(isTest))('passes the assertions of %s', async (name) => {
  await expect(load(name)).resolves.toBeDefined();
});

it.each(runnable.filter((example) => !isTest(example) && !isProducer(example)))('runs %s', async (name) => {
  const exported = await load(name);
  const part = Object.keys(COMPLETED).find((one) => one in exported);
  const handler = exported.handler ?? COMPLETED[part](exported[part]).handler();
  const definition = definitionOf(handler);
  const [value, output] = TRIALS[definition.name];
  const run = testPipeline(handler);
  await run.send([{ value, key: definition.state && 'k' }]);
  await run.flush();
  expect(run.outputs).toMatchObject([output]);
});

it.each(blocks('properties'))('reads the config file %s without a warning', (name, text) => {
  expect(
    resolveSettings([parseProperties('subscribe=a', 'code'), parseProperties(text, name)]).choices.warnings,
  ).toEqual([]);
});

it('shows only flags that their commands have', async () => {
  const shown = blocks('sh').flatMap(([, code]) => [...code.matchAll(/tidemark (?:-- )?(\w[\w-]*)([^|#\n]*)/g)]);
  for (const command of new Set(shown.map(([, name]) => name))) {
    const flags = shown.filter(([, name]) => name === command).flatMap(([, , rest]) => rest.match(/--[\w-]+/g) ?? []);
    const { status, stdout } = await cli([command, '--help']);
    expect([command, status, flags.filter((flag) => !stdout.includes(`${flag} `))]).toEqual([command, 0, []]);
  }
});

it('has no broken link', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)) ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});
