import { buildArtifact } from '../bundle/artifact.ts';
import { optionalModulesFor } from '../bundle/optional-code.ts';
import type { Architecture } from '../bundle/ship-packages.ts';
import { secretsReadBy } from './iam/role.ts';
import type { Plan } from './plan.ts';
import { environmentOf } from './plan.ts';

/** Builds a pipeline's code into `directory`, with its configuration baked in. */
export async function buildCode(plan: Plan, directory: string, architecture: Architecture): Promise<void> {
  const { file, baked, settings, definition } = plan;
  const modules = [
    ...optionalModulesFor(settings, definition),
    ...(secretsReadBy(plan).length > 0 ? (['secrets'] as const) : []),
  ];
  await buildArtifact(file, directory, {
    baked,
    modules,
    architecture,
    environment: { ...plan.environment, ...environmentOf(plan) },
  });
}
