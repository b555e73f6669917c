// The little of osls and of CloudFormation that the plugin uses.
import type { PipelineProperties, ServiceOptions } from './options.ts';

export interface Resource {
  readonly Type: string;
  readonly Properties: Record<string, unknown>;
  readonly Metadata?: Record<string, unknown>;
  readonly DependsOn?: string[];
  readonly DeletionPolicy?: 'Retain' | 'Delete';
  readonly UpdateReplacePolicy?: 'Retain' | 'Delete';
}

export type Resources = Record<string, Resource>;

export interface Vpc {
  readonly subnetIds?: unknown[];
  readonly securityGroupIds?: unknown[];
}

export interface FunctionConfig extends PipelineProperties {
  name: string;
  handler?: string;
  role?: unknown;
  timeout?: number;
  vpc?: Vpc | null | false;
  events: object[];
  environment?: Record<string, unknown>;
  package?: { individually?: boolean; artifact?: string; patterns?: string[] };
  provisionedConcurrency?: unknown;
  reservedConcurrency?: number;
  maximumRetryAttempts?: number;
  maximumEventAge?: number;
}

interface ProviderConfig {
  readonly runtime?: string;
  readonly timeout?: number;
  readonly vpc?: Vpc;
  readonly environment?: Record<string, unknown>;
  readonly iam?: { readonly role?: string | { readonly permissionsBoundary?: unknown } };
  readonly compiledCloudFormationTemplate: { readonly Resources: Resources };
}

interface AwsProvider {
  getStage(): string;
  getRegion(): string;
  getAwsSdkV3Config(): Promise<object>;
  readonly naming: {
    getStackName(): string;
    getNormalizedFunctionName(key: string): string;
    getLambdaLogicalId(key: string): string;
  };
}

export interface Osls {
  readonly serviceDir: string;
  readonly config: { readonly serverlessPath: string };
  readonly classes: { readonly Error: new (message: string, code: string) => Error };
  readonly processedInput: { readonly commands: string[]; readonly options: Record<string, unknown> };
  readonly configurationInput: { readonly tidemark?: ServiceOptions; readonly params?: Record<string, object> };
  readonly service: {
    readonly service: string;
    readonly provider: ProviderConfig;
    readonly functions: Record<string, FunctionConfig>;
  };
  readonly configSchemaHandler: {
    defineTopLevelProperty(name: string, schema: object): void;
    defineFunctionProperties(provider: string, schema: object): void;
  };
  readonly pluginManager: {
    readonly hooks: { initialize: { pluginName: string; hook(): Promise<void> }[] };
    readonly plugins: { zipFiles?(files: string[], name: string, prefix: string): Promise<string> }[];
  };
  getProvider(name: 'aws'): AwsProvider;
}
