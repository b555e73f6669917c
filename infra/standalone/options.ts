// What serverless.yml says of a function and its service, for the tools that have no such file.

import type { Architecture } from '../bundle/ship-packages.ts';
import { DEFAULT_RUNTIME } from '../plan/checks/runtime.ts';
import type { Vpc } from '../plan/cloudformation.ts';
import {
  BOOLEAN,
  FUNCTION_SCHEMA,
  integer,
  listOf,
  object,
  SERVICE_SCHEMA,
  STRING,
  TEXT_OR_FUNCTION,
} from '../plan/option-schema.ts';
import type { PipelineProperties, ServiceOptions } from '../plan/options.ts';

export interface StandaloneOptions extends ServiceOptions, Omit<PipelineProperties, 'pipeline'> {
  /** With the stage, it starts the names of the table and the functions. */
  readonly service?: string;
  readonly region?: string;
  /** What the function is called in the stack. */
  readonly name?: string;
  /** Its name in Lambda, if not `SERVICE-STAGE-NAME`. */
  readonly functionName?: string;
  readonly runtime?: string;
  readonly architecture?: Architecture;
  readonly memorySize?: number;
  /** In seconds. */
  readonly timeout?: number;
  readonly environment?: Readonly<Record<string, unknown>>;
  readonly vpc?: Vpc;
  readonly layers?: readonly unknown[];
  readonly tracing?: boolean;
  readonly logRetentionInDays?: number;
  readonly provisionedConcurrency?: number;
  readonly permissionsBoundary?: unknown;
}

const NAME = { type: 'string', pattern: '^[A-Za-z][\\w-]*$' };
const { pipeline, ...OF_FUNCTION } = FUNCTION_SCHEMA.properties;

export const STANDALONE_SCHEMA = object({
  ...SERVICE_SCHEMA.properties,
  ...OF_FUNCTION,
  service: NAME,
  region: { type: 'string', pattern: '^[a-z]+(-[a-z]+)+-\\d$' },
  name: NAME,
  functionName: NAME,
  runtime: STRING,
  architecture: { enum: ['arm64', 'x86_64'] },
  memorySize: integer(128, 10_240),
  timeout: integer(1, 900),
  environment: {
    type: 'object',
    additionalProperties: { anyOf: ['string', 'number', 'boolean', 'object'].map((type) => ({ type })) },
  },
  vpc: object({ subnetIds: listOf(TEXT_OR_FUNCTION), securityGroupIds: listOf(TEXT_OR_FUNCTION) }, [
    'subnetIds',
    'securityGroupIds',
  ]),
  layers: listOf(TEXT_OR_FUNCTION),
  tracing: BOOLEAN,
  logRetentionInDays: integer(1, 3653),
  provisionedConcurrency: integer(1),
  permissionsBoundary: TEXT_OR_FUNCTION,
});

export const DEFAULTS = {
  runtime: DEFAULT_RUNTIME,
  architecture: 'arm64',
  memorySize: 1024,
  timeout: 60,
  logRetentionInDays: 30,
} as const;
