// Passes each incoming `tidemark.id` once. A record is dropped only when its whole id is found with another owner.

import { ID_HEADER, lastHeader } from '../../model/record.ts';
import type { Ledger } from '../ledger/ledger.ts';
import type { KeyEntry } from '../ports.ts';
import type { PartitionRun, RecordInFlight } from '../record-in-flight.ts';
import { isBackfill, REDRIVE } from '../runtime.ts';
import { addIds, afterPage, MAX_WRITERS, noSeenIds } from './add-ids.ts';
import { IdPages, writePage } from './id-pages.ts';
import { keyEntries, ownerText, timestampOfOwner } from './key-entry.ts';
import { liveRunOf } from './live-run.ts';
import type { NewId, Owner, PackedId } from './packed-id.ts';
import { isAbove, parsePackedId } from './packed-id.ts';
import type { Mark, OwnerLookup, SeenIds } from './seen-ids.ts';
import { decodeSeenIds, encodeSeenIds, lookupIn } from './seen-ids.ts';

/** Owners' timestamps are stored as differences, which must be exact. */
const MAX_PACKED_TIME = 2 ** 52;

interface Candidate {
  readonly input: RecordInFlight;
  readonly text: string;
  readonly id: PackedId | undefined;
}

/** The ids of one partition's batch, from step 2 to the commit. */
export class IncomingIds {
  readonly #run: PartitionRun;
  readonly #ledger: Ledger;
  readonly #now: number;
  /** Packed ids are kept for each partition, and the copies of one id could come through several sources. */
  readonly #packs: boolean;
  readonly #entryFor: ReturnType<typeof keyEntries>;
  readonly #seen: SeenIds | undefined;
  readonly #inTail: OwnerLookup | undefined;
  readonly #pages: IdPages | undefined;
  /** Of the ids that this batch has met: a record of this partition, or a key's owner as it is stored. */
  readonly #owners = new Map<string, Owner | string>();
  /** For a backfill, the ids that the live run has seen. */
  #live: Promise<{ ids: IncomingIds; movedAt: number } | undefined> | undefined;
  #new: NewId[] = [];
  #pageWrite: Promise<void> | undefined;

  constructor(run: PartitionRun, ledger: Ledger) {
    const { deduplicate, deduplicateFor, sources } = run.settings;
    this.#run = run;
    this.#ledger = ledger;
    this.#now = run.now.getTime();
    // A redrive may be run by a later release than the function's, and must not raise the ledger's format under it.
    this.#packs = deduplicate !== 'keys' && sources.length === 1 && (run.query !== REDRIVE || ledger.ids !== undefined);
    this.#entryFor = keyEntries(run, 'id', deduplicateFor);
    this.#seen = ledger.ids && decodeSeenIds(ledger.id, ledger.ids);
    this.#inTail = this.#seen && lookupIn(ledger.id, this.#seen, this.#now);
    this.#pages = this.#seen && new IdPages(run.store, ledger.id, this.#seen, this.#now);
  }

