import { exec } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { PACKAGE_ROOT } from '../../infra/bundle/package-root.ts';

const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(npm_(package|lifecycle|config_local)|VITEST|AWS_(?!EC2|SDK))/.test(name),
);
export const env = {
  ...Object.fromEntries(inherited),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
};

export const sh = (command, cwd) =>
  new Promise((resolve, reject) =>
    exec(command, { cwd, env }, (error, stdout, stderr) =>
      error ? reject(new Error(`${command}\n${stdout}${stderr}`)) : resolve(stdout),
    ),
  );

/** A repository that holds the files as they are now. */
async function gitUrl(repository) {
  cpSync(PACKAGE_ROOT, repository, {
    recursive: true,
    filter: (path) => !/^(\.git|node_modules|dist)$/.test(basename(path)),
  });
  await sh(
    'git init -q && git add -A && git -c user.name=test -c user.email=test@localhost commit -qm test',
    repository,
  );
  return `git+${pathToFileURL(repository)}`;
}

/** Packs the checkout once for all tests, which builds it. */
export default async function setup({ provide }) {
  const directory = mkdtempSync(join(tmpdir(), 'tidemark-package-'));
  const tarball = join(
    directory,
    (await sh(`npm pack --silent --pack-destination "${directory}"`, PACKAGE_ROOT)).trim(),
  );
  const url = await gitUrl(join(directory, 'repository'));
  const fromGit = join(directory, 'shop');
  // npm builds a git dependency with all of its development tools. That takes a minute, so the tests begin beside it.
  const installing = sh(`node dist/cli/main.js init "${fromGit}" --from "${url}"`, PACKAGE_ROOT).then(
    () => writeFileSync(`${fromGit}.outcome`, 'installed'),
    (error) => writeFileSync(`${fromGit}.outcome`, error.message),
  );
  provide('sources', { tarball, fromGit });
  return () => installing.then(() => rmSync(directory, { recursive: true }));
}

/** Resolves once the new project that installs tidemark from a git URL is there. */
export async function installed(fromGit) {
  let outcome = '';
  while (outcome === '') outcome = await sleep(200).then(() => readFile(`${fromGit}.outcome`, 'utf8').catch(() => ''));
  if (outcome !== 'installed') throw new Error(outcome);
  return fromGit;
}
