// Reads back from a template who consumes what.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { mappingStartOf } from '../../lib/config/mapping.ts';
import { namedTopics } from '../../lib/config/subscription.ts';
import type { Osls, Resource, Resources } from './osls.ts';
import type { Plan } from './plan.ts';

/** Kept in a function's metadata, for the next deploy to compare with. */
export interface Note {
  readonly Format: 1;
  readonly Pipeline: string;
  readonly Store: string;
  readonly Scheduled: boolean;
  readonly Sources: { Name: string; Cluster?: string; Brokers: string[]; Topics: string[]; Latest: boolean }[];
}

export const noteOf = ({ definition, settings, mapping }: Plan): Note => ({
  Format: 1,
  Pipeline: definition.name,
  Store: settings.redis ?? (settings.table as string),
  Scheduled: !mapping,
  Sources: settings.sources.map((source) => ({
    Name: source.name,
    Cluster: source.client.clusterArn,
    Brokers: source.client.brokers ?? [],
    Topics: source.subscribePattern ? [source.subscribePattern.source] : namedTopics(source),
    Latest:
      mappingStartOf(source).StartingPosition === 'LATEST' &&
      !source.startingOffsetsByTimestamp &&
      !source.startFromGroup,
  })),
});

export interface FunctionView {
  readonly id: string;
  /** Undefined for a function that is no pipeline. */
  readonly note: Note | undefined;
  readonly answersPartially: boolean;
}

export interface MappingView {
  readonly id: string;
  readonly target: FunctionView | undefined;
  readonly topic: string;
  readonly group: string | undefined;
  /** At the end of the log, or later. */
  readonly startsLate: boolean;
  readonly takesPartial: boolean;
  readonly properties: Resource['Properties'];
}

export const ofType = (resources: Resources, type: string) =>
  Object.entries(resources).filter(([, { Type }]) => Type === `AWS::${type}`);

export const functionsIn = (resources: Resources): FunctionView[] =>
  ofType(resources, 'Lambda::Function').map(([id, { Metadata, Properties }]) => {
    const { Variables } = (Properties.Environment ?? {}) as { Variables?: Record<string, unknown> };
    const answersPartially = String(Variables?.TIDEMARK_PARTIAL_RESPONSES) === 'true';
    return { id, note: Metadata?.Tidemark as Note | undefined, answersPartially };
  });

export function mappingsIn(resources: Resources): MappingView[] {
  const functions = functionsIn(resources);
  return ofType(resources, 'Lambda::EventSourceMapping').map(([id, { Properties: properties }]) => {
    const kafka = properties.AmazonManagedKafkaEventSourceConfig ?? properties.SelfManagedKafkaEventSourceConfig;
    const named = JSON.stringify(properties.FunctionName).split(/\W+/);
    return {
      id,
      target: functions.find((one) => named.includes(one.id)),
      topic: String(properties.Topics),
      group: (kafka as { ConsumerGroupId?: string } | undefined)?.ConsumerGroupId,
      startsLate:
        properties.StartingPosition === 'LATEST' || Number(properties.StartingPositionTimestamp) * 1000 > Date.now(),
      takesPartial: String(properties.FunctionResponseTypes).includes('ReportBatchItemFailures'),
      properties,
    };
  });
}

interface CloudFormationSdk {
  CloudFormationClient: new (config: object) => { send(command: object): Promise<{ TemplateBody?: string }> };
  GetTemplateCommand: new (input: object) => object;
}

/** None before the first deploy. */
export async function deployedResources(osls: Osls): Promise<Resources> {
  const aws = osls.getProvider('aws');
  const sdk: CloudFormationSdk = createRequire(join(osls.config.serverlessPath, 'serverless.js'))(
    '@aws-sdk/client-cloudformation',
  );
  const client = new sdk.CloudFormationClient(await aws.getAwsSdkV3Config());
  try {
    const { TemplateBody = '{}' } = await client.send(
      new sdk.GetTemplateCommand({ StackName: aws.naming.getStackName() }),
    );
    return JSON.parse(TemplateBody).Resources ?? {};
  } catch (error) {
    if (/does not exist/.test((error as Error).message)) return {};
    throw error;
  }
}
