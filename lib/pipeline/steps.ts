import { duration, integer, oneOf } from '../config/parsers.ts';
import { argument, functionArgument, refuseOthers } from './arguments.ts';
import type { Step, StepFunction, TransformStep } from './definition.ts';
import type { DropDuplicatesOptions } from './options.ts';

export function transformStep(kind: TransformStep['kind'], fn: unknown): Step {
  return { kind, fn: functionArgument<StepFunction>(kind, fn), concurrency: argument(kind, 1, integer(1)) };
}

export function dropDuplicatesStep(fn: unknown, options: DropDuplicatesOptions = {}): Step {
  const { ttl = '24h', mode = 'claimed', name, ...others } = options;
  refuseOthers('dropDuplicates', others);
  return {
    kind: 'dropDuplicates',
    fn: functionArgument<StepFunction>('dropDuplicates', fn),
    name,
    mode: argument('mode of dropDuplicates', mode, oneOf('claimed', 'batched')),
    ttlMs: argument('ttl of dropDuplicates', ttl, duration(1000)),
  };
}
