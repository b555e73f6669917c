import type { RawRecord } from '../../model/record.ts';
import type { KeyEntry } from '../ports.ts';
import type { Item, PartitionRun, RecordInFlight, Stage } from '../record-in-flight.ts';
import { hasLapsedFor, keyEntries, plainOwner, takenByBackfill, timestampOfOwner } from './key-entry.ts';
import { isLongPast, type LiveRun, liveRunOf } from './live-run.ts';

/** The keys of one `dropDuplicates`. */
export interface StepKeys {
  readonly name: string;
  readonly ttlMs: number;
  /** The canonical key of each item that has one. */
  readonly texts: WeakMap<Item, string>;
  /** The entry that each such item stores, unless its key has an owner. */
  readonly wanted: WeakMap<Item, KeyEntry>;
  /** Keeps the items whose record owns their key. */
  dropDuplicates(wanted: WeakMap<Item, KeyEntry>): Stage;
}

/**
 * A backfill has keys of its own, and settles them with the live run's:
 * 1. A key that the live run has given to a record goes to that record in the backfill too.
 * 2. The backfill's keys drop the duplicates.
 * 3. What passes takes the live key as well, so that the live run will pass the same copy.
 */
export function backfillStages(run: PartitionRun, { name, ttlMs, texts, wanted, dropDuplicates }: StepKeys): Stage[] {
  const wantedLive = new WeakMap<Item, KeyEntry>();
  let opening: Promise<LiveRun | undefined> | undefined;

  const followLive = async (live: LiveRun, inputs: readonly RecordInFlight[]) => {
    const entryFor = keyEntries(live.run, name, ttlMs);
    const asked = inputs.flatMap(({ items, record }) =>
      items
        .filter((item) => texts.has(item))
        .map((item) => ({ item, record, entry: entryFor(texts.get(item) as string, record) })),
    );
    if (asked.length === 0) return;
    const keys = new Set(asked.map(({ entry }) => entry.key));
    const owners = await run.store.owners([...keys], run.now.getTime(), run.deadline.work);
    for (const { item, record, entry } of asked) {
      const stored = owners.get(entry.key);
      if (stored !== undefined && !holdsFor(record, stored, live, ttlMs)) continue;
      const owner = stored && plainOwner(stored);
      if (owner !== undefined) wanted.set(item, { ...(wanted.get(item) as KeyEntry), owner });
      // The live state does not get what a backfill's does, so the live run must stay free to pass any copy.
      if (run.definition.state || owner === entry.owner) continue;
      // An earlier release would hold such a key against a record of any time.
      if (!live.hasSaidWhere && live.ledger.newest !== null) continue;
      if (owner !== undefined || !isLongPast(live, record, ttlMs)) wantedLive.set(item, takenByBackfill(entry));
    }
  };

  return [
    async function* (inputs) {
      opening ??= liveRunOf(run);
      const live = await opening;
      if (live) await followLive(live, inputs);
      yield inputs;
    },
    dropDuplicates(wanted),
    dropDuplicates(wantedLive),
  ];
}

/** Not if the key has been used again since the record's ttl, or if its owner may have gone to an earlier sink. */
function holdsFor(record: RawRecord, owner: string, { movedAt }: LiveRun, ttlMs: number): boolean {
  const time = timestampOfOwner(owner);
  return time <= record.timestamp + ttlMs && time >= movedAt && !hasLapsedFor(record, owner, ttlMs);
}
