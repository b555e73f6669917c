// The first four tests are the ways in which kafkajs's own producer loses or doubles records.
import { setTimeout as sleep } from 'node:timers/promises';
import { producer } from 'tidemark/producer';
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { startKafka } from '../../../cli/local/kafka.ts';
import { FaultProxy } from '../../../cli/local/proxy.ts';
import { ProducerIdentity } from '../../../lib/kafka/identity.ts';
import { NEVER } from '../../../lib/util/async.ts';
import { clusterAt } from '../../support/harness.ts';
import { admin, createTopic, readTopic, readValues, withJava } from '../../support/kafka.ts';
import { range } from '../../support/records.ts';

withJava('the producer, on two brokers behind a faulty network', () => {
  const proxies = [];
  let cluster;
  const proxyOf = (node) => proxies.find((proxy) => proxy.address === cluster.brokers.split(',')[node - 1]);

  beforeAll(async () => {
    cluster = await startKafka({
      nodes: 2,
      async advertise(address) {
        const proxy = await FaultProxy.start(address);
        proxies.push(proxy);
        return proxy.address;
      },
    });
    // A broker refuses the first request for a producer id, and some of these producers do not retry.
    for (const address of cluster.brokers.split(',')) {
      const one = clusterAt(address);
      await vi.waitFor(() => ProducerIdentity.obtain(one, NEVER), { timeout: 30_000 });
      one.close();
    }
  });
  afterEach(() => {
    for (const proxy of proxies) proxy.delayMs = 0;
  });
  afterAll(async () => {
    await cluster?.stop();
    await Promise.all(proxies.map((proxy) => proxy.stop()));
  });

  /** Partition 0 is on broker 1 and partition 1 on broker 2. The producer is connected to both. */
  async function setUp(options = {}) {
    const { brokers } = cluster;
    const topic = await createTopic('faults', { brokers, leaders: [1, 2], config: { 'min.insync.replicas': 1 } });
    const kafka = producer({ brokers, ...options });
    onTestFinished(() => kafka.close());
    const both = (value) => [0, 1].map((partition) => ({ topic, partition, value: `${value}${partition}` }));
    await vi.waitFor(() => producer({ brokers }).send(both('warm')));
    await kafka.send(both('warm'));
    const stored = async () => (await readValues(topic, brokers)).filter((value) => !value.startsWith('warm'));
    return { topic, kafka, both, stored };
  }

  const moveTo = (topic, replicasByPartition) =>
    admin(async (client) => {
      const partitionAssignment = replicasByPartition.map((node, partition) => ({ partition, replicas: [node] }));
      await client.alterPartitionReassignments({ topics: [{ topic, partitionAssignment }] });
      const leaders = async () => {
        const [{ partitions }] = (await client.fetchTopicMetadata({ topics: [topic] })).topics;
        return partitions.sort((a, b) => a.partitionId - b.partitionId).map(({ leader }) => leader);
      };
      await expect.poll(leaders, { timeout: 30_000 }).toEqual(replicasByPartition);
    }, cluster.brokers);

  it('writes a record whose leader has moved to the broker that already acknowledged', async () => {
    const { topic, kafka, both, stored } = await setUp();
    await moveTo(topic, [1, 1]);
    await kafka.send(both('moved'));
    expect(await stored()).toEqual(['moved0', 'moved1']);
  });

  it('neither loses nor doubles keyless records on a retry', async () => {
    const { topic, kafka, stored } = await setUp();
    await moveTo(topic, [2, 1]);
    await kafka.send(range(0, 50).map((index) => ({ topic, value: `${index}` })));
    expect((await stored()).map(Number)).toEqual(range(0, 50));
  });

  it('stores the next batch after a send that was applied but never answered', async () => {
    const { kafka, both, stored } = await setUp({ 'kafka.retries': 0, 'kafka.request.timeout.ms': 1500 });
    proxyOf(1).silence('answers');
    await expect(kafka.send([both('doubted')[0]])).rejects.toThrow(/KAFKA_FAILED.*no answer within 1500 ms/);
    await kafka.send([both('next')[0]]);
    expect(await stored()).toEqual(['doubted0', 'next0']);
  });

  it("writes a slow broker's batch once while the other broker fails", async () => {
    const { kafka, both, stored } = await setUp();
    proxyOf(1).delayMs = 500;
    proxyOf(2).silence('both');
    const sending = kafka.send(both('once'));
    await sleep(100);
    proxyOf(2).cut();
    await sending;
    proxyOf(1).delayMs = 0;
    expect(await stored()).toEqual(['once0', 'once1']);
  });

  it.each([
    [true, ['again0']],
    [false, ['again0', 'again0']],
  ])('sends an unanswered batch again; with enable.idempotence=%s the topic holds %j', async (idempotent, expected) => {
    const { kafka, both, stored } = await setUp({
      'kafka.request.timeout.ms': 1500,
      'kafka.enable.idempotence': idempotent,
    });
    proxyOf(1).silence('answers');
    await kafka.send([both('again')[0]]);
    expect(await stored()).toEqual(expected);
  });

  it('gives up at once when its signal aborts, and works afterwards', async () => {
    const { kafka, both, stored } = await setUp({ 'kafka.request.timeout.ms': '1h' });
    proxyOf(1).silence('both');
    await expect(kafka.send([both('lost')[0]], { signal: AbortSignal.timeout(200) })).rejects.toThrow(/timeout/);
    await kafka.send(both('after'));
    expect(await stored()).toEqual(['after0', 'after1']);
  });

  it('reuses its connections, but replaces those that were idle for long', async () => {
    const { topic, kafka, both } = await setUp({
      'kafka.request.timeout.ms': '1h',
      'kafka.connections.max.idle.ms': 1500,
    });
    const opened = () => proxyOf(1).connections + proxyOf(2).connections;
    const before = opened();
    await kafka.send(both('a'));
    expect(opened()).toBe(before);

    for (const proxy of proxies) proxy.silence('both');
    await sleep(1600);
    await kafka.send(both('b'));
    expect(await readTopic(topic, cluster.brokers)).toHaveLength(8);
  });

  it('runs no timer while idle', async () => {
    await setUp();
    const timers = vi.spyOn(globalThis, 'setTimeout');
    await sleep(200);
    expect(timers.mock.calls.filter(([, ms]) => ms < 0)).toEqual([]);
    timers.mockRestore();
  });
});
