import { instant, offsets } from '../../lib/config/kafka-parsers.ts';
import { mappingGroupOf } from '../../lib/config/mapping.ts';
import { expected, identifier, integer, topic } from '../../lib/config/parsers.ts';
import { runsOnMapping } from '../../lib/config/triggers.ts';
import { REDRIVE, type Runtime } from '../../lib/engine/runtime.ts';
import { commitToGroup } from '../../lib/kafka/group.ts';
import { nameOf } from '../../lib/model/topic-partition.ts';
import { readManifest } from '../../lib/pull/manifest.ts';
import {
  type PartitionLag,
  partitionLagsOf,
  planReset,
  type ResetTarget,
  unhandledIn,
} from '../../lib/pull/offsets.ts';
import type { ResetPlan, StateChoice } from '../../lib/pull/reset-state.ts';
import { checkReset, resetWithState } from '../../lib/pull/reset-state.ts';
import { ask, consumerGroupOf, readsVia, type SourceRuntime, sourceRuntimesOf } from '../../lib/pull/source-runtime.ts';
import { NEVER } from '../../lib/util/async.ts';
import { groupBy } from '../../lib/util/collections.ts';
import { unitDoubt } from '../../lib/util/epoch-unit.ts';
import { flag, onlyHandler, parseFlags, usageError } from '../command.ts';
import { SESSION_FLAGS, SESSION_HELP, withRuntimes } from '../session.ts';
import { log, printRows } from '../terminal.ts';

export const help = `Usage: tidemark offsets show|reset|copy <handler.ts> [options]

  show               the next offset to handle, the log's end, the lag and any gaps of each partition
  reset              move the stored offsets, and fence the workers that are running
  copy               copy the stored offsets to the consumer group

  --to TARGET        for reset: earliest, latest, an ISO 8601 time, or offsets such as {"orders":{"0":23}}
  --keep-state       for reset: keep a stateful pipeline's state. The offsets may then only move forward
  --clear-state      for reset: start with empty state
  --group NAME       for copy: this group, instead of the pipeline's or its mapping's
  --execute          carry a reset or a copy out; without it they only show what they would do
  --source NAME      only this source
  --topic NAME       only this topic
  --partition N      only this partition
  --query NAME       the offsets of this backfill, instead of the live ones
  --json             one JSON line for each partition
${SESSION_HELP}`;

type Row = Record<string, string | number | null>;
type Only = { source?: string | undefined; topic?: string | undefined; partition?: number | undefined };
type Selection = readonly { runtime: SourceRuntime; partitions: PartitionLag[] }[];

export async function run([action, ...args]: string[]): Promise<void> {
  if (action !== 'show' && action !== 'reset' && action !== 'copy')
    throw usageError('offsets takes show, reset or copy. See --help.');
  const { values, positionals } = parseFlags(args, {
    ...SESSION_FLAGS,
    to: { type: 'string' },
    'keep-state': { type: 'boolean' },
    'clear-state': { type: 'boolean' },
    group: { type: 'string' },
    execute: { type: 'boolean', default: false },
    source: { type: 'string' },
    topic: { type: 'string' },
    partition: { type: 'string' },
    query: { type: 'string' },
    json: { type: 'boolean' },
  });
  const target = flag('to', values.to, resetTarget);
  if ((action === 'reset') !== (target !== undefined))
    throw usageError('--to goes with reset, and reset needs it. See --help.');
  const choices = (['keep', 'clear'] as const).filter((choice) => values[`${choice}-state`]);
  if (choices.length > (action === 'reset' ? 1 : 0))
    throw usageError('reset takes one of --keep-state and --clear-state.');
  const query = flag('query', values.query, identifier);
  if (action === 'copy' && query !== undefined && values.group === undefined) {
    throw usageError("a backfill's offsets in the live consumer group would skip records. Name another with --group.");
  }
  const only = {
    source: values.source,
    topic: flag('topic', values.topic, topic),
    partition: flag('partition', values.partition, integer(0)),
  };

  await withRuntimes([onlyHandler(positionals)], values, async ([runtime]) => {
    const selection = await select({ ...runtime, query }, only);
    const rows =
      target !== undefined
        ? await reset({ ...runtime, query }, selection, { target, state: choices[0], only, execute: values.execute })
        : action === 'copy'
          ? await copy(selection, values.group, values.execute)
          : await show(selection);
    await (rows.length === 0 ? log('No offsets are stored yet.') : printRows(rows, values.json));

    if (action !== 'show' && !values.execute) log('This was a dry run. Add --execute to carry it out.');
    else if (action === 'reset' && query === undefined && runsOnMapping(runtime.settings)) {
      log(
        'A mapping reads from its own consumer group. To rewind one: disable it, reset (again, if it was running), and run "offsets copy".',
      );
    }
  });
}

