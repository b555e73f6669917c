import { inspect } from 'node:util';
import { stringifyJson } from '../lib/codecs/json-text.ts';
import type { Runtime } from '../lib/engine/runtime.ts';
import type { SinkDefinition } from '../lib/model/definition.ts';
import type { Context } from '../lib/model/record.ts';
import { dryRunOf } from '../lib/store/dry-run.ts';
import type { Printer } from './printer.ts';

/** The same pipeline, but it prints what its sink would get, and stores and commits nothing. */
export function asDryRun(live: Runtime, printer: Printer): Runtime {
  printer.decodeFor(live);
  const show = (item: unknown, { id }: Context) =>
    printer.write([{ topic: '(foreach)', key: Buffer.from(id), value: Buffer.from(spell(item)), headers: [] }]);
  const { sink } = live.definition;
  const shown: SinkDefinition = sink.kind === 'kafka' ? sink : { kind: 'foreach', fn: show, attempts: 1, backoffMs: 0 };
  const quiet = { copyOnCommit: false, copyOnTimer: false, forceCopyOnTimer: false };
  const [first, ...others] = live.settings.sources;
  return {
    ...live,
    definition: { ...live.definition, sink: shown },
    settings: {
      ...live.settings,
      sources: [{ ...first, ...quiet }, ...others.map((source) => ({ ...source, ...quiet }))],
    },
    store: dryRunOf(live.store),
    sink: printer,
    dryRun: true,
  };
}

function spell(item: unknown): string {
  try {
    return stringifyJson(item);
  } catch {
    return inspect(item, { breakLength: Number.POSITIVE_INFINITY });
  }
}
