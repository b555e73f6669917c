import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

function findRoot(directory: string): string {
  return existsSync(join(directory, 'package.json')) ? directory : findRoot(dirname(directory));
}

/** The folder of tidemark's own package.json, in a checkout and when installed. */
export const PACKAGE_ROOT = findRoot(dirname(fileURLToPath(import.meta.url)));

/** Where `import 'tidemark'` leads: the source in a checkout, the compiled code when installed. */
export const LIBRARY_ROOT = join(PACKAGE_ROOT, 'lib');
