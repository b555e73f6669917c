import { loadHandler } from '../../infra/load-handler.ts';
import type { Runtime } from '../engine/runtime.ts';
import { connect } from '../lambda/connect.ts';
import { sharedController } from '../util/async.ts';
import { usageError } from './command.ts';
import { CONFIG_FLAGS, type ConfigFlags, configure } from './configure.ts';
import { type Destination, openLocalState } from './local-state.ts';
import { terminalObserver } from './summary.ts';
import { log } from './terminal.ts';

export const SESSION_FLAGS = { ...CONFIG_FLAGS, state: { type: 'string' } } as const;

export const SESSION_HELP = `  --brokers LIST     the first source's brokers; short for --conf kafka.bootstrap.servers=LIST
  --state DIR        keep offsets and keys in this local directory, instead of the configured table
  --stage NAME       the stage; dev by default
  --conf KEY=VALUE   set an option; can be repeated`;

/** Loads handlers and connects them to their real clusters and state, for the length of `action`. */
export async function withRuntimes(
  files: readonly string[],
  flags: ConfigFlags & { state?: string | undefined; 'dry-run'?: boolean },
  action: (runtimes: Runtime[]) => Promise<void>,
  destination: Destination = 'kafka',
): Promise<void> {
  const local = flags.state === undefined ? undefined : await openLocalState(flags.state, destination);
  try {
    const runtimes: Runtime[] = [];
    for (const file of files) {
      const loaded = await loadHandler(file);
      if (!flags['dry-run'] && destination === 'kafka') loaded.host.producerSink = undefined;
      const { definition } = loaded;
      const settings = configure(loaded, flags);
      if (!local && !settings.table) {
        throw usageError(`${file} has nowhere to keep offsets. Set table to a DynamoDB table, or pass --state DIR.`);
      }
      if (settings.table) process.env.TIDEMARK_TABLE ??= settings.table;
      await local?.createTables(definition);
      const observer = terminalObserver(definition.name);
      runtimes.push(connect(definition, settings, local ? { observer, store: local.store } : { observer }));
    }
    await action(runtimes);
  } finally {
    await local?.close();
  }
}

/** Aborts on the first SIGINT or SIGTERM. A second one ends the process, which is as safe as a crash. */
export function stopSignal(): AbortController {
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
  return controller;
}
