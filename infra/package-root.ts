import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

function findRoot(directory: string): string {
  return existsSync(join(directory, 'package.json')) ? directory : findRoot(dirname(directory));
}

/** The folder of tidemark's own package.json, in a checkout and when installed. */
export const PACKAGE_ROOT = findRoot(dirname(fileURLToPath(import.meta.url)));
