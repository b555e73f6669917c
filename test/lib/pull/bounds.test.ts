import { pipeline } from 'tidemark';
import { expect, it } from 'vitest';
import { admin, BROKERS, client, commitFor, createTopic, produce, unique, withBroker } from '../../support/kafka.ts';
import { fill, puller, topicOf } from '../../support/pull.ts';
import { header, T0 } from '../../support/records.ts';

const by = (topic, ...values) => JSON.stringify({ [topic]: { ...values } });
const at = (seconds) => T0 + seconds * 1000;

withBroker('where a stream starts', () => {
  it('is latest by default, fixed once, so that a restart misses nothing', async () => {
    const topic = await topicOf(2, 0);
    const run = puller({ subscribe: topic });
    expect(await run.drain()).toEqual([]);
    expect(run.warnings).toEqual([expect.stringContaining('skips the records that are there')]);
    await fill(topic, 2, 3);
    await fill(topic, 0, 1, 1);
    expect(await run.restart().drain()).toEqual(['0:2', '1:0']);
  });

  it('is where the stored offsets say, whatever the options', async () => {
    const topic = await topicOf(2);
    const run = puller({ subscribe: topic, startingOffsets: 'earliest' });
    expect(await run.drain()).toEqual(['0:0', '0:1']);
    await fill(topic, 2, 4);
    expect(await run.restart({ startingOffsets: by(topic, 3) }).drain()).toEqual(['0:2', '0:3']);
  });

  it('is never latest for a pipeline that a mapping has run', async () => {
    const topic = await topicOf(2, 1);
    const run = puller({ subscribe: topic });
    await run.send([{ topic, value: '0:0', timestamp: T0 }]);
    expect(await run.drain()).toEqual(['0:0', '0:1', '1:0']);
  });

  it('follows offsets, times, and the precedence among them', async () => {
    const topic = await topicOf(3, 3, 3);
    const from = (conf) => puller({ subscribe: topic, ...conf }).drain();
    const startingOffsets = by(topic, 2, -2, -1);
    const startingOffsetsByTimestamp = by(topic, at(2), at(1.5), at(1));
    expect(await from({ startingOffsets })).toEqual(['0:2', '1:0', '1:1', '1:2']);
    expect(await from({ startingOffsets, startingOffsetsByTimestamp })).toEqual(['0:2', '1:2', '2:1', '2:2']);
    expect(await from({ startingOffsetsByTimestamp, 'kafka.StartFromTimestamp': at(2) })).toEqual([
      '0:2',
      '1:2',
      '2:2',
    ]);
  });

  it('needs a record that late, unless the strategy is latest', async () => {
    const run = puller({ subscribe: await topicOf(3, 1), startingTimestamp: new Date(at(2)).toISOString() });
    await expect(run.drain()).rejects.toThrow(/startingTimestamp \(test\): in-\w+-1 has no record that late/);
    expect(await run.restart({ startingOffsetsByTimestampStrategy: 'latest' }).drain()).toEqual(['0:2']);
  });

  it('must be listed for exactly the partitions that exist, and lie in their logs', async () => {
    const topic = await topicOf(1, 1);
    const run = puller({ subscribe: topic });
    const from = (...offsets) => run.restart({ startingOffsets: by(topic, ...offsets) }).drain();
    await expect(from(0)).rejects.toThrow(`it lacks ${topic}-1`);
    await expect(from(0, 0, 0)).rejects.toThrow(`there is no ${topic}-2`);
    await expect(from(0, 5)).rejects.toThrow('up to 1, and 5 is outside that');
    expect(await from(1, 0)).toEqual(['1:0']);
  });

  it("is the consumer group's offset where it has one", async () => {
    const [topic, groupId] = [await topicOf(3, 1), unique('group')];
    await commitFor(groupId, topic, 2);
    const conf = {
      subscribe: topic,
      startingOffsets: 'earliest',
      'kafka.group.id': groupId,
      'kafka.StartFromGroupOffsets': true,
    };
    expect(await puller(conf).drain()).toEqual(['0:2', '1:0']);
  });

  it('overwrites stored offsets once for each setting', async () => {
    const topic = await topicOf(2);
    const run = puller({ subscribe: topic, startingOffsets: 'earliest' });
    await run.drain();
    const forced = (startingOffsets) =>
      run.restart({ 'kafka.force.overwrite.stateOffset.enable': true, startingOffsets }).drain();
    const results = [
      await forced('earliest'),
      await forced('earliest'),
      await forced(by(topic, 1)),
      await forced(by(topic, 1)),
    ];
    expect(results).toEqual([['0:0', '0:1'], [], ['0:1'], []]);
  });

  it('does not overwrite them again when the list of topics changes', async () => {
    const [a, b, c] = [await topicOf(1), await topicOf(0), await topicOf(0)];
    const run = puller({ subscribe: [a, b], 'kafka.force.overwrite.stateOffset.enable': true });
    await run.drain();
    await fill(a, 1, 2);
    expect(await run.restart({ subscribe: [b, c, a] }).drain()).toEqual(['0:1']);
  });

  it('is the listed offset for a partition that another worker pins later', async () => {
    const topic = await topicOf(3, 3);
    const pinned = (id) => ({ assign: `{"${topic}":[${id}]}`, startingOffsets: `{"${topic}":{"${id}":2}}` });
    const run = puller(pinned(0));
    expect([await run.drain(), await run.restart(pinned(1)).drain()]).toEqual([['0:2'], ['1:2']]);
  });
});

