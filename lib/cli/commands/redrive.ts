import { oneOf } from '../../config/parsers.ts';
import { addCounts, noCounts } from '../../engine/counts.ts';
import type { Runtime } from '../../engine/runtime.ts';
import { Cluster } from '../../kafka/cluster.ts';
import { KafkaReader } from '../../kafka/reader.ts';
import { redrive } from '../../pull/redrive.ts';
import { dryRunOf } from '../../store/views.ts';
import { plural } from '../../util/text.ts';
import { flag, onlyHandler, parseFlags } from '../command.ts';
import { Printer } from '../printer.ts';
import { SESSION_FLAGS, SESSION_HELP, stopSignal, withRuntimes } from '../session.ts';
import { summarize } from '../summary.ts';
import { log } from '../terminal.ts';

export const help = `Usage: tidemark redrive <handler.ts> [options]

Runs the handler's dead letters through it again, under their original positions and ids. It goes on from where the last
redrive stopped. A record that fails again is dead-lettered again, for the next redrive.

  --dry-run          print what would be written; write and commit nothing, and call no foreach sink
  --json             print that as JSON lines
  --encoding NAME    utf8 (default) or base64, for what is printed
${SESSION_HELP}`;

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parseFlags(args, {
    ...SESSION_FLAGS,
    'dry-run': { type: 'boolean', default: false },
    json: { type: 'boolean', default: false },
    encoding: { type: 'string', default: 'utf8' },
  });
  const format = { json: values.json, encoding: flag('encoding', values.encoding, oneOf('utf8', 'base64')) };

  await withRuntimes([onlyHandler(positionals)], values, async (runtimes) => {
    const live = runtimes[0] as Runtime;
    const total = noCounts();
    const printer = new Printer(format, { rules: (...args) => live.sink.rules(...args), write: async () => {} });
    const runtime: Runtime = {
      ...(values['dry-run'] ? rehearsal(live, printer) : live),
      observer: { ...live.observer, batch: ({ counts }) => void addCounts(total, counts) },
    };
    try {
      await redrive(runtime, new KafkaReader(new Cluster(live.settings.sink.client)), stopSignal().signal);
    } finally {
      log(`${live.definition.name}${values['dry-run'] ? ' (dry run)' : ''}: ${summarize(total)}`);
    }
    if (total.deadLettered > 0 && !values['dry-run']) {
      log(
        `${plural(total.deadLettered, 'record')} failed again, and went back to ${live.settings.sink.deadLetterTopic}.`,
      );
    }
  });
}

function rehearsal(live: Runtime, printer: Printer): Runtime {
  const { sink } = live.definition;
  const definition = { ...live.definition, sink: sink.kind === 'kafka' ? sink : { ...sink, fn: () => {} } };
  return { ...live, definition, sink: printer, store: dryRunOf(live.store) };
}
