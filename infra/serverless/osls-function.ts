// What the properties that osls itself gives a function mean for a pipeline.

import { resolve } from 'node:path';
import { CONFIG_FILE } from '../bundle/project.ts';
import { DEFAULT_RUNTIME } from '../plan/checks/runtime.ts';
import { localArn } from '../plan/iam/statement.ts';
import type { AsyncTarget, LambdaFeatures, Plan } from '../plan/plan.ts';
import { planFunction, warn } from '../plan/plan.ts';
import { refuse } from '../plan/refuse.ts';
import type { FunctionConfig, Osls } from './osls.ts';

export type OslsPlan = Plan & { readonly config: FunctionConfig };

export async function planOslsFunction(osls: Osls, key: string, config: FunctionConfig): Promise<OslsPlan> {
  checkProperties(config);
  const { provider, service } = osls.service;
  const { mapping, alarms = {} } = osls.configurationInput.tidemark ?? {};
  const aws = osls.getProvider('aws');
  const vpc = config.vpc === null || config.vpc === false ? undefined : { ...provider.vpc, ...config.vpc };
  const plan = await planFunction({
    key,
    id: aws.naming.getNormalizedFunctionName(key),
    file: resolve(osls.serviceDir, config.pipeline as string),
    service,
    stage: aws.getStage(),
    region: aws.getRegion(),
    runtime: config.runtime ?? provider.runtime ?? DEFAULT_RUNTIME,
    config,
    features: featuresOf(osls, config),
    environment: { ...provider.environment, ...config.environment },
    mapping,
    vpc: vpc?.subnetIds && vpc.securityGroupIds ? vpc : undefined,
    timeout: config.timeout ?? provider.timeout ?? 6,
    alarms,
  });
  for (const problem of ignoredProperties(config, plan.settings.schedule !== undefined)) warn(plan, problem);
  return { ...plan, config };
}

function checkProperties(config: FunctionConfig): void {
  if (config.handler) throw refuse('pipeline takes the place of handler.');
  if (config.events.length > 0) throw refuse('its triggers come from its pipeline, so it takes no events.');
  if (config.package?.patterns)
    throw refuse(
      `it takes no package.patterns. List what it needs under files or external in ${CONFIG_FILE}, which local runs read too.`,
    );
  const needsAlias = (['snapStart', 'durableConfig'] as const).find((name) => config[name]);
  if (needsAlias)
    throw refuse(
      `its triggers call an alias only for provisionedConcurrency, and on $LATEST ${needsAlias} has no effect. Remove it.`,
    );
}

function ignoredProperties(config: FunctionConfig, isScheduled: boolean): string[] {
  const whereSet = (names: (keyof FunctionConfig)[], reason: string) =>
    names.filter((name) => config[name] !== undefined).map((name) => `${name} has no effect, since ${reason}`);
  return [
    ...whereSet(
      isScheduled ? [] : ['onError', 'destinations'],
      'a mapping calls its function synchronously. Use deadLetterTopic or mapping.onFailure.',
    ),
    ...whereSet(config.role ? ['permissions', 'topics'] : [], 'it has a role of your own. Grant the rights there.'),
    ...(config.package?.artifact ? ['package.artifact has no effect, since the pipeline is bundled.'] : []),
  ];
}

function featuresOf(osls: Osls, config: FunctionConfig): LambdaFeatures {
  const { provider } = osls.service;
  const logs = config.logs ?? provider.logs?.lambda;
  const { onSuccess, onFailure } = config.destinations ?? {};
  return {
    condition: config.condition,
    logGroup: logs?.logGroup,
    dropsInfoLogs:
      Boolean(config.disableLogs && !logs?.logGroup) || /WARN|ERROR|FATAL/.test(logs?.applicationLogLevel ?? ''),
    tracing: Boolean(config.tracing || provider.tracing?.lambda),
    environmentKey: config.kmsKeyArn ?? provider.kmsKeyArn,
    fileSystem: config.fileSystemConfig?.arn,
    provisionedConcurrency: config.provisionedConcurrency,
    asyncTargets: [
      // The ARN may be known only to CloudFormation, and be a topic's or a queue's.
      ...(config.onError ? (['sns', 'sqs'] as const).map((service) => ({ service, arn: config.onError })) : []),
      ...[onSuccess, onFailure].flatMap((destination) => (destination ? targetsOf(osls, destination) : [])),
    ],
  };
}

const SERVICES: Record<string, string> = { function: 'lambda', eventBus: 'events' };

function targetsOf(osls: Osls, destination: string | { type: string; arn: unknown }): AsyncTarget[] {
  if (typeof destination === 'object')
    return [{ service: SERVICES[destination.type] ?? destination.type, arn: destination.arn }];
  if (destination.startsWith('arn:')) return [{ service: String(destination.split(':')[2]), arn: destination }];
  // osls points at the function's alias if it has one.
  const name = osls.service.functions[destination]?.name;
  return ['', ':*'].map((alias) => ({ service: 'lambda', arn: localArn('lambda', `function:${name}${alias}`) }));
}
