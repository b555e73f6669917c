// The osls plugin: it turns each function that names a pipeline into a bundle, its triggers, a role and alarms.
import { codeOf, locate } from '../../lib/errors.ts';
import { buildArtifact } from './artifact.ts';
import { checkPlan } from './check-plan.ts';
import { checkChange, checkTemplate } from './check-template.ts';
import { expandFunctions } from './functions.ts';
import { mappingResource, mappingsOf } from './mappings.ts';
import { alarmsOf, dashboardOf } from './monitoring.ts';
import { FUNCTION_SCHEMA, SERVICE_SCHEMA } from './options.ts';
import type { Osls, Resource, Resources } from './osls.ts';
import { placeholdersIn } from './placeholders.ts';
import { environmentOf, type Plan, planFunction, refuse } from './plan.ts';
import { roleOf } from './role.ts';
import { tablesOf } from './tables.ts';
import { deployedResources, noteOf } from './template-view.ts';

type Hook = () => Promise<void>;

export default class TidemarkPlugin {
  readonly hooks: Record<string, Hook>;
  readonly #osls: Osls;
  readonly #warn: (message: string) => void;
  readonly #plans: Plan[] = [];

  constructor(serverless: object, _options: unknown, { log }: { log: { warning(message: string): void } }) {
    const osls = serverless as Osls;
    this.#osls = osls;
    this.#warn = (message) => log.warning(`tidemark: ${message}`);
    osls.configSchemaHandler.defineTopLevelProperty('tidemark', SERVICE_SCHEMA);
    osls.configSchemaHandler.defineFunctionProperties('aws', FUNCTION_SCHEMA);

    // osls prints an error of its own class without a stack.
    const hook = (action: () => unknown) => async () => {
      try {
        await action();
      } catch (error) {
        throw codeOf(error) ? new osls.classes.Error((error as Error).message, 'TIDEMARK') : error;
      }
    };
    // Ahead of osls's own, which calls AWS at once.
    osls.pluginManager.hooks.initialize.unshift({ pluginName: 'TidemarkPlugin', hook: hook(() => this.#initialize()) });
    this.hooks = {
      'before:package:setupProviderConfiguration': hook(() => this.#each((plan) => this.#prepare(plan))),
      'after:package:compileFunctions': hook(() => this.#addResources()),
      'before:aws:package:finalize:saveServiceState': hook(() => checkTemplate(this.#resources)),
      'before:aws:deploy:deploy:createStack': hook(async () =>
        checkChange(await deployedResources(osls), this.#resources),
      ),
    };
  }

  get #resources(): Resources {
    return this.#osls.service.provider.compiledCloudFormationTemplate.Resources;
  }

  async #initialize(): Promise<void> {
    const osls = this.#osls;
    const { functions } = osls.service;
    const { commands, options } = osls.processedInput;
    const command = commands.join(' ');
    expandFunctions(functions);
    if (functions[String(options.function)]?.pipeline && (command === 'deploy' || command === 'deploy function')) {
      throw refuse("a pipeline's code, triggers and role go together, so deploy the whole service.");
    }
    if (command !== 'package' && command !== 'deploy') return;

    for (const [key, config] of Object.entries(functions).filter(([, { pipeline }]) => pipeline)) {
      await within(key, async () => {
        const plan = await planFunction(osls, key, config);
        const twin = this.#plans.find(({ definition }) => definition.name === plan.definition.name);
        if (twin && (config.shards === undefined || twin.file !== plan.file)) {
          throw refuse(`${twin.key} is the pipeline ${twin.definition.name} too, and they would share their offsets.`);
        }
        checkPlan(plan);
        this.#plans.push(plan);
      });
    }
    const warnings = this.#plans.flatMap(({ settings }) => settings.choices.warnings);
    const ignored = Object.keys(process.env).filter((name) => name.startsWith('TIDEMARK_'));
    for (const warning of new Set(warnings)) this.#warn(warning);
    if (ignored.length > 0) this.#warn(`a deploy takes ${ignored.join(', ')} only from environment in serverless.yml.`);

    const placeholders = placeholdersIn(osls, this.#plans).map((place) => `\n  ${place}`);
    if (placeholders.length === 0) return;
    if (command === 'deploy') throw refuse(`fill in these placeholders first:${placeholders.join('')}`);
    this.#warn(`to deploy, fill in these placeholders:${placeholders.join('')}`);
  }

  async #prepare(plan: Plan): Promise<void> {
    const { config, settings, id } = plan;
    config.package = { individually: true, artifact: await buildArtifact(this.#osls, plan) };
    config.handler = 'index.handler';
    config.environment = { ...config.environment, ...environmentOf(plan) };
    config.role ??= `${id}Role`;
    if (settings.schedule === undefined) return;
    const minutes = settings.schedule / 60_000;
    config.events = [{ schedule: `rate(${minutes} minute${minutes === 1 ? '' : 's'})` }];
    // One run at a time. A tick that finds it busy is dropped, since the next one reads all that it would have.
    Object.assign(config, { reservedConcurrency: 1, maximumRetryAttempts: 0, maximumEventAge: 60 });
  }

  async #addResources(): Promise<void> {
    const { configurationInput, service } = this.#osls;
    const { tables = {} } = configurationInput.tidemark ?? {};
    const aws = this.#osls.getProvider('aws');
    const sharedRole = service.provider.iam?.role;
    const boundary = typeof sharedRole === 'object' ? sharedRole.permissionsBoundary : undefined;
    // The round trip drops what is undefined.
    const add = (resources: Resources) => Object.assign(this.#resources, JSON.parse(JSON.stringify(resources)));

    await this.#each((plan) => {
      const functionId = aws.naming.getLambdaLogicalId(plan.key);
      const itsTables = tables.create === false ? {} : tablesOf(plan, tables.protect ?? false);
      for (const [id, { Properties }] of Object.entries(itsTables)) {
        if (JSON.stringify(Properties) === JSON.stringify(this.#resources[id]?.Properties ?? Properties)) continue;
        throw refuse(`another pipeline declares the table ${Properties.TableName} with other keys.`);
      }
      const lambda = this.#resources[functionId] as Resource;
      add({
        ...itsTables,
        [functionId]: {
          ...lambda,
          DependsOn: [...(lambda.DependsOn ?? []), ...Object.keys(itsTables)],
          Metadata: { Tidemark: noteOf(plan) },
        },
        ...(plan.config.role === `${plan.id}Role` && { [`${plan.id}Role`]: roleOf(plan, boundary) }),
        ...Object.fromEntries(mappingsOf(plan).map((one) => [one.id, mappingResource(plan, functionId, one)])),
        ...(plan.alarms && alarmsOf(plan, plan.alarms)),
      });
    });
    if (this.#plans.length > 0) add({ TidemarkDashboard: dashboardOf(this.#plans, aws.getRegion()) });
  }

  async #each(action: (plan: Plan) => unknown): Promise<void> {
    for (const plan of this.#plans) await within(plan.key, async () => action(plan));
  }
}

const within = (key: string, action: () => Promise<unknown>) =>
  action().catch((error) => {
    throw codeOf(error) ? locate(error, `functions.${key}`, 'CONFIG_INVALID') : error;
  });
