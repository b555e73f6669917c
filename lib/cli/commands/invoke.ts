import { loadHandler } from '../../../infra/load-handler.ts';
import { instant, oneOf, timeout } from '../../config/parsers.ts';
import type { BatchSummary } from '../../engine/ports.ts';
import { Cluster } from '../../kafka/cluster.ts';
import { KafkaWriter } from '../../kafka/writer.ts';
import { flag, onlyHandler, parseFlags, usageError } from '../command.ts';
import { CONFIG_FLAGS, configure } from '../configure.ts';
import { openLocalState } from '../local-state.ts';
import { Printer } from '../printer.ts';
import { readEvent } from '../read-event.ts';
import { terminalObserver } from '../summary.ts';

export const help = `Usage: tidemark invoke <handler.ts> --event <file|-> [options]

Runs a handler on one Lambda event and prints what it writes. Needs no broker and no AWS account.

  --event FILE       the event, or - for standard input
  --state DIR        keep offsets and keys here between runs; by default each run starts fresh
  --now TIME         the time that the handler sees, in ISO 8601
  --json             one JSON line for each output, instead of a table
  --encoding NAME    utf8 (default) or base64, for keys, values and header values
  --conf KEY=VALUE   set an option; can be repeated
  --stage NAME       the stage; dev by default
  --timeout TIME     the function's timeout; 15m by default
  --brokers LIST     write to this Kafka cluster`;

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parseFlags(args, {
    ...CONFIG_FLAGS,
    event: { type: 'string' },
    state: { type: 'string' },
    now: { type: 'string' },
    json: { type: 'boolean', default: false },
    encoding: { type: 'string', default: 'utf8' },
    timeout: { type: 'string', default: '15m' },
  });
  const file = onlyHandler(positionals);
  const now = flag('now', values.now, instant);
  const timeoutMs = flag('timeout', values.timeout, timeout(1));
  const format = { json: values.json, encoding: flag('encoding', values.encoding, oneOf('utf8', 'base64')) };
  if (values.event === undefined) throw usageError('--event is required: a file, or - for standard input.');
  const event = await readEvent(values.event);

  const writesToKafka = values.brokers !== undefined;
  const state = await openLocalState(values.state, writesToKafka ? 'kafka' : 'terminal');
  try {
    const printer = new Printer(format);
    const loaded = await loadHandler(file, printer);
    if (writesToKafka) loaded.host.producerSink = undefined;
    // One partition at a time, so that the same event prints in the same order.
    const settings = configure(loaded, { ...values, everyCluster: values.brokers }, [
      { key: 'partitionConcurrency', value: '1', origin: 'invoke' },
    ]);
    await state.createTables(loaded.definition);

    const observer = terminalObserver(loaded.definition.name);
    let summary: BatchSummary | undefined;
    loaded.host.overrides = {
      store: state.store,
      sink: writesToKafka ? new Printer(format, new KafkaWriter(new Cluster(settings.sink.client))) : printer,
      observer: {
        ...observer,
        batch(finished) {
          summary = finished;
        },
      },
      ...(now === undefined ? {} : { clock: () => now }),
      ...(writesToKafka ? {} : { logStart: async () => undefined }),
    };

    const endsAt = Date.now() + timeoutMs;
    try {
      await loaded.handler(event, { getRemainingTimeInMillis: () => endsAt - Date.now() });
    } finally {
      if (summary) observer.batch(summary);
    }
    // With partial responses the handler returns its failures.
    if (summary?.errors[0]) throw summary.errors[0];
  } finally {
    await state.close();
  }
}