withBroker('a batch', () => {
  it('reads from earliest up to an end that is exclusive', async () => {
    const topic = await topicOf(3, 2);
    const to = (conf) => puller({ subscribe: topic, ...conf }).batch();
    expect(await to({})).toHaveLength(5);
    expect(await to({ endingOffset: by(topic, 1, -1) })).toEqual(['0:0', '1:0', '1:1']);
    expect(await to({ endingOffsets: by(topic, 0, 0), endingOffsetsByTimestamp: by(topic, at(99), at(1)) })).toEqual([
      '0:0',
      '0:1',
      '0:2',
      '1:0',
    ]);
    expect(await to({ startingTimestamp: at(1), endingTimestamp: at(2) })).toEqual(['0:1', '1:1']);
    await expect(to({ endingOffsets: by(topic, 9, 0) })).rejects.toThrow('DATA_LOSS endingOffsets (test)');
    expect(await to({ endingOffsets: by(topic, 9, 0), failOnDataLoss: false })).toHaveLength(3);
    await expect(to({ startingTimestamp: at(1), endingOffsets: by(topic, 0, 2) })).rejects.toThrow(
      'before its start at 1',
    );
  });

  it('has offsets of its own and the ids of the live run, and a second run adds nothing', async () => {
    const run = puller({ subscribe: await topicOf(2), startingOffsets: 'earliest' });
    const ids = [];
    run.runtime.sink.write = async (messages) => void ids.push(...messages.map((one) => header(one, 'tidemark.id')));
    for (const step of [run.drain, run.batch, run.batch]) await step();
    expect(ids).toEqual([ids[0], ids[1], ids[0], ids[1]]);
  });

  it('shares its keys with the live query, unless it writes elsewhere', async () => {
    const topic = await topicOf(1);
    const definition = pipeline('test')
      .from({})
      .dropDuplicates(() => 'one key')
      .to({ topic: 'out' });
    const run = puller({ subscribe: topic }, { definition });
    await run.drain();
    expect(await run.batch()).toEqual(['0:0']);
    await fill(topic, 1, 2);
    expect(await run.drain()).toEqual([]);
    expect(await run.restart({ topic: 'elsewhere', startingOffsets: `{"${topic}":{"0":1}}` }).batch()).toEqual(['0:1']);
  });

  it('is another one for another cluster, and keeps the start that it was named with', async () => {
    const topic = await topicOf(2);
    const run = puller({ subscribe: topic });
    await run.batch();
    expect(await run.restart({ 'sink.brokers': '127.0.0.1:1' }).batch()).toHaveLength(2);
    const named = (startingOffsets) =>
      puller({ subscribe: topic, startingOffsets }, { store: run.runtime.store, query: 'q' }).batch();
    expect(await named(by(topic, 1))).toEqual(['0:1']);
    await expect(named('earliest')).rejects.toThrow('began with other start options');
  });

  it('fails as unfinished when an open transaction hides its end, and reads on afterwards', async () => {
    const topic = await topicOf(1);
    const producer = client().producer({ transactionalId: unique('tx'), idempotent: true, maxInFlightRequests: 1 });
    await producer.connect();
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages: [{ value: 'late' }] });
    const run = puller({ subscribe: topic });
    const others = [{ endingOffsets: `{"${topic}":{"0":2}}` }, { endingTimestamp: Date.now() + 60_000 }];
    await Promise.all(
      [run, ...others.map((end) => puller({ subscribe: topic, ...end }))].map((one) =>
        expect(one.batch()).rejects.toThrow(/INTERRUPTED .*an open transaction hides the records from offset 1 on/),
      ),
    );
    expect(run.take()).toEqual(['0:0']);
    expect(await puller({ subscribe: topic, endingOffsets: `{"${topic}":{"0":1}}` }).batch()).toEqual(['0:0']);
    await transaction.commit();
    await producer.disconnect();
    await expect.poll(run.batch, { timeout: 20_000 }).toEqual(['late']);
  });

  it.each([true, false])("refuses a start beyond the log's end; failOnDataLoss: %s", async (failOnDataLoss) => {
    const topic = await topicOf(10);
    const run = puller({ subscribe: topic, startingOffsets: `{"${topic}":{"0":50}}`, failOnDataLoss });
    await expect(run.drain()).rejects.toThrow(/startingOffsets .* up to 10, and 50 is outside that/);
    expect(await run.restart({ startingOffsets: `{"${topic}":{"0":9}}` }).drain()).toEqual(['0:9']);
  });

  it('hides aborted transactions unless told otherwise, and ends on a marker', async () => {
    const topic = await createTopic('transactions');
    const producer = client().producer({ transactionalId: unique('tx'), idempotent: true, maxInFlightRequests: 1 });
    await producer.connect();
    for (const [value, end] of [
      ['a', 'commit'],
      ['b', 'abort'],
      ['c', 'commit'],
      ['d', 'abort'],
    ]) {
      const transaction = await producer.transaction();
      // kafkajs's own reader takes this key for an abort marker.
      await transaction.send({ topic, messages: [1, 2].map((n) => ({ key: Buffer.alloc(4), value: value + n })) });
      await transaction[end]();
    }
    await producer.disconnect();
    await expect
      .poll(() => admin((kafka) => kafka.fetchTopicOffsets(topic)), { timeout: 20_000 })
      .toMatchObject([{ high: '12' }]);
    for (const bytes of [1, 1e6]) {
      expect(await puller({ subscribe: topic, 'kafka.max.partition.fetch.bytes': bytes }).batch()).toEqual([
        'a1',
        'a2',
        'c1',
        'c2',
      ]);
    }
    expect(await puller({ subscribe: topic, 'kafka.isolation.level': 'read_uncommitted' }).batch()).toHaveLength(8);
  });

  it('ends inside a compacted gap, which is no loss', async () => {
    const config = { 'cleanup.policy': 'compact', 'segment.ms': 1, 'min.cleanable.dirty.ratio': 0 };
    const topic = await createTopic('compacted', { config });
    for (const [n, key] of [...'abbbbc'].entries())
      await produce(topic, [{ key, value: `${n}`, timestamp: at(n) }], BROKERS);
    await expect
      .poll(() => puller({ subscribe: topic }).batch(), { timeout: 60_000, interval: 500 })
      .toEqual(['0', '4', '5']);
    expect(await puller({ subscribe: topic, endingOffsets: by(topic, 3) }).batch()).toEqual(['0']);
  });
});
