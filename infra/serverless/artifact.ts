import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { bundle } from '../bundle.ts';
import { PARTS, type Part, partsFor } from '../parts.ts';
import type { Osls } from './osls.ts';
import { type Plan, refuse } from './plan.ts';
import { secretsReadBy } from './role.ts';

/** Bundles a function, with its configuration baked in, and gives the path of the zip file. */
export async function buildArtifact(osls: Osls, plan: Plan): Promise<string> {
  const directory = join('.serverless', `${plan.key}.bundle`);
  const parts: Part[] = [...partsFor(plan.settings), ...(secretsReadBy(plan).length > 0 ? (['secrets'] as const) : [])];
  const { inputs } = await bundle(plan.file, join(osls.serviceDir, directory), { baked: plan.baked, parts });

  // An optional package that is missing would otherwise show only in the first invocation.
  const isBundled = (name: string) => inputs.some((path) => path.replaceAll('\\', '/').includes(`/${name}/`));
  const missing = new Set(parts.flatMap((part) => PARTS[part] ?? []).filter((name) => !isBundled(name)));
  if (missing.size > 0) throw refuse(`its options need more packages. Run: npm install ${[...missing].join(' ')}`);

  const packager = osls.pluginManager.plugins.find((plugin) => plugin.zipFiles);
  const files = ['index.mjs', 'index.mjs.map'].map((name) => join(directory, name));
  const artifact = await packager?.zipFiles?.(files, `${plan.key}.zip`, directory);
  await rm(join(osls.serviceDir, directory), { recursive: true });
  if (artifact) return artifact;
  throw refuse('this version of osls is not supported. Install osls 4.');
}
