import { readFileSync } from 'node:fs';
import { pipeline } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { bakeable } from '../../../infra/bundle/bake.ts';
import { effectiveOptions } from '../../../lib/config/effective.ts';
import { parseProperties } from '../../../lib/config/properties.ts';
import { resolveSettings } from '../../../lib/config/resolve.ts';
import { checkTrigger } from '../../../lib/config/triggers.ts';
import { withOptionTables } from '../../../scripts/option-tables.ts';
import { harness } from '../../support/harness.ts';

const layersOf = (...files) => ['subscribe=a', ...files].map((text, index) => parseProperties(text, `f${index}`));
const settings = (...files) => resolveSettings(layersOf(...files));
const source = (...files) => settings(...files).sources[0];
const SCRAM = 'kafka.security.protocol=SASL_SSL\nkafka.sasl.mechanism=SCRAM-SHA-512\n';
const jaas = (rest) =>
  `${SCRAM}kafka.conf.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required ${rest}`;

it('has a reference page that is up to date', () => {
  const page = readFileSync('docs/configuration.md', 'utf8');
  const unpadded = (text) => text.replace(/ +/g, ' ').replace(/-{3,}/g, '---');
  expect(unpadded(withOptionTables(page))).toBe(unpadded(page));
});

describe('names', () => {
  it('ignore case and a spark. or flink. prefix, and a trailing number picks a source that inherits nothing', () => {
    const { sources } = settings(
      'SPARK.Kafka.Topics=x\nflink.kafka.conf.retries=1\nkafka.topics2=y\nkafka.conf.session.timeout.ms2=5',
    );
    expect(sources).toMatchObject([
      { subscribe: ['x'], sessionTimeoutMs: 45_000, client: { retries: 1 } },
      { subscribe: ['y'], sessionTimeoutMs: 5, client: { retries: 8 }, name: 'source2' },
    ]);
  });

  it('resolve an alias from any layer, also one that ends in a number', () => {
    expect(source('kafka.brokers.name=Big2', 'fire.kafka.cluster.map.big2=h:1, h:2').client.brokers).toEqual([
      'h:1',
      'h:2',
    ]);
    expect(source('metadata.broker.list=PLAINTEXT://h:1').client.brokers).toEqual(['h:1']);
  });

  it("give the sink the first source's client, unless it names a cluster", () => {
    expect(settings('brokers=h:1\nkafka.retries=1\ntopic=t').sink).toMatchObject({
      topic: 't',
      client: { brokers: ['h:1'], retries: 1 },
    });
    expect(settings('brokers=h:1\nkafka.retries=1\nsink.brokers=h:2').sink.client).toMatchObject({
      brokers: ['h:2'],
      retries: 8,
    });
  });
});

it("lets a higher layer's subscription replace a lower one's, and an empty value take an option back", () => {
  expect(source('subscribePattern=(?i)b\\\\-.*', 'maxOffsetsPerTrigger=1', 'maxOffsetsPerTrigger=')).toMatchObject({
    subscribe: undefined,
    subscribePattern: /^(?:b\x2d.*)$/iu,
    maxOffsetsPerTrigger: undefined,
  });
});

it('reads a JAAS line with = and quotes in the password', () => {
  expect(source(jaas('username=me password="a=b\\\\" c;";')).client.jaas).toEqual({
    username: 'me',
    password: 'a=b" c;',
  });
});

it.each([
  [
    'kafka.bootstrap.server=h:1',
    'kafka.bootstrap.server (f1:1): there is no such option. Did you mean kafka.bootstrap.servers?',
  ],
  ['startingOfsets=earliest', 'Did you mean startingOffsets?'],
  ['retries=1', 'Did you mean kafka.retries?'],
  ['kafka.auto.offset.reset=smallest', 'use startingOffsets'],
  ['kafka.conf.value.deserializer2=x', 'codec'],
  ['serializer.class=x', 'codec'],
  ['kafka.interceptor.classes=x', 'step'],
  ['zookeeper.connect=z:2181', 'use kafka.bootstrap.servers'],
  ['kafka.conf.acks=1', 'expected all'],
  ['kafka.conf.group.id=g', 'use kafka.group.id'],
  ['kafka.conf.enable.auto.commit=true', 'use kafka.enable.auto.commit'],
  ['subscribe=a\nassign={"a":[0]}', 'assign (f1:2): set either this or subscribe (f1:1)'],
  ['subscribePattern=\\\\Qa.b\\\\E', 'regular expression'],
  ['subscribePattern=a)|(b', 'regular expression'],
  ['kafka.brokers.name=nowhere', 'fire.kafka.cluster.map.nowhere is not set'],
  ['kafka.retries2=1', 'kafka.retries2 (f1:1): source 2 has no topics. Set subscribe2.'],
  ['subscribe2=b\nname2=default', 'same name'],
  ['startingOffsets={"b":{"0":1}}', 'b is not read'],
  ['assign={"a":[0,1]}\nstartingOffsets={"a":{"0":1}}', 'it lacks a-1'],
  ['startingOffsets={"a":{"0":9007199254740993}}', 'whole number'],
  ['endingOffsets=earliest', 'cannot end at earliest'],
  ['endingOffsets={"a":{"0":-2}}', 'cannot end at earliest'],
  ['startingOffsets={"a":{"0":5}}\nendingOffsets={"a":{"0":4}}', 'it is before startingOffsets'],
  ['startingTimestamp=2024-01-02\nendingTimestamp=2024-01-01', 'it is before startingTimestamp'],
  ['startingTimestamp=2024-01-02T00:00+99:99', 'expected a time'],
  ['minOffsetsPerTrigger=2\nmaxOffsetsPerTrigger=1', 'above maxOffsetsPerTrigger'],
  ['schedule=90s', 'whole minutes'],
  ['shard=3/2', 'i/n'],
  ['topic=t\ndeadLetterTopic=t', 'among the outputs'],
  ['kafka.sasl.mechanism=PLAIN', 'needs kafka.security.protocol'],
  ['kafka.ssl.truststore.secret=ca', 'needs kafka.security.protocol'],
  [SCRAM, 'needs kafka.sasl.secret'],
  ['kafka.ssl.keystore.type=JKS', 'only PEM'],
])('refuses %j', (text, message) => {
  expect(() => settings(text)).toThrow(message);
});

