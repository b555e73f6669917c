import { addCounts, noCounts } from '../../lib/engine/counts.ts';
import type { Runtime } from '../../lib/engine/runtime.ts';
import { Cluster } from '../../lib/kafka/cluster.ts';
import { KafkaReader } from '../../lib/kafka/reader.ts';
import { batchesOf } from '../../lib/lambda/route.ts';
import { locate, TidemarkError } from '../../lib/model/errors.ts';
import { redrive } from '../../lib/pull/redrive.ts';
import { replay } from '../../lib/pull/replay.ts';
import { plural } from '../../lib/util/text.ts';
import { onlyHandler, parseFlags, usageError } from '../command.ts';
import { announcer } from '../dead-letters/announce.ts';
import { PRINT_FLAGS, PRINT_HELP, printOptions } from '../printer.ts';
import { readFailures } from '../read-failures.ts';
import { SESSION_FLAGS, SESSION_HELP, stopSignal, withRuntimes } from '../session.ts';
import { logDeadLetters, summarize } from '../summary.ts';
import { log } from '../terminal.ts';

export const help = `Usage: tidemark redrive <handler.ts> [options]

Runs the handler's dead letters through it again, under their original positions and ids. It goes on from where the last
redrive stopped. A record that fails again is dead-lettered again, for the next redrive.

  --payload FILE     run the records that a mapping's failure destination saved instead; - is standard input. Can be repeated
  --strict           exit with 1 if a record fails again
  --dry-run          print what would be written; write and commit nothing, and call no foreach sink
${PRINT_HELP}
${SESSION_HELP}`;

export async function run(args: string[]): Promise<number> {
  const { values, positionals } = parseFlags(args, {
    ...SESSION_FLAGS,
    ...PRINT_FLAGS,
    payload: { type: 'string', multiple: true },
    'dry-run': { type: 'boolean' },
    strict: { type: 'boolean' },
  });
  const dryRun = values['dry-run'] ? printOptions(values) : undefined;
  const saved = (await Promise.all((values.payload ?? []).map(readFailures))).flat();

  const total = noCounts();
  await withRuntimes([onlyHandler(positionals)], { ...values, dryRun }, async ([loaded]) => {
    const { definition, settings, observer } = loaded;
    if (values.payload && definition.state)
      throw usageError('state cannot tell whether it holds the records of --payload already.');
    const runtime: Runtime = {
      ...loaded,
      observer: {
        ...observer,
        batch({ counts, deadLetters }) {
          addCounts(total, counts);
          logDeadLetters(definition.name, deadLetters);
        },
      },
    };
    // All are read first, so that a bad one writes nothing.
    const failures = saved.map(({ place, event }) => {
      try {
        return batchesOf(event, settings, true);
      } catch (error) {
        throw locate(error, place, 'EVENT_INVALID');
      }
    });
    try {
      for (const batches of failures) await replay(runtime, batches);
      if (!values.payload) {
        const stop = stopSignal();
        await redrive(runtime, new KafkaReader(new Cluster(settings.sink.client)), stop, announcer(runtime));
        if (stop.aborted) throw new TidemarkError('INTERRUPTED', 'the redrive was stopped. Run it again to go on.');
      }
    } finally {
      log(`${definition.name}${dryRun ? ' (dry run)' : ''}: ${summarize(total)}`);
    }
    if (total.refused > 0) {
      const advice =
        'tidemark dead-letters lists each with the reason, until you skip it. If their records have not been read again since, a backfill can handle them.';
      throw new TidemarkError('STATE_MISMATCH', `state has refused ${plural(total.refused, 'dead letter')}. ${advice}`);
    }
    const where = dryRun ? '' : `, and went back to ${settings.sink.deadLetterTopic}`;
    log(
      total.deadLettered > 0 ? `${plural(total.deadLettered, 'record')} failed again${where}.` : 'None failed again.',
    );
  });
  return values.strict && total.deadLettered > 0 ? 1 : 0;
}
