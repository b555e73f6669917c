// Results on their way from the stateful step to the sink: through the later steps before a commit, and out after it.

import { locate, TidemarkError } from '../../model/errors.ts';
import { contentBytes } from '../../model/message.ts';
import type { RawRecord } from '../../model/record.ts';
import { readValue, storeValue } from '../../model/stored-value.ts';
import { sum } from '../../util/collections.ts';
import type { Tally } from '../deliver.ts';
import { finish } from '../deliver.ts';
import { OutputValidator } from '../output/validator.ts';
import { write } from '../output/write.ts';
import type { RecordInFlight } from '../record-in-flight.ts';
import { inFlight, release } from '../record-in-flight.ts';
import { Stages } from '../stages.ts';
import { catchingErrors } from '../steps/failure.ts';
import { pointOf } from './operators/operator.ts';
import { operatorOf } from './operators/operator-of.ts';
import type { StateRun } from './state-run.ts';
import { stateIdsFor, withOwnBudget } from './state-run.ts';
import type { Outbox, OutboxEntry } from './storage/outbox.ts';
import { isPending, readOutbox, storeOutbox } from './storage/outbox.ts';
import type { Root } from './storage/root.ts';
import { Conflict } from './storage/root.ts';

/** A long outbox commits its progress this often. */
const PROGRESS_MS = 1000;

const RESULT = pointOf('the result', undefined);

function toInputs(
  run: StateRun,
  root: Root,
): (entry: OutboxEntry, items: readonly { data: unknown; id?: string }[]) => RecordInFlight {
  const idOf = stateIdsFor(run, root.state.epoch);
  const shared = { now: run.now, source: run.source.name, signal: run.deadline.work };
  return ({ record }, items) => {
    const timestamp = Math.max(record.timestamp, 0);
    const own = idOf({ offset: record.offset, timestamp });
    const letterId = record.state.number === record.offset ? own : idOf({ offset: record.state.number, timestamp });
    return inFlight(
      record,
      letterId,
      items.map(({ data, id = own }) => ({ data, context: { ...shared, id, raw: record } })),
    );
  };
}

/** Runs the later steps on pending results. Those that it does not get to stay pending, and `error` may say why. */
export async function prepareResults(
  outer: StateRun,
  root: Root,
  entries: readonly OutboxEntry[],
): Promise<{ entries: OutboxEntry[]; error?: unknown }> {
  const run = withOwnBudget(outer);
  const pending = entries.filter(isPending);
  const prepared = new Map<RawRecord, OutboxEntry>();
  const merged = () =>
    entries.map((entry) => prepared.get(entry.record) ?? entry).filter(({ outputs }) => outputs?.length !== 0);
  const toInput = toInputs(run, root);
  let bytes = 0;
  try {
    for await (const inputs of pending.length > 0
      ? stagesAfterState(run).run(pending, (entry) => toInput(entry, [{ data: undefined }]))
      : []) {
      for (const input of inputs) {
        const { record, failure, messages } = input as RecordInFlight & OutboxEntry;
        // Every copy has the same bytes, so the time of writing is fixed now.
        const outputs = messages.map((message) => ({ ...message, timestamp: message.timestamp ?? run.now.getTime() }));
        prepared.set(record, failure ? { record, failure } : { record, outputs });
        bytes += sum(messages, contentBytes);
        release(run, input);
      }
      if (bytes > run.sizes.commitBytes) break;
    }
    return { entries: merged() };
  } catch (error) {
    return {
      entries: merged(),
      error: locate(error, `result ${pending[prepared.size]?.record.offset}`, 'DEPENDENCY_FAILED'),
    };
  }
}

