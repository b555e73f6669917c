// Runs a TypeScript program of this checkout: node scripts/run.js FILE [ARGUMENTS]
// It is compiled whole, because a loader hook would also go over every handler bundle that the program loads.
import './ensure-installed.js';
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';

const { build } = await import('esbuild');
const [entry] = process.argv.splice(2, 1);
const { outputFiles } = await build({
  entryPoints: [entry],
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  write: false,
});

const cache = new URL('../node_modules/.cache/tidemark/', import.meta.url);
const program = new URL(`${basename(entry, '.ts')}.mjs`, cache);
const draft = new URL(`${program}.${process.pid}`);
mkdirSync(cache, { recursive: true });
writeFileSync(draft, outputFiles[0].contents);
renameSync(draft, program);
await import(program);