it('refuses a topic option on a source', () => {
  expect(() => harness(pipeline('p').from({ topic: 'a' }).to())).toThrow('an option of the sink');
});

it.each([
  ['kafka.conf.linger.ms=5', 'no effect on'],
  ['spark.executor.memory=1g', 'not an option of tidemark'],
  ['subscribe=b\nsubscribe=c', 'this replaces subscribe (f1:1)'],
  ['subscribePattern=a\\d+', 'drops a single backslash'],
  ['startingOffsets=earliest\nstartingTimestamp=0', 'startingTimestamp wins over it'],
  ['kafka.compression.type=lz4', 'gzip is used'],
  ['sink.topic=a', 'reads what it writes'],
])('warns once of %j', (text, message) => {
  expect(settings(text).choices.warnings).toEqual([expect.stringContaining(message)]);
});

it.each([
  ['subscribePattern=a.*', 'mapping', 'Use a scheduled function (the schedule option) or tidemark run.'],
  ['maxOffsetsPerTrigger=1', 'mapping', 'scheduled function'],
  ['startingOffsets={"a":{"0":-1}}', 'mapping', 'scheduled function'],
  ['kafka.force.overwrite.stateOffset.enable=true', 'mapping', 'scheduled function'],
  ['endingOffsets=latest', 'schedule', 'Use tidemark run --batch.'],
  ['startingOffsets=latest', 'batch', 'a start at latest cannot work'],
])('names the other trigger for %s with %s', (text, trigger, message) => {
  expect(() => checkTrigger(settings(text), trigger)).toThrow(message);
});

describe('a secret', () => {
  it.each([
    jaas('password="hunter2"'),
    'redis=redis://:hunter2@h:1',
    'kafka.ssl.keystore.key=hunter2',
    `hunter2${'A'.repeat(57)}`,
  ])('is in no error (%#)', (text) => {
    expect(() => settings(text)).toThrow(/^CONFIG_INVALID (?!.*hunter2).*f1:/);
  });

  it('is masked, and never baked in', () => {
    const literal = jaas('username="u" password="hunter2";');
    expect(JSON.stringify(effectiveOptions('p', settings(literal)))).not.toContain('hunter2');
    expect(() => bakeable(layersOf(literal), settings(literal))).toThrow('never put into a bundle');

    const files = [
      `${literal}\nspark.db.password=hunter2\nkafka.ssl.keystore.password=hunter2`,
      'kafka.sasl.secret=kafka/login',
    ];
    const baked = bakeable(layersOf(...files), settings(...files));
    expect(JSON.stringify(baked)).not.toContain('hunter2');
    expect(resolveSettings(baked).sources).toEqual(settings(...files).sources);
  });
});

it.each([
  'endingTimestamp=20270101',
  'endingTimestamp=1798761600',
  'startingTimestamp=20260101000000',
  'subscribePattern=a|b # both',
  'subscribePattern="a.*"',
  'subscribePattern=a.*,b.*',
  'table=state # prod',
])('refuses %s, which would be read as something else', (line) => {
  expect(() => settings(line)).toThrow(`CONFIG_INVALID ${line.split('=')[0]} (f1:1): expected`);
});

it('keeps aliases apart that differ by a dot', () => {
  const aliases = 'fire.kafka.cluster.map.k1.1=h:1\nfire.kafka.cluster.map.k11=h:2';
  expect(source(aliases, 'brokers=k1.1').client.brokers).toEqual(['h:1']);
});
