import { json, pipeline } from 'tidemark';
import { count } from 'tidemark/state';
import { describe, expect, it } from 'vitest';
import { FLAG } from '../../../../lib/config/entry.ts';
import { resolveSettings } from '../../../../lib/config/resolve.ts';
import { NEVER } from '../../../../lib/util/async.ts';
import { harness } from '../../../support/harness.ts';
import { header, range, T0 } from '../../../support/records.ts';

const HOUR = 3_600_000;
const source = () => pipeline('payments').from({ subscribe: 'in', value: json() });
const sink = { topic: 'out', value: json() };
const payment = (id, offset, more) => ({ value: { id }, offset, timestamp: T0 + offset, ...more });

/** A live run and its backfills, on one store. */
function runsOf(built) {
  const live = harness(built);
  const backfill = (flags = {}, query = 'past') => {
    const given = Object.entries(flags).map(([key, value]) => ({ key, value, origin: FLAG }));
    const settings = resolveSettings([live.runtime.definition.entries, given]);
    return harness(built, { store: live.runtime.store, query, settings });
  };
  return { live, backfill };
}

/** What a reader that drops copies by their id counts. */
const counted = (...runs) =>
  [...new Map(runs.flatMap(({ written }) => written).map((one) => [header(one, 'tidemark.id'), one])).values()]
    .map(({ value }) => JSON.parse(value).id)
    .sort((a, b) => a - b);

describe.each(['claimed', 'batched'])('a backfill with %s keys', (mode) => {
  const deduplicated = () => source().dropDuplicates(({ value }) => value.id, { mode, ttl: '1h' });
  const payments = deduplicated()
    .map(({ value }) => ({ value }))
    .to(sink);
  const originals = range(0, 30).map((id) => payment(id, id));
  const resent = range(0, 9).map((id) => payment(id, 30 + id));
  const elsewhere = resent.map((one) => ({ ...one, partition: 1 }));

  it.each([
    ['after', (live, past) => [live, past]],
    ['before', (live, past) => [past, live]],
  ])('%s the live run passes the same copies, though it meets them in another order', async (_, inOrder) => {
    const { live, backfill } = runsOf(payments);
    const [first, second] = inOrder(live, backfill());
    for (const records of [originals, elsewhere]) await first.send(records);
    for (const records of [elsewhere, originals]) await second.send(records);
    expect([counted(first), counted(second), counted(first, second)]).toEqual(Array(3).fill(range(0, 30)));
  });

  it('drops a copy of a record that lies before its range', async () => {
    const { live, backfill } = runsOf(payments);
    const past = backfill();
    await live.send([...originals, ...resent]);
    await past.send(resent);
    expect([past.written, past.counts.duplicates]).toEqual([[], 9]);
  });

  it('keeps a later copy from a live run that began after the first', async () => {
    const { live, backfill } = runsOf(payments);
    const past = backfill();
    await live.send([payment(99, 29)]);
    await past.send(originals.slice(0, 9));
    await live.send(resent);
    expect(counted(live, past)).toEqual([...range(0, 9), 99]);
  });

  it('takes no key from a live run of an earlier release', async () => {
    const { live, backfill } = runsOf(payments);
    await live.send([payment(99, 29)]);
    await live.runtime.store.remove(['output#dev#payments'], NEVER);
    await backfill().send(originals.slice(0, 9));
    await live.send(resent);
    expect(counted(live)).toEqual([...range(0, 9), 99]);
  });

  it('agrees with another backfill', async () => {
    const { backfill } = runsOf(payments);
    const [one, other] = [backfill({}, 'one'), backfill({}, 'other')];
    await one.send(originals);
    await other.send(resent);
    expect(counted(one, other)).toEqual(range(0, 30));
  });

  describe.each([{ 'sink.topic': 'scratch' }, { outputVersion: '2' }])('and %o', (flags) => {
    it('passes a copy of a record that only the live readers have', async () => {
      const { live, backfill } = runsOf(payments);
      const past = backfill(flags);
      await live.send(originals);
      await past.send(resent);
      expect(counted(past)).toEqual(range(0, 9));
    });

    it.each([[[]], [[payment(99, 29)]]])('takes no key from the live run', async (earlier) => {
      const { live, backfill } = runsOf(payments);
      if (earlier.length > 0) await live.send(earlier);
      await backfill(flags).send(originals.slice(0, 9));
      await live.send(resent);
      expect(counted(live).slice(0, 9)).toEqual(range(0, 9));
    });

    it('follows a live run that has the same setting', async () => {
      const { backfill } = runsOf(payments);
      const [live, past] = [backfill(flags), backfill(flags)];
      live.runtime.query = undefined;
      await live.send(originals);
      await past.send(resent);
      expect(counted(live, past)).toEqual(range(0, 30));
    });
  });

  it('passes a copy of a record that went to an earlier sink of the live run', async () => {
    const { live, backfill } = runsOf(payments);
    await live.send(originals);
    const [moved, past] = [backfill({ 'sink.topic': 'new' }), backfill({ 'sink.topic': 'new' })];
    moved.runtime.query = undefined;
    moved.now = past.now = T0 + 1000;
    const [fresh, copy] = [40, 41].map((offset) => payment(99, offset, { timestamp: moved.now }));
    await moved.send([...resent, fresh, copy]);
    await past.send([...resent, copy]);
    expect(counted(moved, past)).toEqual([...range(0, 9), 99]);
  });

  describe('of records that are older than the ttl', () => {
    const later = (id, offset) => payment(id, offset, { timestamp: T0 + 5 * HOUR });

    it('is not stopped by a new use of their key', async () => {
      const { live, backfill } = runsOf(payments);
      const past = backfill();
      live.now = past.now = T0 + 5 * HOUR;
      await live.send([later(1, 2)]);
      await past.send([payment(1, 0), payment(1, 1)]);
      expect(counted(past)).toEqual([1]);
    });

    it('leaves a new use of their key to a live run that starts later, which drops its copies', async () => {
      const { live, backfill } = runsOf(payments);
      live.now = T0 + 5 * HOUR;
      const past = Object.assign(backfill(), { now: live.now });
      await past.send([payment(1, 0)]);
      await live.send([later(1, 1), later(1, 2)]);
      await live.send([later(1, 3)]);
      expect([counted(past), counted(live)]).toEqual([[1], [1]]);
    });

    it.runIf(mode === 'claimed')('gives a lapsed key to one of two partitions', async () => {
      const { live, backfill } = runsOf(payments);
      await backfill().send(originals);
      await live.send([1, 2].flatMap((partition) => range(0, 30).map((id) => ({ ...later(id, id), partition }))));
      expect(counted(live)).toEqual(range(0, 30));
    });

    it.each([
      ['has handled', payment(1, 0)],
      ['began after', later(2, 1)],
    ])('leaves the key free for a live run that %s them', async (_, handled) => {
      const { live, backfill } = runsOf(payments);
      const past = backfill();
      await live.send([handled]);
      live.now = past.now = T0 + 5 * HOUR;
      await past.send([payment(1, 0)]);
      live.written.length = 0;
      await live.send([later(1, handled.offset + 1)]);
      expect([counted(past), counted(live)]).toEqual([[1], [1]]);
    });
  });

  describe('and state', () => {
    const totals = deduplicated()
      .groupByKey()
      .aggregate({ payments: count() })
      .map(({ value }) => ({ value }))
      .to(sink);
    const ofShop = (records) => records.map((one) => ({ ...one, key: 'shop' }));
    const totalOf = (run) => JSON.parse(run.values().at(-1)).payments;

    it('does not count a copy of a record that lies before its range', async () => {
      const { live, backfill } = runsOf(totals);
      const past = backfill();
      await live.send(ofShop(originals));
      await past.send(ofShop([...resent, payment(99, 39)]));
      expect(totalOf(past)).toBe(1);
    });

    it('takes no key from the live state', async () => {
      const { live, backfill } = runsOf(totals);
      await backfill().send(ofShop(originals));
      await live.send(ofShop(resent));
      expect(totalOf(live)).toBe(9);
    });
  });
});