  /** Step 2. */
  async *dropCopies(inputs: RecordInFlight[]): AsyncGenerator<RecordInFlight[]> {
    const candidates: Candidate[] = [];
    for (const input of inputs) {
      const text = lastHeader(input.record.headers, ID_HEADER)?.toString('latin1');
      if (text) candidates.push({ input, text, id: parsePackedId(text) });
    }
    const undecided = candidates.length > 0 && isBackfill(this.#run) ? await this.#followLive(candidates) : candidates;
    await this.#lookUp(undecided);
    for (const candidate of undecided) this.#judge(candidate);
    // The page is written while the records are worked on.
    if (this.#seen?.isFull && inputs.some(({ incomingId }) => incomingId)) {
      this.#pageWrite ??= writePage(this.#run.store, this.#ledger, this.#seen, this.#now, this.#run.deadline.write);
      this.#pageWrite.catch(() => {});
    }
    yield inputs;
  }

  /** Call it once these records' outputs are safe. Only then may their ids drop other records. */
  handled(inputs: readonly RecordInFlight[]): void {
    for (const { incomingId } of inputs) if (incomingId) this.#new.push(incomingId);
  }

  /** For a batch that commits more than once. */
  committed(): void {
    this.#new = [];
  }

  get hasNew(): boolean {
    return this.#new.length > 0;
  }

  /** The ledger with the handled ids, and the keys that must be stored with it. After a conflict they are sorted again. */
  async addTo(ledger: Ledger, signal: AbortSignal): Promise<{ ledger: Ledger; keys: KeyEntry[] }> {
    const now = this.#now;
    const expiresAt = now + this.#run.settings.deduplicateFor;
    const isAsRead = ledger.ids === this.#ledger.ids;
    let seen = isAsRead ? this.#seen : ledger.ids && decodeSeenIds(ledger.id, ledger.ids);
    const inTail = !isAsRead && seen ? lookupIn(ledger.id, seen, now) : undefined;
    const ids = inTail ? this.#new.filter((id) => !inTail(id)) : this.#new;
    const keysUntil = ledger.keysUntil ?? expiresAt;
    const hasExpired = [...(seen?.marks.values() ?? []), ...(seen?.tail ?? [])].some((one) => one.expiresAt <= now);
    if (ids.length === 0 && !hasExpired) return { ledger: { ...ledger, keysUntil }, keys: [] };

    if (seen?.isFull && ids.length > 0) {
      const write = (base: SeenIds) => writePage(this.#run.store, ledger, base, now, signal);
      const full = seen;
      await (isAsRead && this.#pageWrite ? this.#pageWrite.catch(() => write(full)) : write(full));
      seen = afterPage(seen);
    }
    const added = addIds(seen ?? noSeenIds(), ids, {
      now,
      expiresAt,
      packs: this.#packs,
      keysUntil,
      fullTailBytes: this.#run.fullTailBytes,
    });
    return {
      ledger: { ...ledger, ids: added.seen && encodeSeenIds(added.seen), keysUntil: added.keysUntil },
      keys: added.unpacked.map(({ text, owner }) => this.#entryFor(text, owner)),
    };
  }

  #markOf({ writer }: PackedId): Mark | undefined {
    const mark = this.#seen?.marks.get(writer);
    return mark && mark.expiresAt > this.#now ? mark : undefined;
  }

  #mayBeStored(id: PackedId | undefined): boolean {
    if (!id || !this.#packs) return true;
    const mark = this.#markOf(id);
    const keysUntil = mark ? mark.keysUntil : (this.#ledger.keysUntil ?? Number.POSITIVE_INFINITY);
    return keysUntil > this.#now || !isAbove(id, mark);
  }

  /** In the tail, then in the pages, and then among the keys. */
  async #lookUp(all: readonly Candidate[]): Promise<void> {
    const candidates = all.filter(({ text, id }) => this.#mayBeStored(id) && !this.#owners.has(text));
    if (candidates.length === 0) return;
    const { store, deadline } = this.#run;
    const older = new Map<PackedId, string>();
    for (const { text, id } of candidates) {
      if (!id || isAbove(id, this.#markOf(id))) continue;
      const owner = this.#inTail?.(id);
      if (owner) this.#owners.set(text, owner);
      else older.set(id, text);
    }
    for (const [id, owner] of (await this.#pages?.ownersOf([...older.keys()], deadline.work)) ?? []) {
      this.#owners.set(older.get(id) as string, owner);
    }
    const unknown = candidates.filter(({ text }) => !this.#owners.has(text));
    const texts = new Map(unknown.map(({ text, input }) => [this.#entryFor(text, input.record).key, text]));
    for (const [key, owner] of texts.size > 0 ? await store.owners([...texts.keys()], this.#now, deadline.work) : []) {
      this.#owners.set(texts.get(key) as string, owner);
    }
  }

  /** Drops what the live run has passed another copy of, which may lie outside the backfill's range. It gives the rest. */
  async #followLive(candidates: readonly Candidate[]): Promise<readonly Candidate[]> {
    this.#live ??= liveRunOf(this.#run).then((live) =>
      live?.hasSaidWhere ? { ...live, ids: new IncomingIds(live.run, live.ledger) } : undefined,
    );
    const live = await this.#live;
    if (!live) return candidates;
    await live.ids.#lookUp(candidates);
    for (const candidate of candidates.filter((one) => live.ids.#isCopy(one))) {
      const owner = live.ids.#owners.get(candidate.text) as Owner | string;
      const time = typeof owner === 'string' ? timestampOfOwner(owner) : owner.timestamp;
      if (time >= live.movedAt) candidate.input.dropped = 'duplicates';
    }
    return candidates.filter(({ input }) => !input.dropped);
  }

  #isCopy({ input: { record }, text }: Candidate): boolean {
    const owner = this.#owners.get(text);
    return typeof owner === 'string'
      ? owner !== ownerText(this.#run, record)
      : owner !== undefined && (owner.offset !== record.offset || owner.timestamp !== record.timestamp);
  }

  #judge(candidate: Candidate): void {
    const { input, text, id } = candidate;
    const { record } = input;
    if (this.#isCopy(candidate)) {
      input.dropped = 'duplicates';
      return;
    }
    const owner = this.#owners.get(text);
    if (typeof owner === 'object') return;
    // A key of its own is from a try that may have ended before its commit, so the mark still has to cover it.
    const needsKey = !owner && !(id && this.#canPack(id) && Math.abs(record.timestamp) < MAX_PACKED_TIME);
    if (needsKey) input.keys.push(this.#entryFor(text, record));
    if (!owner) this.#owners.set(text, record);
    if (!id) return;
    const { writer, offset, timestamp, indexes } = id;
    input.incomingId = {
      writer,
      offset,
      timestamp,
      indexes,
      text,
      owner: record,
      hasKey: needsKey || owner !== undefined,
    };
  }

  #canPack(id: PackedId): boolean {
    const mark = this.#markOf(id);
    return this.#packs && (mark ? isAbove(id, mark) : (this.#seen?.marks.size ?? 0) < MAX_WRITERS);
  }
}
