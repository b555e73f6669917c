// Checks on whole templates: the one that is about to be deployed, and the step from the one that is running.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Osls, Resource, Resources } from './osls.ts';
import { refuse } from './plan.ts';

interface MappingView {
  readonly id: string;
  readonly pipeline: string | undefined;
  readonly topic: string;
  readonly group: string | undefined;
  readonly startsAtLatest: boolean;
  readonly takesPartial: boolean;
  readonly properties: Resource['Properties'];
}

const pipelineOf = (resource: Resource | undefined) =>
  (resource?.Metadata?.Tidemark as { Pipeline?: string } | undefined)?.Pipeline;

const ofType = (resources: Resources, type: string) =>
  Object.entries(resources).filter(([, { Type }]) => Type === type);

function mappingsIn(resources: Resources): MappingView[] {
  return ofType(resources, 'AWS::Lambda::EventSourceMapping').map(([id, { Properties: properties }]) => {
    const kafka = properties.AmazonManagedKafkaEventSourceConfig ?? properties.SelfManagedKafkaEventSourceConfig;
    const target = Object.keys(resources).find((other) =>
      JSON.stringify(properties.FunctionName).split(/\W+/).includes(other),
    );
    return {
      id,
      pipeline: pipelineOf(resources[target ?? '']),
      topic: String(properties.Topics),
      group: (kafka as { ConsumerGroupId?: string } | undefined)?.ConsumerGroupId,
      startsAtLatest: properties.StartingPosition === 'LATEST',
      takesPartial: String(properties.FunctionResponseTypes).includes('ReportBatchItemFailures'),
      properties,
    };
  });
}

const answersPartially = (resources: Resources, pipeline: string | undefined) =>
  ofType(resources, 'AWS::Lambda::Function').some(([, resource]) => {
    const { Variables } = (resource.Properties.Environment ?? {}) as { Variables?: Record<string, unknown> };
    return pipelineOf(resource) === pipeline && String(Variables?.TIDEMARK_PARTIAL_RESPONSES) === 'true';
  });

/** This sees what `resources` and other plugins have added too. */
export function checkTemplate(resources: Resources): void {
  const mappings = mappingsIn(resources);
  for (const { id, pipeline, group, takesPartial, properties } of mappings.filter((one) => one.pipeline)) {
    if (/"ConsumptionMode":"Queue"/i.test(JSON.stringify(properties))) {
      throw refuse(`${id}: ConsumptionMode Queue is refused, since the ledger needs each partition in order.`);
    }
    if (answersPartially(resources, pipeline) && !(takesPartial && properties.ProvisionedPollerConfig)) {
      throw refuse(`${id}: it would take the partial responses of ${pipeline} for successes, and lose their records.`);
    }
    if (group && mappings.some((other) => other.id !== id && other.group === group)) {
      throw refuse(
        `two mappings cannot share the group ${group}. With kafka.StartFromGroupOffsets, give each topic a source and a group of its own.`,
      );
    }
  }
}

/** CloudFormation updates a function before its mappings, and creates a mapping before it deletes the old one. */
export function checkChange(deployed: Resources, next: Resources): void {
  const before = mappingsIn(deployed);
  for (const old of before) {
    if (old.pipeline && !old.takesPartial && answersPartially(next, old.pipeline)) {
      throw refuse(
        `${old.pipeline} would give partial responses before its mapping takes them, and lose records. Deploy once with "partialResponses: prepare".`,
      );
    }
  }
  for (const { id, pipeline, topic, group, startsAtLatest } of mappingsIn(next)) {
    if (!pipeline || id in deployed) continue;
    if (group && before.some((old) => old.group === group)) {
      throw refuse(
        `the new mapping of ${topic} cannot have the group ${group} while the old one does. Remove kafka.StartFromGroupOffsets, or change kafka.group.id.`,
      );
    }
    const ranBefore = Object.values(deployed).some((resource) => pipelineOf(resource) === pipeline);
    const ofPipeline = before.filter((old) => old.pipeline === pipeline);
    const takesOver = ofPipeline.length === 0 ? ranBefore : ofPipeline.some((old) => old.topic === topic);
    if (takesOver && startsAtLatest) {
      throw refuse(
        `${pipeline} gets a new mapping for ${topic}, which would start at latest and skip what is still unread. ` +
          'Set startingTimestamp to a time before that, or startingOffsets=earliest: the ledger drops what was handled.',
      );
    }
  }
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
