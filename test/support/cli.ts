import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { PACKAGE_ROOT } from '../../infra/bundle/package-root.ts';
import { TOOL_ENV, TOOL_NODE } from './tool-node.ts';

const MAIN = join(PACKAGE_ROOT, 'dist/cli/main.js');

/** Starts the command line. `stdout` and `stderr` grow as it runs; `done` resolves when it ends. */
export function startCli(args, { input = '', cwd = PACKAGE_ROOT, env = {} } = {}) {
  const child = spawn(TOOL_NODE, [MAIN, ...args.map(String)], { cwd, env: { ...process.env, ...TOOL_ENV, ...env } });
  const run = {
    child,
    stdout: '',
    stderr: '',
    get lines() {
      return run.stdout
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line));
    },
    done: once(child, 'close').then(([status]) => Object.assign(run, { status })),
  };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      run[name] += text;
    });
  }
  child.stdin
    .on('error', () => {})
    .end(typeof input === 'string' || Buffer.isBuffer(input) ? input : JSON.stringify(input));
  return run;
}

export const cli = (args, options) => startCli(args, options).done;

export const invoke = (handler, event, ...args) =>
  cli(['invoke', handler, '--event', '-', '--json', ...args], { input: event });

/** Starts `tidemark dev`. `shows` waits for a pattern in what it prints. */
export function startDev(args, options) {
  const run = startCli(['dev', ...args], options);
  const printed = () => run.stderr + run.stdout;
  const shows = (pattern) => vi.waitFor(() => expect(printed()).toMatch(pattern), { timeout: 80_000, interval: 100 });
  return Object.assign(run, { shows, stop: () => run.child.kill() && run.done });
}