describe.each([true, 'keys'])('a backfill of another pipeline’s outputs, with deduplicate: %s', (deduplicate) => {
  const relayTo = (topic) =>
    pipeline('relay', { deduplicate })
      .from({ subscribe: 'in', value: json() })
      .map(({ value }) => ({ value }))
      .to({ ...sink, topic });
  const relay = relayTo('out');
  const output = (id, offset) => payment(id, offset, { headers: { 'tidemark.id': `1${'w'.repeat(16)}.${id}.0` } });
  const [first, again] = [0, 3].map((from) => range(0, 3).map((id) => output(id, from + id)));

  it.each([
    ['a later range', again, []],
    ['the same range', [...first, ...again], [0, 1, 2]],
  ])('passes only the copies that the live run passed, in %s', async (_, records, passed) => {
    const { live, backfill } = runsOf(relay);
    const past = backfill();
    await live.send([...first, ...again]);
    await past.send(records);
    expect([counted(past), counted(live, past)]).toEqual([passed, [0, 1, 2]]);
  });

  it.each([false, true])('passes each id to a new sink in the code; the live run has it: %s', async (hasMoved) => {
    const { live } = runsOf(relay);
    await live.send([...first, ...again]);
    const moved = (query) => harness(relayTo('new'), { store: live.runtime.store, query, clock: () => T0 + 1000 });
    const later = range(0, 3).map((id) => ({ ...output(id, 6 + id), timestamp: T0 + 2000 }));
    if (hasMoved) await moved().send(later);
    const past = moved('past');
    await past.send(later);
    expect(counted(past)).toEqual([0, 1, 2]);
  });

  it('drops an old id that the live run has only just seen', async () => {
    const { live, backfill } = runsOf(relay);
    const past = backfill();
    live.now = past.now = T0 + 72 * HOUR;
    await live.send([...first, ...again, payment(9, 6, { timestamp: live.now })]);
    await past.send(again);
    expect(counted(live, past)).toEqual([0, 1, 2, 9]);
  });

  it('passes each id to another topic', async () => {
    const { live, backfill } = runsOf(relay);
    const past = backfill({ 'sink.topic': 'scratch' });
    await live.send(first);
    await past.send(again);
    expect(counted(past)).toEqual([0, 1, 2]);
  });
});
