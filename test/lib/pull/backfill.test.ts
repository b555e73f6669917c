import { pipeline } from 'tidemark';
import { expect, it } from 'vitest';
import { createTopic, produce, withBroker } from '../../support/kafka.ts';
import { puller, topicOf } from '../../support/pull.ts';
import { header, range, T0 } from '../../support/records.ts';

const MINUTE = 60_000;
const definition = pipeline('payments')
  .from({})
  .dropDuplicates(({ value }) => `${value}`, { ttl: '1h' })
  .map(({ value }) => ({ value }))
  .to({ topic: 'out' });

withBroker('a backfill with dropDuplicates', () => {
  /** Payments a minute before T0, each sent again a minute after it to the other partition, and a live run that has read all. */
  async function resent(count) {
    const subscribe = await createTopic('in', { partitions: 2 });
    const live = puller({ subscribe, startingOffsets: 'earliest' }, { definition });
    const ids = new Set();
    const counting = (run) => {
      const { write } = run.runtime.sink;
      run.runtime.sink.write = (messages) => {
        for (const message of messages) ids.add(header(message, 'tidemark.id'));
        return write(messages);
      };
      return run;
    };
    counting(live);
    for (const [turn, timestamp] of [T0 - MINUTE, T0 + MINUTE].entries()) {
      await produce(
        subscribe,
        range(0, count).map((n) => ({ partition: (n + turn) % 2, value: `${n}`, timestamp })),
      );
      await live.drain();
    }
    return { ids, subscribe, backfill: (conf) => counting(live.restart({ startingOffsets: '', ...conf })) };
  }

  it.each([
    ['the same range', {}],
    ['the time of the copies', { startingTimestamp: T0 }],
  ])('of %s gives a reader no payment again', async (_, conf) => {
    const { ids, backfill } = await resent(500);
    const run = backfill(conf);
    await run.batch();
    expect([ids.size, run.counts.received > 0, run.warnings]).toEqual([500, true, []]);
  });

  it('warns before it starts, if the keys have expired', async () => {
    const { ids, backfill } = await resent(3);
    const run = backfill({ startingTimestamp: T0 });
    const warnings = [];
    run.now += 61 * MINUTE;
    run.runtime.observer.warn = (text) => warnings.push([ids.size, text]);
    await run.batch();
    expect(warnings).toEqual([[3, expect.stringMatching(/more than its ttl ago has expired/)]]);
  });

  it('warns when it is resumed after they have expired, if it has more to read', async () => {
    const { backfill, subscribe } = await resent(3);
    const run = backfill({ startingTimestamp: T0 });
    await run.batch();
    run.now += 61 * MINUTE;
    await run.batch();
    expect(run.warnings).toEqual([]);
    await produce(subscribe, [{ value: '0' }]);
    await run.restart({ startingOffsets: 'earliest', startingTimestamp: '' }).drain();
    await run.batch();
    expect(run.warnings).toEqual([expect.stringContaining('has expired')]);
  });

  it('warns that it cannot tell where a foreach writes', async () => {
    const each = pipeline('p')
      .from({})
      .dropDuplicates(({ value }) => `${value}`)
      .foreach(() => {});
    const run = puller({ subscribe: await topicOf(1) }, { definition: each });
    await run.batch();
    expect(run.warnings).toEqual([expect.stringContaining('is taken to write where the live run does')]);
  });

  it('warns that it goes its own way, if it writes elsewhere', async () => {
    const { backfill } = await resent(3);
    const run = backfill({ startingTimestamp: T0, 'sink.topic': 'scratch' });
    expect(await run.batch()).toEqual(['0', '1', '2']);
    expect(run.warnings).toEqual([expect.stringMatching(/another sink topic or outputVersion than the live run has/)]);
  });
});
