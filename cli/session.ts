import type { LoadedHandler } from '../infra/bundle/load-handler.ts';
import { loadHandler } from '../infra/bundle/load-handler.ts';
import type { Runtime } from '../lib/engine/runtime.ts';
import { connect } from '../lib/lambda/connect.ts';
import { LOCAL_TABLE, setStandIn } from '../lib/model/stand-in.ts';
import { MemoryStore } from '../lib/store/memory.ts';
import { sharedController } from '../lib/util/async.ts';
import { usageError } from './command.ts';
import { CONFIG_FLAGS, CONFIG_HELP, type ConfigFlags, configure } from './configure.ts';
import { findDev, onDev } from './dev/running.ts';
import { asDryRun } from './dry-run.ts';
import { dynamoAt } from './local/dynamodb.ts';
import { type LocalStore, openLocalState, stateOn } from './local/state.ts';
import { Printer, type PrintOptions } from './printer.ts';
import { terminalObserver } from './summary.ts';
import { log } from './terminal.ts';

export const SESSION_FLAGS = { ...CONFIG_FLAGS, state: { type: 'string' } } as const;

export const SESSION_HELP = `  --brokers LIST     the first source's brokers; short for --conf kafka.bootstrap.servers=LIST
  --state DIR        keep offsets and keys in this local directory, instead of the configured store
${CONFIG_HELP}`;

export interface SessionFlags extends ConfigFlags {
  state?: string | undefined;
  /** The command writes no record, so any local state will do. */
  writesNothing?: boolean;
  /** The command keeps no offsets and reads no state. */
  needsNoStore?: boolean;
  /** The command would compete with a running dev, so it does not look for one. */
  ignoresDev?: boolean;
  /** Print in this way what would be written, and store nothing. */
  dryRun?: PrintOptions | undefined;
}

/** Where a command runs: on a running dev, on a local directory, or else on what is configured. */
export async function surroundingsOf(handler: string, flags: SessionFlags) {
  const dev = flags.ignoresDev ? undefined : await findDev(handler, flags);
  if (dev) {
    log(`Using the broker and store of the running tidemark dev, at ${dev.brokers}. For a real stage, pass --stage.`);
    const all = { ...flags, ...dev.flags, conf: [...(dev.flags.conf ?? []), ...(flags.conf ?? [])] };
    Object.assign(process.env, { ...dev.variables, ...process.env });
    const local = await stateOn(dynamoAt(dev.dynamoPort), 'kafka');
    return { dev, local, configureHere: (loaded: LoadedHandler) => configure(loaded, all, onDev(dev)) };
  }
  const destination = flags.writesNothing ? undefined : 'kafka';
  const local = flags.state === undefined ? undefined : await openLocalState(flags.state, destination);
  return { dev, local, configureHere: (loaded: LoadedHandler) => configure(loaded, flags) };
}

/** Loads handlers and connects them to their real clusters and state, for the length of `action`. */
export async function withRuntimes(
  files: readonly string[],
  flags: SessionFlags,
  action: (
    runtimes: [Runtime, ...Runtime[]],
    handlers: [LoadedHandler, ...LoadedHandler[]],
    local?: LocalStore,
  ) => Promise<void>,
): Promise<void> {
  const { local, configureHere } = await surroundingsOf(files[0] as string, flags);
  const printer = flags.dryRun && new Printer(flags.dryRun);
  try {
    const [runtimes, handlers]: [Runtime[], LoadedHandler[]] = [[], []];
    for (const file of files) {
      const loaded = await loadHandler(file, printer);
      if (!printer) loaded.host.producerSink = undefined;
      const { definition } = loaded;
      const settings = configureHere(loaded);
      if (runtimes.some((other) => other.definition.name === definition.name)) {
        throw usageError(`two of the handlers are the pipeline ${definition.name}, and would share their offsets.`);
      }
      const hasStore = local || settings.table || settings.redis;
      if (!hasStore && !printer && !flags.needsNoStore)
        throw usageError(`${file} has nowhere to keep offsets. Set table or redis, or pass --state DIR.`);
      if (settings.table && definition.tables.length > 0) process.env.TIDEMARK_TABLE ??= settings.table;
      if (settings.table || printer) setStandIn(() => ({ table: settings.table ?? LOCAL_TABLE }));
      await local?.provideFor(definition, settings);

      const store = local?.store ?? (hasStore ? undefined : new MemoryStore());
      const runtime = connect(definition, settings, {
        observer: terminalObserver(definition.name),
        ...(store && { store }),
      });
      handlers.push(loaded);
      runtimes.push(printer ? asDryRun(runtime, printer) : runtime);
    }
    await action(runtimes as [Runtime, ...Runtime[]], handlers as [LoadedHandler], local?.address);
  } finally {
    await local?.close();
  }
}

/** Aborts on the first SIGINT or SIGTERM. A second one ends the process, which is as safe as a crash. */
export function stopSignal(): AbortSignal {
  const controller = sharedController();
  let signalledAt: number | undefined;
  for (const name of ['SIGINT', 'SIGTERM'] as const) {
    process.on(name, () => {
      // npm passes on a Ctrl-C that this process has also had from the terminal.
      if (signalledAt !== undefined) return Date.now() - signalledAt > 500 && process.exit(1);
      signalledAt = Date.now();
      log('Stopping after the current batch.');
      controller.abort();
    });
  }
  return controller.signal;
}
