import { duration, integer, oneOf } from '../config/parsers.ts';
import { TidemarkError } from '../errors.ts';
import { quote } from '../util/text.ts';
import { argument, functionArgument, refuseOthers } from './arguments.ts';
import type { Step, StepFunction, TransformStep } from './definition.ts';
import type { DropDuplicatesOptions } from './options.ts';

export function transformStep(kind: TransformStep['kind'], fn: unknown): Step {
  return { kind, fn: functionArgument<StepFunction>(kind, fn), concurrency: argument(kind, 1, integer(1)) };
}

export function dropDuplicatesStep(
  fn: unknown,
  options: DropDuplicatesOptions | undefined,
  earlier: readonly Step[],
): Step {
  const { ttl = '24h', mode = 'claimed', name, ...others } = options ?? {};
  refuseOthers('dropDuplicates', others);
  if (name !== undefined && earlier.some((step) => step.kind === 'dropDuplicates' && step.name === name)) {
    throw new TidemarkError(
      'CONFIG_INVALID',
      `two dropDuplicates steps are named ${quote(name)}, and would share their keys.`,
    );
  }
  return {
    kind: 'dropDuplicates',
    fn: functionArgument<StepFunction>('dropDuplicates', fn),
    name,
    mode: argument('mode of dropDuplicates', mode, oneOf('claimed', 'batched')),
    ttlMs: argument('ttl of dropDuplicates', ttl, duration(1000)),
  };
}
