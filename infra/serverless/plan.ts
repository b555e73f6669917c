// Works out what a function of serverless.yml is, from its pipeline's definition and the stage's configuration.
import { resolve } from 'node:path';
import { invalid } from '../../lib/config/choices.ts';
import { entriesFromEnvironment, type Layer } from '../../lib/config/entry.ts';
import { configDirectoryFor, readConfigFiles } from '../../lib/config/files.ts';
import { keyOf, type Scope } from '../../lib/config/keys.ts';
import { CLIENT_OPTIONS, PIPELINE_OPTIONS } from '../../lib/config/options/index.ts';
import { resolveSettings, type Settings } from '../../lib/config/settings.ts';
import { checkTrigger, deployedTrigger } from '../../lib/config/triggers.ts';
import { TidemarkError } from '../../lib/errors.ts';
import type { Definition } from '../../lib/pipeline/definition.ts';
import { bakeable } from '../bake.ts';
import { loadHandler } from '../load-handler.ts';
import type { AlarmOptions, MappingOptions } from './options.ts';
import type { FunctionConfig, Osls, Vpc } from './osls.ts';

export interface Plan {
  /** Its name under `functions`. */
  readonly key: string;
  /** The start of its resources' logical ids. */
  readonly id: string;
  readonly file: string;
  readonly config: FunctionConfig;
  readonly definition: Definition;
  readonly settings: Settings;
  readonly baked: readonly Layer[];
  /** Undefined for a scheduled function. */
  readonly mapping: MappingOptions | undefined;
  readonly vpc: Vpc | undefined;
  readonly timeout: number;
  readonly region: string;
  readonly alarms: AlarmOptions | false;
}

export const refuse = (problem: string): TidemarkError => new TidemarkError('CONFIG_INVALID', problem);

export async function planFunction(osls: Osls, key: string, config: FunctionConfig): Promise<Plan> {
  const { provider, service } = osls.service;
  const aws = osls.getProvider('aws');
  const file = resolve(osls.serviceDir, config.pipeline as string);
  const environment = { ...provider.environment, ...config.environment };
  const definition = await loadWith(environment, file);

  const stage = [{ key: 'stage', value: aws.getStage(), origin: '--stage' }];
  const defaults = [{ key: 'table', value: `${service}-${aws.getStage()}`, origin: 'default' }];
  const above = [environmentLayer(environment), stage];
  const files = readConfigFiles(configDirectoryFor(file), definition.name, [definition.entries], above);
  const settings = resolveSettings([defaults, definition.entries, ...files.layers, ...above]);
  settings.choices.warnings.unshift(...files.warnings);
  checkTrigger(settings, deployedTrigger(settings));

  const partial = settings.choices.find('pipeline', PIPELINE_OPTIONS.partialResponses);
  if (partial?.value) throw invalid(partial.entry, 'set mapping.partialResponses instead, which tells both sides.');
  const brokerless = settings.sources.find(({ client }) => !client.brokers);
  if (brokerless) {
    const option = keyOf({ scope: brokerless.number, option: CLIENT_OPTIONS.brokers });
    throw refuse(`no brokers are set. Set ${option} in config/${settings.stage}.properties.`);
  }

  const vpc = config.vpc === null || config.vpc === false ? undefined : { ...provider.vpc, ...config.vpc };
  return {
    key,
    id: aws.naming.getNormalizedFunctionName(key),
    file,
    config,
    definition,
    settings,
    baked: bakeable([...files.layers, ...above], settings),
    mapping: settings.schedule ? undefined : { ...osls.configurationInput.tidemark?.mapping, ...config.mapping },
    vpc: vpc?.subnetIds && vpc.securityGroupIds ? vpc : undefined,
    timeout: config.timeout ?? provider.timeout ?? 6,
    region: aws.getRegion(),
    alarms: osls.configurationInput.tidemark?.alarms ?? {},
  };
}

/** A definition may read the function's variables. */
async function loadWith(variables: Record<string, unknown>, file: string): Promise<Definition> {
  const shell = process.env;
  const known = Object.entries(variables).filter(([, value]) => typeof value !== 'object');
  process.env = { ...shell, ...Object.fromEntries(known.map(([name, value]) => [name, String(value)])) };
  try {
    return (await loadHandler(file)).definition;
  } finally {
    process.env = shell;
  }
}

function environmentLayer(variables: Record<string, unknown>): Layer {
  const ours = Object.entries(variables).filter(([name]) => name.startsWith('TIDEMARK_'));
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
    ...Object.fromEntries(clusters.map(([scope, brokers]) => [nameOf(scope), String(brokers)])),
  };
}
