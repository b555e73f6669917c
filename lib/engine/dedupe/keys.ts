// Step 2 of the protocol. An item passes when its key has no owner, or is owned by the item's own record.

import type { RawRecord } from '../../model/record.ts';
import type { DropDuplicatesStep } from '../../model/step.ts';
import { andThen, inTurn, mapBounded } from '../../util/async.ts';
import type { KeyEntry } from '../ports.ts';
import type { Item, PartitionRun, RecordInFlight, Stage, Task } from '../record-in-flight.ts';
import { isBackfill } from '../runtime.ts';
import { catchingErrors, type FailurePoint } from '../steps/failure.ts';
import { inOrder } from '../steps/in-order.ts';
import { backfillStages } from './backfill-keys.ts';
import { canonicalKey } from './canonical-key.ts';
import { hasLapsedFor, keyEntries, ownerText, plainOwner, successionOf } from './key-entry.ts';
import { withRoundedDigits } from './rounded-key.ts';

const CLAIMS_AT_ONCE = 16;

/** A task that works out each item's business key, and the stages that then drop the duplicates. */
export function businessKeys(run: PartitionRun, step: DropDuplicatesStep, point: FailurePoint): [Task, ...Stage[]] {
  const rank = run.definition.steps.filter(({ kind }) => kind === 'dropDuplicates').indexOf(step) + 1;
  const name = step.name === undefined ? `step:${rank}` : `name:${step.name}`;
  const entryFor = keyEntries(run, name, step.ttlMs);
  const texts = new WeakMap<Item, string>();
  const wanted = new WeakMap<Item, KeyEntry>();
  const { fn } = step;

  const findKeys = catchingErrors(run, point, (input) => {
    // A record owns its keys whole, since a fix may move its items about. Repeats within it are dropped here.
    const seen = new Set<string>();
    const repeats = new Set<Item>();
    const visited = inTurn(input.items, (item) =>
      andThen(fn(item.data, item.context), (key) => {
        const canonical = canonicalKey(key);
        if (canonical === undefined) return;
        const text = withRoundedDigits(canonical, input);
        // Items of one record whose keys were rounded cannot be told apart here, so each passes.
        if (seen.has(text) && text === canonical) repeats.add(item);
        else wanted.set(item, entryFor(text, input.record));
        if (isBackfill(run)) texts.set(item, text);
        seen.add(text);
      }),
    );
    return andThen(visited, () => keep(input, (item) => !repeats.has(item)));
  });
  const dropDuplicates = (entries: WeakMap<Item, KeyEntry>) =>
    (step.mode === 'claimed' ? claimed : batched)(run, entries, step.ttlMs);
  if (isBackfill(run))
    return [findKeys, ...backfillStages(run, { name, ttlMs: step.ttlMs, texts, wanted, dropDuplicates })];
  return [findKeys, dropDuplicates(wanted)];
}

/** Claims each distinct key at once, so two partitions can never both pass it. */
function claimed(run: PartitionRun, wanted: WeakMap<Item, KeyEntry>, ttlMs: number): Stage {
  const signal = run.deadline.work;
  // It keeps the owner, not just "seen": the owner may be a later item of this batch, from an earlier attempt.
  const owners = new Map<string, Promise<string>>();
  const successors = new Map<string, Promise<string>>();
  const ownerOf = async (entry: KeyEntry, record: RawRecord) => {
    const now = run.now.getTime();
    const owner = await once(owners, entry.key, () => run.store.claim(entry, now, signal));
    if (!hasLapsedFor(record, owner, ttlMs)) return owner;
    return once(successors, entry.key, async () => {
      const successor = await run.store.claim(successionOf(entry, owner), now, signal);
      await run.store.remember([{ ...entry, owner: successor }], now, signal);
      return successor;
    });
  };
  const task: Task = async (input) => {
    const passes = await mapBounded(
      input.items.map((item) => wanted.get(item)),
      CLAIMS_AT_ONCE,
      async (entry) => !entry || plainOwner(await ownerOf(entry, input.record)) === ownerText(run, input.record),
    );
    keep(input, (_, index) => passes[index] === true);
  };
  return inOrder(task, CLAIMS_AT_ONCE, signal);
}

function once<T>(known: Map<string, T>, key: string, make: () => T): T {
  if (!known.has(key)) known.set(key, make());
  return known.get(key) as T;
}

/** Looks the keys up now, and leaves them on their inputs for step 5. */
function batched(run: PartitionRun, wanted: WeakMap<Item, KeyEntry>, ttlMs: number): Stage {
  const owners = new Map<string, string>();
  return async function* (inputs) {
    const keys = new Set(inputs.flatMap(({ items }) => items.flatMap((item) => wanted.get(item)?.key ?? [])));
    const unknown = [...keys].filter((key) => !owners.has(key));
    if (unknown.length > 0) {
      const stored = await run.store.owners(unknown, run.now.getTime(), run.deadline.work);
      for (const [key, owner] of stored) owners.set(key, owner);
    }
    for (const input of keys.size > 0 ? inputs : []) {
      keep(input, (item) => {
        const entry = wanted.get(item);
        if (!entry) return true;
        let owner = owners.get(entry.key);
        if (owner === undefined || hasLapsedFor(input.record, owner, ttlMs)) {
          owner = entry.owner;
          owners.set(entry.key, owner);
          input.keys.push(entry);
        }
        return plainOwner(owner) === ownerText(run, input.record);
      });
    }
    yield inputs;
  };
}

function keep(input: RecordInFlight, passes: (item: Item, index: number) => boolean): void {
  if (input.items.length === 0) return;
  input.items = input.items.filter(passes);
  if (input.items.length === 0) input.dropped = 'duplicates';
}
