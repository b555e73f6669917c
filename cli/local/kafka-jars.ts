import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { PACKAGE_ROOT } from '../../infra/bundle/package-root.ts';
import { digest } from '../../lib/util/text.ts';

const POM = join(PACKAGE_ROOT, 'cli/local/pom.xml');
const MIN_JAVA = 17;

/** Outside the project, so that `npm ci` leaves it alone. */
export const USER_CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'tidemark');

export const run = promisify(execFile);
export const JAVA = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, 'bin/java') : 'java';

/** The class path of Apache Kafka: from `KAFKA_HOME`, or fetched once by Maven into the user's cache. */
export async function kafkaClassPath(): Promise<string> {
  await checkJava();
  const { KAFKA_HOME } = process.env;
  if (KAFKA_HOME) {
    if (!existsSync(join(KAFKA_HOME, 'libs'))) throw new Error(`KAFKA_HOME (${KAFKA_HOME}) has no libs folder`);
    return join(KAFKA_HOME, 'libs', '*');
  }
  return classPathOf(POM);
}

/** The jars that a pom.xml lists. */
export async function classPathOf(pom: string): Promise<string> {
  const jars = join(USER_CACHE, `kafka-${digest(await readFile(pom), 8)}`);
  if (!existsSync(jars)) await download(pom, jars);
  return join(jars, '*');
}

async function checkJava(): Promise<void> {
  const { stderr } = await run(JAVA, ['-version']).catch(() => {
    throw new Error(`Java ${MIN_JAVA} or later is not installed`);
  });
  const major = Number(/version "(\d+)/.exec(stderr)?.[1]);
  if (major < MIN_JAVA) throw new Error(`Kafka needs Java ${MIN_JAVA} or later`);
}

async function download(pom: string, jars: string): Promise<void> {
  await mkdir(USER_CACHE, { recursive: true });
  // Renamed when whole, so that an interrupted download is never taken for a finished one.
  const partial = await mkdtemp(join(USER_CACHE, 'partial-'));
  try {
    await run('mvn', ['-q', '-B', '-f', pom, 'dependency:copy-dependencies', `-DoutputDirectory=${partial}`]);
    await rename(partial, jars);
  } catch (error) {
    if (existsSync(jars)) return;
    const { code, stdout = '' } = error as { code?: unknown; stdout?: string };
    if (code === 'ENOENT') throw new Error('Maven is not installed, and KAFKA_HOME is not set');
    throw new Error(`Maven could not fetch Kafka: ${stdout.split('\n')[0]}`);
  } finally {
    await rm(partial, { recursive: true, force: true });
  }
}
