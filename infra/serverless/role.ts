import { isSchemaCodec } from '../../lib/codecs/schema-codec.ts';
import { secretsOf } from '../../lib/kafka/credentials.ts';
import { ownTableName } from '../../lib/pipeline/table.ts';
import { kafkaAccess } from './kafka-access.ts';
import type { Resource } from './osls.ts';
import type { Plan } from './plan.ts';
import { allow, localArn, type Statement } from './statement.ts';

const dynamodb = (...actions: string[]) => actions.map((action) => `dynamodb:${action}`);
const STATE_ACTIONS = dynamodb('GetItem', 'PutItem', 'BatchGetItem', 'BatchWriteItem');
const OWN_TABLE_ACTIONS = [
  ...STATE_ACTIONS,
  ...dynamodb('UpdateItem', 'DeleteItem', 'Query', 'Scan', 'ConditionCheckItem'),
];

/** Lambda asks for these on every resource. */
const NETWORK_ACTIONS = [
  'CreateNetworkInterface',
  'DeleteNetworkInterface',
  'DescribeNetworkInterfaces',
  'DescribeSecurityGroups',
  'DescribeSubnets',
  'DescribeVpcs',
  'AssignPrivateIpAddresses',
  'UnassignPrivateIpAddresses',
].map((action) => `ec2:${action}`);

/** A role that names only what this function uses. */
export function roleOf(plan: Plan, PermissionsBoundary: unknown): Resource {
  const { config, settings, definition, mapping, vpc } = plan;
  const table = settings.table as string;
  const tableArn = (name: string) => localArn('dynamodb', `table/${name}`);
  const pollsMsk = mapping && settings.sources.some(({ client }) => client.clusterArn);
  const bucket = mapping?.onFailure?.startsWith('arn:') ? [mapping.onFailure] : [];
  const statements = [
    ...allow(
      ['logs:CreateLogStream', 'logs:PutLogEvents'],
      [localArn('logs', `log-group:/aws/lambda/${config.name}:*`)],
    ),
    ...allow(STATE_ACTIONS, settings.redis ? [] : [tableArn(table)]),
    ...allow(
      OWN_TABLE_ACTIONS,
      definition.tables.map(({ id }) => tableArn(ownTableName(table, id))),
    ),
    ...kafkaAccess(plan),
    ...secretAccess(secretsUsedBy(plan)),
    ...glueAccess(plan),
    ...allow(['s3:ListBucket'], bucket),
    ...allow(
      ['s3:PutObject'],
      bucket.map((arn) => `${arn}/*`),
    ),
    ...allow(NETWORK_ACTIONS, vpc || pollsMsk ? ['*'] : []),
    ...(config.permissions ?? []),
  ];
  const distinct = [...new Map(statements.map((statement) => [JSON.stringify(statement), statement])).values()];
  return {
    Type: 'AWS::IAM::Role',
    Properties: {
      AssumeRolePolicyDocument: policy([
        { Effect: 'Allow', Principal: { Service: 'lambda.amazonaws.com' }, Action: 'sts:AssumeRole' },
      ]),
      Policies: [{ PolicyName: 'tidemark', PolicyDocument: policy(distinct) }],
      PermissionsBoundary,
    },
  };
}

const policy = (Statement: object[]) => ({ Version: '2012-10-17', Statement });

const registriesOf = ({ definition: { sources, sink } }: Plan, vendor: string) =>
  [...sources, ...(sink.kind === 'kafka' ? [sink] : [])]
    .flatMap(({ key, value }) => [key, value])
    .flatMap((codec) => (isSchemaCodec(codec) && codec.registry?.vendor === vendor ? codec.registry.access : []));

/** Those that the function's own code reads. */
export function secretsReadBy(plan: Plan): string[] {
  const { sources, sink, redisSecret, registrySecret } = plan.settings;
  return [
    ...[...sources, sink].flatMap(({ client }) => secretsOf(client)),
    ...registriesOf(plan, 'confluent').map(({ secret }) => secret ?? registrySecret),
    redisSecret,
  ].filter((id) => id !== undefined);
}

const secretsUsedBy = (plan: Plan) => [...new Set([secretsReadBy(plan), plan.mapping?.registry?.secret ?? []].flat())];

/** A secret's key is not known here, so the role may use any key, but only to open these secrets. */
function secretAccess(ids: string[]): Statement[] {
  // Secrets Manager ends each ARN with six characters of its own.
  const arns = ids.map((id) => (id.startsWith('arn:') ? id : localArn('secretsmanager', `secret:${id}-??????`)));
  return [
    ...allow(['secretsmanager:GetSecretValue'], arns),
    ...allow(['kms:Decrypt'], arns.length > 0 ? ['*'] : [], {
      StringLike: { 'kms:ViaService': 'secretsmanager.*.amazonaws.com', 'kms:EncryptionContext:SecretARN': arns },
    }),
  ];
}

function glueAccess(plan: Plan): Statement[] {
  const names = registriesOf(plan, 'glue').map(({ name }) => name ?? plan.settings.glueRegistry);
  const ofMapping = plan.mapping?.registry?.uri.startsWith('arn:') ? [plan.mapping.registry.uri] : [];
  return [
    ...allow(['glue:GetRegistry'], ofMapping),
    ...allow(
      ['glue:GetSchemaByDefinition'],
      [...new Set(names)].flatMap((name) => [
        localArn('glue', `registry/${name}`),
        localArn('glue', `schema/${name}/*`),
      ]),
    ),
    // A lookup by version id names no registry.
    ...allow(['glue:GetSchemaVersion'], names.length + ofMapping.length > 0 ? ['*'] : []),
  ];
}
