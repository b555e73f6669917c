import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Pipeline } from '../../../infra/cdk/index.ts';
import { cdk, synth, withSynth } from '../../support/deploys.ts';
import { IAM, warningsFor } from '../../support/plans.ts';

const wrapped = (parameters) => `import { pipeline } from 'tidemark';
  const inner = pipeline('p').from({ subscribe: 'in' }).to({ topic: 'out' }).handler();
  export const handler = async (${parameters}) => inner(event, context);`;
const THREE = 'event, context, callback';
const WARNING = 'Runtime.CallbackHandlerDeprecated';

it.each([
  [true, THREE, undefined, undefined],
  [true, THREE, 'nodejs24.x', 'nodejs22.x'],
  [true, THREE, undefined, 'nodejs26.x'],
  [false, THREE, 'nodejs22.x', 'nodejs24.x'],
  [false, 'event, context', 'nodejs24.x', undefined],
])('osls warns (%s) of a handler of (%s) on %s, in a service on %s', async (warns, parameters, runtime, shared) => {
  const warnings = await warningsFor(IAM, { runtime }, wrapped(parameters), { provider: { runtime: shared } });
  expect(warnings.includes(WARNING)).toBe(warns);
});

it('synth and CDK warn of a handler with a callback', async () => {
  const project = withSynth({}, { 'p.ts': wrapped(THREE) });
  expect(await synth(project, 'p.ts')).toMatchObject({ status: 0, stderr: expect.stringContaining(WARNING) });
  const { warnings } = cdk(
    (stack) => new Pipeline(stack, 'p', { handler: join(project, 'p.ts'), stage: 'prod', validate: false }),
  );
  expect(warnings.join()).toContain(WARNING);
});