function resetTarget(text: string, warn?: (remark: string) => void): ResetTarget {
  if (/^(earliest|latest|\{.*)$/is.test(text)) return offsets(text);
  // A bare number is more likely meant as an offset than as a moment of 1970.
  if (/^\d{1,12}$/.test(text) && !unitDoubt('it', Number(text)))
    return expected('earliest, latest, a time or {"topic":{"0":23}}', text);
  return instant(text, warn);
}

async function select(whole: Runtime, only: Only): Promise<Selection> {
  const selection = [];
  for (const runtime of sourceRuntimesOf(whole).filter(({ source }) => source.name === (only.source ?? source.name))) {
    if (runtime.query !== undefined && runtime.query !== REDRIVE && !(await readManifest(runtime, NEVER))) {
      throw usageError(`${runtime.definition.name} has no backfill named ${runtime.query}.`);
    }
    const isWanted = ({ topic, partition }: PartitionLag) =>
      topic === (only.topic ?? topic) && partition === (only.partition ?? partition);
    selection.push({ runtime, partitions: (await partitionLagsOf(runtime)).filter(isWanted) });
  }
  if (selection.some(({ partitions }) => partitions.length > 0)) return selection;
  throw usageError(`${whole.definition.name} reads no such partition of the cluster.`);
}

const rowOf = ({ source }: SourceRuntime, { topic, partition, handled }: PartitionLag): Row => ({
  source: source.name,
  topic,
  partition,
  handled: handled ?? null,
});

async function show(selection: Selection): Promise<Row[]> {
  const rows: Row[] = [];
  for (const { runtime, partitions } of selection) {
    for (const place of partitions) {
      const { handled, extent } = place;
      const lag = extent && handled !== undefined ? extent.end - handled : null;
      const gaps = (await unhandledIn(runtime, place)).map(([start, end]) => `${start}-${end - 1}`);
      rows.push({ ...rowOf(runtime, place), end: extent?.end ?? null, lag, gaps: gaps.join() || null });
    }
  }
  return rows.some(({ gaps }) => gaps) ? rows : rows.map(({ gaps, ...row }) => row);
}

async function reset(
  whole: Runtime,
  selection: Selection,
  { target, state, only, execute }: { target: ResetTarget; state: StateChoice; only: Only; execute: boolean },
): Promise<Row[]> {
  const plans: ResetPlan[] = [];
  // The topic of groupBy holds items that are on their way, so it moves only when it is named.
  const inputs = selection.filter(({ runtime }) => !readsVia(runtime) || only.source !== undefined);
  for (const { runtime, partitions } of inputs)
    plans.push({ runtime, moves: await planReset(runtime, partitions, target) });
  for (const [topic, partitions] of typeof target === 'object' ? target : []) {
    for (const name of [...partitions.keys()].map((partition) => nameOf({ topic, partition }))) {
      const readers = plans.filter(({ moves }) => moves.some((move) => nameOf(move) === name));
      if (readers.length !== 1)
        throw usageError(
          `--to names ${name}, which ${readers.length === 0 ? 'is not read' : 'several sources read. Add --source'}.`,
        );
    }
  }
  const isWhole =
    Object.values(only).every((value) => value === undefined) &&
    plans.every(({ moves }, index) => moves.length === inputs[index]?.partitions.length);
  await checkReset(whole, plans, state, isWhole);
  if (execute) await resetWithState(whole, plans, state, isWhole);
  return plans.flatMap(({ runtime, moves }) => moves.map((move) => ({ ...rowOf(runtime, move), to: move.to ?? null })));
}

async function copy(selection: Selection, named: string | undefined, execute: boolean): Promise<Row[]> {
  const rows: Row[] = [];
  for (const { runtime, partitions } of selection) {
    const { definition, settings, source } = runtime;
    const groupFor = ({ topic }: PartitionLag) =>
      named ??
      (runsOnMapping(runtime.settings)
        ? mappingGroupOf(definition.name, settings, source, topic)
        : consumerGroupOf(runtime));
    const stored = partitions.filter(({ handled, extent }) => handled !== undefined && extent);
    for (const [group, ofGroup] of groupBy(stored, groupFor)) {
      const positions = ofGroup.map(({ topic, partition, handled = 0 }) => ({ topic, partition, offset: handled }));
      if (execute) await ask(runtime, NEVER, ({ cluster }, signal) => commitToGroup(cluster, group, positions, signal));
      rows.push(...ofGroup.map((place) => ({ ...rowOf(runtime, place), group })));
    }
  }
  return rows;
}
