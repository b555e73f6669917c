import { pipeline } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { connect } from '../../lib/lambda/connect.ts';
import { harness } from '../support/harness.ts';
import { BROKERS, createTopic, deleteBefore, produce, withBroker } from '../support/kafka.ts';
import { numbered, range, T0 } from '../support/records.ts';

const copy = pipeline('test').from({ subscribe: 'in' }).to({ topic: 'out' });
const newer = (from, to) => numbered(from, to, { timestamp: T0 + 1, value: 'new' });

describe('a recreated topic', () => {
  it.each([
    ['inside a handled range', 11],
    ['below the first one', 0],
  ])('is noticed by a newer record %s', async (_, offset) => {
    const run = harness(copy);
    await run.send(numbered(10, 13));
    await expect(run.send(newer(offset, offset + 1))).rejects.toThrow(
      `TOPIC_RECREATED in-0: offset ${offset} is newer than everything handled up to offset 13.\nIf the topic was recreated, run: tidemark offsets reset`,
    );
    expect(run.written).toHaveLength(3);
  });

  it('is read from its start, once, when failOnDataLoss is false', async () => {
    const run = harness(copy, { conf: { failOnDataLoss: false } });
    for (const batch of [numbered(0, 4), newer(0, 2), newer(0, 2), newer(2, 4)]) await run.send(batch);
    expect(run.values()).toEqual(['0', '1', '2', '3', 'new', 'new', 'new', 'new']);
    expect([run.counts.dataLoss, run.warnings]).toEqual([1, [expect.stringContaining('TOPIC_RECREATED in-0')]]);
  });
});

withBroker('a batch that starts above the ledger', () => {
  async function afterDeleting(upTo, failOnDataLoss) {
    const topic = await createTopic('trimmed');
    await produce(
      topic,
      range(0, 10).map(() => ({ value: 'v' })),
    );
    await deleteBefore(topic, upTo);
    const run = harness(copy, { conf: { subscribe: topic, brokers: BROKERS, failOnDataLoss } });
    const { definition, settings, store } = run.runtime;
    run.runtime.logStart = connect(definition, settings, { store }).logStart;
    await run.send(numbered(0, 3, { topic }));
    return { run, sending: run.send(numbered(8, 10, { topic })) };
  }

  it('is no loss while the log still holds the gap', async () => {
    const { run, sending } = await afterDeleting(3, true);
    await sending;
    expect(run.counts).toMatchObject({ written: 5, dataLoss: 0 });
  });

  it('stops, naming the offsets, when they were deleted', async () => {
    await expect((await afterDeleting(6, true)).sending).rejects.toThrow(/DATA_LOSS .*: offsets 3 to 5 were deleted/);
  });

  it('warns, counts and goes on when failOnDataLoss is false', async () => {
    const { run, sending } = await afterDeleting(6, false);
    await sending;
    expect([run.counts.written, run.counts.dataLoss, run.warnings.length]).toEqual([5, 1, 1]);
  });
});
