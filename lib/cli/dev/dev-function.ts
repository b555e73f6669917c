import { existsSync, unwatchFile, watchFile } from 'node:fs';
import { join } from 'node:path';
import { bundle } from '../../../infra/bundle.ts';
import { loadHandler } from '../../../infra/load-handler.ts';
import { FunctionProcess, type Invocation } from '../../../infra/local/function-process.ts';
import { partsFor } from '../../../infra/parts.ts';
import type { Settings } from '../../config/settings.ts';
import { checkTrigger, deployedTrigger } from '../../config/triggers.ts';
import type { Counts } from '../../engine/counts.ts';
import type { Definition } from '../../pipeline/definition.ts';
import { type Adjustments, type ConfigFlags, configDirectory, configure } from '../configure.ts';
import { summarize } from '../summary.ts';
import { log } from '../terminal.ts';

export interface Deployed {
  readonly definition: Definition;
  readonly settings: Settings;
}

/** A handler in a process of its own, which can be replaced by a newer version. */
export class DevFunction {
  readonly file: string;
  readonly #directory: string;
  readonly #onChange: () => void;
  #process: FunctionProcess | undefined;
  #watched: readonly string[] = [];
  #turn: Promise<unknown> = Promise.resolve();

  constructor(file: string, directory: string, onChange: () => void) {
    this.file = file;
    this.#directory = directory;
    this.#onChange = onChange;
  }

  /** If this fails, the version before it goes on running. */
  async deploy(flags: ConfigFlags, adjustments: Adjustments): Promise<Deployed> {
    const loaded = await loadHandler(this.file);
    const configFiles = ['common', flags.stage ?? 'dev', loaded.definition.name].map((name) =>
      join(configDirectory(this.file, flags), `${name}.properties`),
    );
    this.#watch([
      ...loaded.inputs.filter((path) => !path.includes('node_modules')),
      ...configFiles.filter((path) => existsSync(path)),
    ]);
    const settings = configure(loaded, flags, adjustments);
    checkTrigger(settings, deployedTrigger(settings));
    const { file } = await bundle(this.file, this.#directory, { baked: loaded.host.layers, parts: partsFor(settings) });
    const { definition } = loaded;
    // The variables are baked in with the other layers, below the flags. Inherited, they would rank above.
    const inherited = Object.entries(process.env).filter(
      ([name]) => !name.startsWith('TIDEMARK_') || name === 'TIDEMARK_TABLE',
    );
    const previous = this.#process;
    this.#process = new FunctionProcess(file, {
      environment: { ...Object.fromEntries(inherited), POWERTOOLS_METRICS_DISABLED: 'true' },
      onLog: (line) => log(`${definition.name}: ${inWords(line)}`),
    });
    await previous?.kill();
    return { definition, settings };
  }

  /** One at a time, however many topics feed it. */
  invoke(event: unknown, timeoutMs: number): Promise<Invocation> {
    const invocation = this.#turn.then(() => (this.#process as FunctionProcess).invoke(event, timeoutMs));
    this.#turn = invocation;
    return invocation;
  }

  // Polling sees a file that an editor replaces, which a watch on the file itself does not.
  #watch(paths: readonly string[]): void {
    for (const path of this.#watched) unwatchFile(path, this.#onChange);
    for (const path of paths) watchFile(path, { interval: 300 }, this.#onChange);
    this.#watched = paths;
  }
}

function inWords(line: string): string {
  try {
    const logged: Partial<Counts> = JSON.parse(line);
    return logged.received === undefined || logged.unfinished === undefined ? line : summarize(logged as Counts);
  } catch {
    return line;
  }
}