function stagesAfterState(run: StateRun): Stages {
  const { definition, state } = run;
  const { itemOf, point } = operatorOf(run);
  const opening = catchingErrors(run, point, (input) => {
    input.items = input.items.map(({ context }) => ({ data: itemOf(String(input.record.value)), context }));
  });
  const keepingItems = catchingErrors(run, RESULT, (input) => {
    input.messages = input.items.map(({ data, context }) => ({
      topic: '',
      partition: undefined,
      key: Buffer.from(context.id),
      value: Buffer.from(storeValue(data, 'an item for foreach')[1]),
      headers: [],
      timestamp: undefined,
      affinity: 0,
    }));
  });
  const stages = new Stages(run).tasks(opening).probing('result').steps(state.after, definition.steps.length);
  return definition.sink.kind === 'kafka'
    ? stages.sink().validating(new OutputValidator(run))
    : stages.tasks(keepingItems);
}

/** Steps 4 and 5. `known` is the root's outbox, if it is still in memory. */
export async function sendOutbox(run: StateRun, from: Root, tally: Tally, known?: Outbox): Promise<Root> {
  const { deadline, sizes } = run;
  const now = run.now.getTime();
  let root = from;
  for (let outbox = known; root.state.outbox; ) {
    outbox ??= await readOutbox(root, deadline.write);
    const stored = root.state.outbox;
    const unsent = outbox.entries.slice(stored.sent);
    const ready = unsent.slice(0, unsent.some(isPending) ? unsent.findIndex(isPending) : undefined);
    let [sent, savedAt] = [stored.sent, Date.now()];
    const saveProgress = async () => {
      if (sent !== root.state.outbox?.sent)
        root = await root.write({ state: { outbox: { ...stored, sent } } }, run.clock(), deadline.commit);
      savedAt = Date.now();
    };
    const giveUp = async (error: unknown): Promise<never> => {
      if (!(error instanceof Conflict)) await saveProgress().catch(() => {});
      throw error;
    };

    try {
      for await (const count of send(withOwnBudget(run), root, ready, tally)) {
        sent += count;
        if (sent < stored.count && Date.now() - savedAt > PROGRESS_MS) await saveProgress();
      }
      if (outbox.keys.length > 0) await run.store.remember(outbox.keys, now, deadline.write);
    } catch (error) {
      await giveUp(error);
    }
    const rest = unsent.slice(ready.length);
    const { entries, error } = await prepareResults(run, root, rest);
    if (error && entries[0] === rest[0]) await giveUp(error);
    outbox = { entries, keys: [] };
    root = await root.write(
      await storeOutbox(root, outbox, sizes.inlineOutboxBytes, deadline.commit),
      run.clock(),
      deadline.commit,
    );
  }
  return root;
}

/** Yields how many more of the entries the sink has acknowledged. */
async function* send(run: StateRun, root: Root, entries: readonly OutboxEntry[], tally: Tally): AsyncGenerator<number> {
  const isKafka = run.definition.sink.kind === 'kafka';
  if (run.settings.sink.deadLetterTopic === undefined && entries.some(({ failure }) => failure))
    throw new TidemarkError(
      'DEAD_LETTER_FAILED',
      'the outbox holds a dead letter, and the sink no longer has a deadLetterTopic.',
    );
  if (entries.some(({ outputs }) => outputs && (outputs[0]?.topic === '') === isKafka))
    throw new TidemarkError(
      'STATE_MISMATCH',
      'the outbox holds results for another kind of sink. Run the earlier pipeline until they are sent.',
    );
  const toInput = toInputs(run, root);
  const restored = (entry: OutboxEntry) => {
    const { outputs = [], failure } = entry;
    const items = outputs.map(({ key, value }) =>
      isKafka ? { data: undefined } : { data: readValue(String(value)), id: String(key) },
    );
    return Object.assign(toInput(entry, items), { failure, messages: isKafka ? [...outputs] : [] });
  };
  const validator = new OutputValidator(run);
  const stages = isKafka ? new Stages(run) : new Stages(run).sink();
  for await (const prepared of stages.validating(validator).run(entries, restored)) {
    const { inputs, error } = await write(run, prepared, validator);
    for (const input of inputs) finish(run, input, tally);
    yield inputs.length;
    if (error) throw error;
  }
}
