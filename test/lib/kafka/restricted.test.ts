// A broker as companies run them: with ACLs that leave out DescribeConfigs, and with quotas.
import { randomBytes } from 'node:crypto';
import { pipeline } from 'tidemark';
import { producer } from 'tidemark/producer';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startKafka } from '../../../cli/local/kafka.ts';
import { restore } from '../../../lib/engine/output/dead-letter.ts';
import { originOf } from '../../../lib/engine/output/letter-origin.ts';
import { KafkaWriter } from '../../../lib/kafka/writer.ts';
import { clusterAt, harness, withSourceLog } from '../../support/harness.ts';
import { admin, createTopic, javaClientAt, produce, readTopic, readValues, withJava } from '../../support/kafka.ts';
import { puller } from '../../support/pull.ts';
import { header, numbered, range } from '../../support/records.ts';

const [TOPIC, PREFIXED, DENY, READ, DESCRIBE_CONFIGS] = [2, 4, 2, 3, 10];
const HOUR = 3_600_000;

withJava('a restricted broker', () => {
  let kafka;
  let brokers;
  beforeAll(async () => {
    kafka = await startKafka({
      configure: (properties) => ({
        ...properties,
        'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
        'allow.everyone.if.no.acl.found': true,
        'quota.window.num': 2,
      }),
    });
    brokers = kafka.brokers;
    const rule = (resourceName, operation, permissionType) => ({
      ...{ resourceType: TOPIC, resourcePatternType: PREFIXED, principal: 'User:ANONYMOUS', host: '*' },
      ...{ resourceName, operation, permissionType },
    });
    const acl = [rule('narrow', 2, 3), rule('narrow', DESCRIBE_CONFIGS, DENY), rule('narrow-unread', READ, DENY)];
    await admin((client) => client.createAcls({ acl }), brokers);
  });
  afterAll(() => kafka?.stop());

  async function setUp(
    { config = {}, dlqConfig = {}, client = {}, partitions = 1, hasDlq = true, name = 'narrow' },
    toOutput,
  ) {
    const topic = await createTopic(name, { brokers, config, partitions });
    const dlq = await createTopic('narrow-dlq', { brokers, config: dlqConfig });
    const definition = pipeline('p')
      .from({ subscribe: 'in' })
      .map(({ value, offset }) => ({ key: 'k', value, ...toOutput(offset) }))
      .to({ topic, deadLetterTopic: hasDlq ? dlq : undefined });
    const run = harness(definition, { sink: new KafkaWriter(clusterAt(brokers, client)) });
    return { run, written: () => readValues(topic, brokers), letters: () => readTopic(dlq, brokers) };
  }

  describe('that refuses one record', () => {
    const CASES = [
      ['a timestamp two hours ahead', {}, { timestamp: Date.now() + 2 * HOUR }, 'INVALID_TIMESTAMP'],
      [
        'no key on a compacted topic',
        { 'cleanup.policy': 'compact' },
        { key: null },
        'INVALID_RECORD: Compacted topic',
      ],
      ['its size', { 'max.message.bytes': 5000 }, { value: 'x'.repeat(9000) }, 'MESSAGE_TOO_LARGE'],
    ];

    it.each(CASES)(
      'for %s has that record dead-lettered, and the others written once',
      async (_, config, bad, error) => {
        const { run, written, letters } = await setUp({ config }, (offset) => (offset % 4 === 1 ? bad : {}));
        await run.send(numbered(0, 8));
        expect(await written()).toEqual(['0', '2', '3', '4', '6', '7']);
        expect(
          (await letters()).map((letter) => [`${letter.value}`, header(letter, '__connect.errors.exception.message')]),
        ).toEqual(['1', '5'].map((value) => [value, expect.stringContaining(`refused the output with ${error}`)]));
        expect(run.counts).toMatchObject({ written: 6, deadLettered: 2, unfinished: 0 });
      },
    );

    it('stops at it without a dead-letter topic, and writes nothing more on a retry', async () => {
      const toOutput = (offset) => ({ partition: offset % 2, ...(offset === 2 && CASES[0][2]) });
      const { run, written } = await setUp({ hasDlq: false, partitions: 2 }, toOutput);
      const send = () =>
        expect(run.send(numbered(0, 6))).rejects.toThrow(/OUTPUT_INVALID in-0 offset 2: .*INVALID_TIMESTAMP/);
      await send();
      const first = await written();
      await send();
      expect([first.filter((value) => value % 2 === 0), run.counts.redelivered]).toEqual([['0'], 2]);
      expect(await written()).toEqual(first);
    });

    it('tells the producer which', async () => {
      const topic = await createTopic('narrow', { brokers, config: CASES[1][1] });
      const sending = producer({ brokers }).send([
        { topic, key: 'k', value: 'a' },
        { topic, value: 'b' },
      ]);
      await expect(sending).rejects.toThrow(/OUTPUT_INVALID record 1: .*Compacted/);
    });

    it('gets a dead letter that fits limits which cannot be read', async () => {
      const { run, letters } = await setUp({ dlqConfig: { 'max.message.bytes': 5000 } }, () => ({ value: 5 }));
      const input = { value: randomBytes(20_000), timestamp: Date.now() + 2 * HOUR };
      await run.send([input]);
      const pieces = await letters();
      expect(restore(originOf(pieces[0]), pieces)).toMatchObject(input);
    });
  });

  describe('and a client that compresses', () => {
    const client = { 'kafka.compression.type': 'gzip' };

    it.each(['narrow', 'open'])('never holds a size after compression against one before it: %s', async (name) => {
      const config = { 'compression.type': 'uncompressed', 'max.message.bytes': 100_000 };
      const toOutput = (offset) => ({ value: 'x'.repeat(offset === 0 ? 300_000 : 2000) });
      const { run, written } = await setUp({ config, client, name }, toOutput);
      await run.send(numbered(0, 1));
      await run.send(numbered(1, 200));
      expect([(await written()).length, run.counts.deadLettered]).toEqual([199, 1]);
    });

    it.each(['narrow', 'open'])('writes what fits once it is compressed: %s', async (name) => {
      const large = JSON.stringify(range(0, 60_000).map((n) => ({ id: n, status: 'RUNNING' })));
      const { run, written, letters } = await setUp({ client, name }, (offset) => ({
        value: offset ? randomBytes(1_100_000) : large,
      }));
      await run.send(numbered(0, 2));
      expect([large.length > 1_800_000, (await written()).map((value) => value === large)]).toEqual([true, [true]]);
      expect((await letters()).map(({ value }) => `${value}`)).toEqual(['1']);
    });
  });

  it('goes on, with a warning, when it may not read a gap', async () => {
    const topic = await createTopic('narrow-unread', { brokers });
    await produce(
      topic,
      range(0, 9).map(() => ({ value: 'v' })),
      brokers,
    );
    const run = withSourceLog(harness(pipeline('p').from({ subscribe: topic, brokers }).to({ topic: 'out' })));
    for (const offset of [0, 8]) await run.send([{ topic, offset, value: 'v' }]);
    expect([run.counts.written, run.warnings]).toEqual([2, [expect.stringContaining('TOPIC_AUTHORIZATION_FAILED')]]);
  });

  describe('with quotas', () => {
    const values = range(0, 50).map((n) => `${n}`.padEnd(100_000, '.'));
    // Far below the broker's pauses, which must not count against them.
    const impatient = { 'kafka.request.timeout.ms': 1500, 'kafka.retries': 0 };

    it('is read to the end', async () => {
      javaClientAt(brokers, 'quota', 'slow-reader', 'consumer_byte_rate', 1_000_000);
      const topic = await createTopic('open', { brokers, partitions: 4 });
      await producer({ brokers }).send(values.map((value) => ({ topic, key: value.slice(0, 3), value })));
      const startedAt = Date.now();
      const conf = { subscribe: topic, brokers, 'kafka.client.id': 'slow-reader', ...impatient };
      expect(await puller(conf).batch()).toEqual(values.toSorted());
      expect(Date.now() - startedAt).toBeGreaterThan(2000);
    });

    it('is written to without a failure or a copy', async () => {
      javaClientAt(brokers, 'quota', 'slow-writer', 'producer_byte_rate', 250_000);
      const topic = await createTopic('open', { brokers });
      const startedAt = Date.now();
      const some = values.slice(0, 15);
      await producer({ brokers, 'kafka.client.id': 'slow-writer', ...impatient }).send(
        some.map((value) => ({ topic, value })),
      );
      expect(Date.now() - startedAt).toBeGreaterThan(1500);
      expect(await readValues(topic, brokers)).toEqual(some);
    });
  });
});
