import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { optionalModulesFor } from '../../infra/bundle/optional-code.ts';
import type { Settings } from '../../lib/config/settings.ts';
import { parseStored } from '../../lib/engine/stored.ts';
import type { Definition } from '../../lib/model/definition.ts';
import { locate } from '../../lib/model/errors.ts';
import { LOCAL_TABLE } from '../../lib/model/stand-in.ts';
import { directClient } from '../../lib/store/dynamodb/direct-client.ts';
import { DynamoStore } from '../../lib/store/dynamodb.ts';
import { usageError } from '../command.ts';
import { type LocalDynamo, startDynamo } from './dynamodb.ts';

const FORMAT = 1;

/** Whether handled records went to Kafka, or were only shown. */
export type Destination = 'kafka' | 'terminal';

/** What another thread needs to reach the same store. */
export interface LocalStore {
  readonly table: string;
  readonly clientConfig: LocalDynamo['clientConfig'];
}

export interface LocalState {
  readonly store: DynamoStore;
  readonly address: LocalStore;
  readonly dynamo: LocalDynamo;
  /** Creates the pipeline's own tables, and gives back the user's AWS credentials if Kafka's login needs them. */
  provideFor(definition: Definition, settings: Settings): Promise<void>;
  close(): Promise<void>;
}

/**
 * Starts embedded dynalite, kept in `directory` or else fresh, and points this process's AWS clients at it.
 * Call it before loading a handler, whose own clients read the environment as it loads.
 */
export async function openLocalState(
  directory: string | undefined,
  destination: Destination | undefined,
): Promise<LocalState> {
  if (directory !== undefined) await claim(directory, destination);
  return stateOn(await startDynamo(directory === undefined ? undefined : join(directory, 'dynamodb')), destination);
}

export async function stateOn(dynamo: LocalDynamo, destination: Destination | undefined): Promise<LocalState> {
  await dynamo.ensureTable(LOCAL_TABLE);
  const hidden = ['AWS_PROFILE', 'AWS_SESSION_TOKEN', ...Object.keys(dynamo.environment)].filter(
    (name) => !name.endsWith('DYNAMODB'),
  );
  const original = hidden.map((name) => [name, process.env[name]] as const);
  for (const name of hidden) delete process.env[name];
  Object.assign(process.env, dynamo.environment, { TIDEMARK_TABLE: LOCAL_TABLE });
  const store = new DynamoStore(LOCAL_TABLE, directClient(dynamo.clientConfig));
  return {
    store,
    address: { table: LOCAL_TABLE, clientConfig: dynamo.clientConfig },
    dynamo,
    async provideFor(definition, settings) {
      const logsInWithAws =
        destination === 'kafka' &&
        optionalModulesFor(settings, definition).some((module) => module === 'iam' || module === 'secrets');
      for (const [name, value] of logsInWithAws ? original : []) {
        if (value === undefined) delete process.env[name];
        else process.env[name] = value;
      }
      for (const table of definition.tables) await dynamo.ensureTable(table.name, table);
    },
    async close() {
      store.close();
      await dynamo.stop();
    },
  };
}

async function claim(directory: string, destination: Destination | undefined): Promise<void> {
  const marker = join(directory, 'state.json');
  if (!destination && !existsSync(marker)) throw usageError(`--state ${directory} holds no state.`);
  try {
    mkdirSync(directory, { recursive: true });
    if (!existsSync(marker)) writeFileSync(marker, `${JSON.stringify({ format: FORMAT, destination })}\n`);
  } catch (error) {
    throw locate(error, `--state ${directory}`, 'USAGE');
  }
  const stored = parseStored<{ destination: Destination }>(marker, readFileSync(marker, 'utf8'), FORMAT);
  if (destination && stored.destination !== destination) {
    const history = stored.destination === 'kafka' ? 'written to Kafka' : 'only printed, and would never reach Kafka';
    throw usageError(`--state ${directory} counts records as handled that were ${history}. Use another directory.`);
  }
  await checkUnlocked(directory);
}

/** dynalite would crash on a database that another process holds. */
async function checkUnlocked(directory: string): Promise<void> {
  const { Level } = await import('level');
  const database = new Level(join(directory, 'dynamodb'));
  try {
    await database.open();
    await database.close();
  } catch (error) {
    const { code, message } = ((error as Error).cause ?? error) as NodeJS.ErrnoException;
    throw usageError(
      `--state ${directory} ${code === 'LEVEL_LOCKED' ? 'is in use by another run.' : `cannot be opened: ${message}`}`,
    );
  }
}
