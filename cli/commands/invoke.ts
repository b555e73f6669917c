import { loadHandler } from '../../infra/bundle/load-handler.ts';
import { instant } from '../../lib/config/kafka-parsers.ts';
import { timeout } from '../../lib/config/parsers.ts';
import { withDeadline } from '../../lib/engine/deadline.ts';
import type { BatchSummary } from '../../lib/engine/ports.ts';
import { flush } from '../../lib/engine/state/flush.ts';
import { storedPartitions } from '../../lib/engine/state/inspect.ts';
import { Cluster } from '../../lib/kafka/cluster.ts';
import { KafkaWriter } from '../../lib/kafka/writer.ts';
import { connect } from '../../lib/lambda/connect.ts';
import { decodeEvent } from '../../lib/lambda/decode-event.ts';
import { flag, onlyHandler, parseFlags, usageError } from '../command.ts';
import { CONFIG_FLAGS, CONFIG_HELP, configure, onOneCluster } from '../configure.ts';
import { lambdaContext } from '../local/context.ts';
import { openLocalState } from '../local/state.ts';
import { PRINT_FLAGS, PRINT_HELP, Printer, printOptions } from '../printer.ts';
import { readEvent } from '../read-event.ts';
import { terminalObserver } from '../summary.ts';
import { log } from '../terminal.ts';

export const help = `Usage: tidemark invoke <handler.ts> --event <file|-> [options]

Runs a handler on one Lambda event and prints what it writes. Needs no broker and no AWS account.

  --event FILE       the event, or - for standard input
  --state DIR        keep offsets and keys here between runs; by default each run starts fresh
  --flush            the input ends with this event: close every window, and fire every timer. --event may be left out
  --now TIME         the time that the handler sees, in ISO 8601
  --timeout TIME     the function's timeout; 15m by default
  --brokers LIST     write to this Kafka cluster
${PRINT_HELP}
${CONFIG_HELP}`;

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parseFlags(args, {
    ...CONFIG_FLAGS,
    event: { type: 'string' },
    state: { type: 'string' },
    now: { type: 'string' },
    flush: { type: 'boolean' },
    ...PRINT_FLAGS,
    timeout: { type: 'string', default: '15m' },
  });
  const file = onlyHandler(positionals);
  const now = flag('now', values.now, instant);
  const timeoutMs = flag('timeout', values.timeout, timeout(1));
  const printer = new Printer(printOptions(values));
  if (values.event === undefined && !values.flush)
    throw usageError('--event is required: a file, or - for standard input.');
  const event = values.event === undefined ? undefined : await readEvent(values.event);

  const { brokers } = values;
  const writesToKafka = brokers !== undefined;
  const state = await openLocalState(values.state, writesToKafka ? 'kafka' : 'terminal');
  try {
    const loaded = await loadHandler(file, printer);
    if (writesToKafka) loaded.host.producerSink = undefined;
    const settings = configure(loaded, values, {
      // One partition at a time, so that the same event prints in the same order.
      defaults: [{ key: 'partitionConcurrency', value: '1', origin: 'invoke' }],
      last: (choices) => (brokers === undefined ? [] : onOneCluster(choices, brokers)),
    });
    // A scheduled handler would take any other event for its tick.
    if (values.event !== undefined && (settings.schedule !== undefined || loaded.definition.state)) decodeEvent(event);
    await state.provideFor(loaded.definition, settings);
    printer.decodeFor({ definition: loaded.definition, settings });

    const observer = terminalObserver(loaded.definition.name);
    let summary: BatchSummary | undefined;
    loaded.host.overrides = {
      store: state.store,
      sink: writesToKafka ? printer.after(new KafkaWriter(new Cluster(settings.sink.client))) : printer,
      observer: {
        ...observer,
        batch(finished) {
          summary = finished;
        },
      },
      ...(now === undefined ? {} : { clock: () => now }),
      sampleEvents: true,
      ...(writesToKafka ? {} : { sourceLog: undefined }),
    };

    const endsAt = Date.now() + timeoutMs;
    try {
      if (values.event !== undefined) await loaded.handler(event, lambdaContext(loaded.definition.name, endsAt));
    } finally {
      if (summary) observer.batch(summary);
    }
    // With partial responses the handler returns its failures.
    if (summary?.errors[0]) throw summary.errors[0];

    if (!loaded.definition.state) return;
    const runtime = connect(loaded.definition, settings, {
      ...loaded.host.overrides,
      observer: terminalObserver(`${loaded.definition.name} (flush)`),
    });
    if (values.flush) await withDeadline(endsAt - Date.now(), (deadline) => flush(runtime, deadline));
    else if (
      (await storedPartitions(runtime)).some(
        ({ root: { state } }) => state.keys > 0 && (state.lastDueAt ?? -Infinity) > (state.watermark ?? -Infinity),
      )
    )
      log(`${loaded.definition.name}: windows or timers are still open. To end the input, add --flush.`);
  } finally {
    await state.close();
  }
}
