// With `declaration: true`, the compiler must find a public name for the type of whatever a module exports.
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync } from 'node:fs';
import { join, posix, resolve } from 'node:path';
import { expect, it } from 'vitest';
import { directoryOf } from '../support/files.ts';

const ENTRIES = Object.entries(JSON.parse(readFileSync('package.json', 'utf8')).exports)
  .filter(([, target]) => target.import)
  .map(([path]) => posix.join('tidemark', path));

/** For each function, also one that is yet to be written: its result, the result's members, and their results. */
async function resultsOf(entry) {
  const names = Object.keys(await import(entry)).filter((name) => name !== 'default');
  return `import * as api from '${entry}';
    type Result<F> = F extends (...args: never) => infer R ? Awaited<R> : F extends new (...args: never) => infer R ? R : F;
    declare function call<F>(fn: F): Result<F>;
    declare function members<T>(of: T): T extends object ? { [K in keyof T as K & string]: Result<T[K]> } : never;
    ${names.map((name) => `export const ${name} = call(api.${name}), ${name}Members = members(${name});`).join('\n')}`;
}

/** What depends on arguments and overloads. */
const USES = {
  tidemark: `
    export const codec = { ...api.json<number>() }, rows = { ...api.table('t', { partitionKey: 'id' }) };
    export const start = api.pipeline('p');
    export const source = start.from({ subscribe: 'in', key: api.string(), value: api.json<{ at: Date }>() });
    export const grouped = source.eventTime(({ value }) => value.at).groupByKey();
    export const regrouped = source.groupBy(({ value }) => value.at, { via: 'via' });
    export const windowed = grouped.window(null as never);
    export const running = grouped.aggregate({});
    export const windows = windowed.aggregate({});
    export const processed = grouped.process((_, state, context) => [{ state, context }]);
    export const contexts = source.map((_, context) => ({ context, ...context }));
    export const written = running.to({ topic: 'out', key: api.json(), value: api.json() });
    export const handler = written.handler();
    export const response = handler({});
    export const batches = source.foreachBatch(() => {}).handler();
    export const chain = <T, K>(stream: api.Stream<T, K>) => stream.map((value) => ({ value })).groupByKey();
    export const keyed = <T, K>(stream: api.Stream<T>, key: () => K) => stream.groupBy(key, { via: 'via' });
    export const sink = <T extends { value: { n: number } }>(stream: api.Stream<T>) => stream.to({ value: api.json() });`,
  'tidemark/avro': `
    export const sale = api.avro(
      { type: 'record', name: 'Sale', fields: [{ name: 'id', type: 'long' }, { name: 'note', type: ['null', 'string'], default: null }] },
      { framing: 'none' },
    );`,
  'tidemark/udf': `
    export const schema = api.struct({ tags: api.array('string'), by: api.map(api.struct({ n: 'long' })) });
    export const parsed = api.fromJson('', schema);
    export const day = <T extends Date | null>(time: T) => api.toDate(time);
    export const days = <T extends Date | null>(time: T) => api.dateDiff(time, time);
    export const text = <T extends number | null>(value: T) => api.castToString(value);
    export const time = <T extends string | null>(value: T) => api.toTimestamp(value, null, { strict: true });`,
  'tidemark/testing': `
    export const run = api.testPipeline(null as never);
    export const extended = { ...run, more: 1 };
    export const delivery = async () => ({ ...(await run.send([])) });
    export const output = { ...run.outputs[0] }, letter = { ...run.deadLetters[0] };
    export const wire = api.kafkaEvent('in', []).records['in-0'];`,
};

const TOGETHER = `import { pipeline } from 'tidemark';
  import * as state from 'tidemark/state';
  const grouped = pipeline('p').from({ subscribe: 'in' }).groupByKey();
  export const totals = grouped.window(state.session('1m')).aggregate({ n: state.count(), all: state.collect() });
  export const some = <A extends Record<string, state.Aggregator<unknown, unknown>>>(all: A) => grouped.aggregate(all);`;

const MODES = {
  esm: ['mts', { module: 'nodenext' }],
  cjs: ['cts', { module: 'node16' }],
  bundler: ['ts', { module: 'esnext', moduleResolution: 'bundler' }],
};

it('lets a module export all that the public functions return', async () => {
  const modules = { together: TOGETHER };
  for (const entry of ENTRIES) modules[posix.basename(entry)] = (await resultsOf(entry)) + (USES[entry] ?? '');
  const files = {};
  const addProject = (name, mode, names) => {
    const [extension, options] = MODES[mode];
    const always = { declaration: true, emitDeclarationOnly: true, strict: true, skipLibCheck: true, types: ['node'] };
    files[`${name}/tsconfig.json`] = JSON.stringify({
      compilerOptions: { ...always, ...options, lib: ['es2023'], outDir: 'out' },
    });
    for (const one of names) files[`${name}/${one}.${extension}`] = modules[one];
    return name;
  };
  // An entry must do without the others, which the compiler finds only if the program imports them.
  const projects = [
    ...Object.keys(modules).map((name) => addProject(name, 'esm', [name])),
    ...['cjs', 'bundler'].map((mode) =>
      addProject(
        mode,
        mode,
        Object.keys(modules).filter((name) => name !== 'cdk'),
      ),
    ),
  ];
  const cwd = directoryOf(files);
  // Through a link, the compiler would name the checkout's files by their paths.
  for (const name of ['package.json', 'dist'])
    cpSync(name, join(cwd, 'node_modules/tidemark', name), {
      recursive: true,
      filter: (path) => !path.endsWith('.js'),
    });
  for (const name of ['@types', '@standard-schema', 'aws-cdk-lib', 'constructs'])
    symlinkSync(resolve('node_modules', name), join(cwd, 'node_modules', name));

  const { status, stdout } = spawnSync(resolve('node_modules/.bin/tsc'), ['-b', ...projects], {
    cwd,
    encoding: 'utf8',
  });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});
