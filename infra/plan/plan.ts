// Works out what a function is, from its pipeline's definition and the stage's configuration.

import { existsSync, readdirSync } from 'node:fs';
import { invalid } from '../../lib/config/choices.ts';
import { entriesFromEnvironment, type Layer, optionVariablesIn } from '../../lib/config/entry.ts';
import { configDirectoryFor, readConfigFiles } from '../../lib/config/files.ts';
import { setHost } from '../../lib/config/host.ts';
import { keyOf, type Scope } from '../../lib/config/keys.ts';
import { CLIENT_OPTIONS, PIPELINE_OPTIONS } from '../../lib/config/options/index.ts';
import { resolveSettings } from '../../lib/config/resolve.ts';
import type { Settings } from '../../lib/config/settings.ts';
import { checkState } from '../../lib/config/state.ts';
import { checkTrigger, deployedTrigger } from '../../lib/config/triggers.ts';
import type { Definition } from '../../lib/model/definition.ts';
import { knownVariables } from '../bundle/artifact.ts';
import { importInBackground } from '../bundle/background.ts';
import { bakeable } from '../bundle/bake.ts';
import { type LoadedHandler, loadHandler } from '../bundle/load-handler.ts';
import { callbackWarnings, checkRuntime } from './checks/runtime.ts';
import type { Vpc } from './cloudformation.ts';
import type { AlarmOptions, MappingOptions, PipelineProperties } from './options.ts';
import { refuse } from './refuse.ts';

/** Where Lambda sends the outcome of an asynchronous call. */
export interface AsyncTarget {
  readonly service: string;
  readonly arn: unknown;
}

/** The features of Lambda that the function uses, and that its other resources have to follow. */
export interface LambdaFeatures {
  /** The name of the template's condition under which the function exists. */
  readonly condition: string | undefined;
  /** If it is not the default one. */
  readonly logGroup: string | undefined;
  readonly dropsInfoLogs: boolean;
  readonly tracing: boolean;
  readonly environmentKey: unknown;
  readonly fileSystem: unknown;
  readonly asyncTargets: readonly AsyncTarget[];
  readonly provisionedConcurrency?: unknown;
}

export interface FunctionOptions extends PipelineProperties {
  /** The function's name in Lambda. */
  readonly name: string;
}

/** What a deploy tool says of one function. */
export interface FunctionSpec {
  /** What the user calls it. */
  readonly key: string;
  /** The start of its resources' logical ids. */
  readonly id: string;
  readonly file: string;
  readonly service: string;
  readonly stage: string;
  /** Undefined for a template that is made for any region. */
  readonly region: string | undefined;
  readonly runtime: string;
  readonly config: FunctionOptions;
  readonly features: LambdaFeatures;
  readonly environment: Record<string, unknown>;
  /** The service's defaults for `config.mapping`. */
  readonly mapping: MappingOptions | undefined;
  readonly vpc: Vpc | undefined;
  readonly timeout: number;
  readonly alarms: AlarmOptions | false;
}

export interface Plan extends FunctionSpec {
  readonly definition: Definition;
  readonly settings: Settings;
  readonly baked: readonly Layer[];
  /** Undefined for a scheduled function. */
  readonly mapping: MappingOptions | undefined;
}

export function warn({ key, settings }: Pick<Plan, 'key' | 'settings'>, problem: string): void {
  settings.choices.warnings.push(`${key}: ${problem}`);
}

export async function planFunction(spec: FunctionSpec): Promise<Plan> {
  const { key, file, service, runtime, environment } = spec;
  checkRuntime(runtime);
  const { definition, handler, warnings: aboutCode } = await loadWith(environment, file);
  const warnings = [...aboutCode, ...callbackWarnings(runtime, handler)];

  const stage = [{ key: 'stage', value: spec.stage, origin: '--stage' }];
  const defaults = [{ key: 'table', value: `${service}-${spec.stage}`, origin: 'default' }];
  const above = [environmentLayer(environment), stage];
  const directory = configDirectoryFor(file);
  const files = readConfigFiles(directory, definition.name, [definition.entries], above);
  const settings = resolveSettings([defaults, definition.entries, ...files.layers, ...above]);
  settings.choices.warnings.unshift(...warnings.map((warning) => `${key}: ${warning}`), ...files.warnings);
  checkTrigger(settings, deployedTrigger(settings));
  checkState(definition, settings);

  const partial = settings.choices.find('pipeline', PIPELINE_OPTIONS.partialResponses);
  if (partial?.value) throw invalid(partial.entry, 'set mapping.partialResponses instead, which tells both sides.');
  const brokerless = settings.sources.find(({ client }) => !client.brokers);
  if (brokerless) {
    const option = keyOf({ scope: brokerless.number, option: CLIENT_OPTIONS.brokers });
    const wanted = `${settings.stage}.properties`;
    const others = existsSync(directory) ? readdirSync(directory).filter((name) => name.endsWith('.properties')) : [];
    const hint =
      others.length === 0 || others.includes(wanted)
        ? ''
        : ` If the stage is mistyped: config has ${others.join(', ')}.`;
    throw refuse(`no brokers are set. Set ${option} in config/${wanted}.${hint}`);
  }
  return {
    ...spec,
    definition,
    settings,
    baked: bakeable([...files.layers, ...above], settings),
    mapping: settings.schedule ? undefined : { ...spec.mapping, ...spec.config.mapping },
  };
}

/** A definition may read the function's variables. */
async function loadWith(variables: Record<string, unknown>, file: string): Promise<LoadedHandler> {
  const shell = process.env;
  process.env = { ...shell, ...knownVariables(variables) };
  try {
    return await loadHandler(file, undefined, importInBackground);
  } finally {
    process.env = shell;
    // Nothing of the bundle runs after this.
    setHost(undefined);
  }
}

function environmentLayer(variables: Record<string, unknown>): Layer {
  const ours = Object.entries(optionVariablesIn(variables));
  const [late] = ours.find(([, value]) => typeof value === 'object') ?? [];
  if (late)
    throw refuse(`${late} must be known when packaging, so use a variable of serverless.yml, not of CloudFormation.`);
  return entriesFromEnvironment(Object.fromEntries(ours.map(([name, value]) => [name, String(value)])));
}

/** The addresses stand in the template too, where an operator can see them. All else is in the bundle. */
export function environmentOf({ settings, mapping }: Plan): Record<string, string> {
  const { stage, table, sources, sink, choices } = settings;
  const option = CLIENT_OPTIONS.brokers;
  const clusters: [Scope, string[] | undefined][] = sources.map(({ number, client }) => [number, client.brokers]);
  if (choices.find('sink', option)) clusters.push(['sink', sink.client.brokers]);
  const nameOf = (scope: Scope) => `TIDEMARK_${keyOf({ scope, option }).toUpperCase().replaceAll('.', '_')}`;
  return {
    TIDEMARK_STAGE: stage,
    TIDEMARK_TABLE: table as string,
    TIDEMARK_PARTIAL_RESPONSES: String(mapping?.partialResponses === true),
    ...(mapping?.filters?.length ? { TIDEMARK_MAPPING_FILTERED: 'true' } : {}),
    ...Object.fromEntries(clusters.map(([scope, brokers]) => [nameOf(scope), String(brokers)])),
  };
}
