import { execFile } from 'node:child_process';
import { chownSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { freePorts } from '../../cli/local/free-ports.ts';

const run = promisify(execFile);
const NOBODY = 65_534;

/** Debian keeps the server's programs off the PATH. */
export async function postgresPrograms() {
  const onPath = await run('which', ['pg_ctl']).catch(() => undefined);
  if (onPath) return join(onPath.stdout.trim(), '..');
  return join('/usr/lib/postgresql', readdirSync('/usr/lib/postgresql').at(-1), 'bin');
}

/** A server of its own, which is not yet started. PostgreSQL refuses to run as root. */
export async function newPostgres(programs) {
  const data = mkdtempSync(join(tmpdir(), 'tidemark-postgres-'));
  const user = process.getuid() === 0 && { uid: NOBODY, gid: NOBODY };
  if (user) chownSync(data, NOBODY, NOBODY);
  const call = (program, ...args) => run(join(programs, program), ['-D', data, ...args], { cwd: data, ...user });
  const [port] = await freePorts(1);
  const stop = (mode) => call('pg_ctl', 'stop', '-m', mode);
  await call('initdb', '--username=test', '--auth=trust', '--no-locale', '--no-sync');
  return {
    url: `postgres://test@127.0.0.1:${port}/postgres`,
    start: () => call('pg_ctl', 'start', '-l', 'log', '-o', `-h 127.0.0.1 -p ${port} -k '' -F`),
    stop,
    async remove() {
      await stop('immediate').catch(() => {});
      rmSync(data, { recursive: true, force: true });
    },
  };
}
