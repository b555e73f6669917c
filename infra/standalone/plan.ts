import { checkOptions } from '../plan/checks/options.ts';
import { checkPlan } from '../plan/checks/plan.ts';
import { type Plan, planFunction } from '../plan/plan.ts';
import { refuse } from '../plan/refuse.ts';
import { DEFAULTS, STANDALONE_SCHEMA, type StandaloneOptions } from './options.ts';

type Defaulted = keyof typeof DEFAULTS;

export interface StandalonePlan extends Plan {
  readonly options: StandaloneOptions & Required<Pick<StandaloneOptions, Defaulted>>;
}

/** One plan for the handler, or one for each of its shards. */
export async function planStandalone(file: string, stage: string, given: StandaloneOptions): Promise<StandalonePlan[]> {
  checkOptions(given, STANDALONE_SCHEMA);
  const options: StandalonePlan['options'] = { ...DEFAULTS, ...JSON.parse(JSON.stringify(given)) };
  const { service, name, shards, functionName = `${service}-${stage}-${name}` } = options;
  if (!service || !name) throw refuse('it needs a service and a name.');

  const plans = [];
  for (let shard = 1; shard <= (shards ?? 1); shard++) {
    const suffix = shards ? `-${shard}` : '';
    const plan = await planFunction({
      key: name + suffix,
      id: idOf(name + suffix),
      file,
      service,
      stage,
      region: options.region,
      runtime: options.runtime,
      config: { ...options, name: functionName + suffix },
      features: {
        condition: undefined,
        logGroup: undefined,
        dropsInfoLogs: false,
        tracing: options.tracing ?? false,
        environmentKey: undefined,
        fileSystem: undefined,
        asyncTargets: [],
        provisionedConcurrency: options.provisionedConcurrency,
      },
      environment: { ...options.environment, ...(shards && { TIDEMARK_SHARD: `${shard}/${shards}` }) },
      mapping: undefined,
      vpc: options.vpc,
      timeout: options.timeout,
      alarms: options.alarms ?? {},
    });
    // A scheduled pipeline has no mapping, but may share its options with pipelines that do.
    checkPlan({ ...plan, config: { ...plan.config, mapping: undefined } });
    plans.push({ ...plan, options });
  }
  return plans;
}

/** As osls spells it, so that a stack keeps its resources when it changes tools. */
const idOf = (key: string) =>
  key
    .replace(/^./, (first) => first.toUpperCase())
    .replaceAll('-', 'Dash')
    .replaceAll('_', 'Underscore');
