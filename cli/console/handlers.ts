// What the console's page can ask for and do.

import type { ClientSettings } from '../../lib/config/settings.ts';
import { Cluster } from '../../lib/kafka/cluster.ts';
import { KafkaReader } from '../../lib/kafka/reader.ts';
import { settle } from '../../lib/pull/settled.ts';
import { mapBounded, NEVER, sleep } from '../../lib/util/async.ts';
import { plural, quote } from '../../lib/util/text.ts';
import { usageError } from '../command.ts';
import { describeLetter } from '../dead-letters/describe.ts';
import { redriveLetter } from '../dead-letters/mend.ts';
import { findLetter } from '../dead-letters/waiting.ts';
import type { DevEnvironment, DevOptions } from '../dev/environment.ts';
import { showRecord } from '../records/decode.ts';
import { encodeKey, encodeText, refusal, sendRecords } from '../records/encode.ts';
import { copyFinder, lastRecords } from '../records/read.ts';
import type { KnownTopic } from '../records/topics.ts';
import { topicNamed, topicsOf } from '../records/topics.ts';
import type { ShownPart, ShownRecord } from './api.ts';
import type { Handlers } from './server.ts';
import { journeysOf, viewOfPipeline, viewOfState } from './views.ts';
import { Watch } from './watch.ts';

const LISTED_RECORDS = 50;
const COUNT_WAIT_MS = 500;
const IN_A_LIST = 300;
const IN_DETAIL = 64 * 1024;

export function consoleApi(environment: DevEnvironment, options: DevOptions & { brokers: string }): Handlers {
  const pipelineNamed = (name: string) => {
    const found = environment.pipelines.find(({ runtime }) => runtime.definition.name === name);
    if (found) return found;
    throw usageError(`there is no pipeline ${quote(String(name))}.`);
  };
  /** A reader's codecs come before a writer's. */
  const allTopics = () => {
    const { pipelines } = environment;
    const known = pipelines.flatMap(({ runtime }) => [
      ...topicsOf(runtime),
      ...options.topics.map((name) => topicNamed(runtime, name)),
    ]);
    return new Map(
      known.map(({ name }) => [
        name,
        (known.find((one) => one.name === name && one.role === 'input') ??
          known.find((one) => one.name === name)) as KnownTopic,
      ]),
    );
  };
  const topicCalled = (name: string) => {
    const found = allTopics().get(name);
    if (found) return found;
    throw usageError(`no pipeline uses a topic ${quote(String(name))}.`);
  };
  const readers = new WeakMap<ClientSettings, KafkaReader>();
  const readerOf = (client: ClientSettings) => {
    const reader = readers.get(client) ?? new KafkaReader(new Cluster({ ...client, fetchWaitMs: 0 }));
    readers.set(client, reader);
    return reader;
  };
  const watch = new Watch(environment, readerOf);
  const letterOf = async (pipeline: string, id: string) => {
    const { runtime, inputs } = pipelineNamed(pipeline);
    return { runtime, inputs, found: await findLetter(runtime, readerOf(runtime.settings.sink.client), String(id)) };
  };

  return {
    async overview() {
      // Dead letters are counted only while a page is open, so the last count may be old.
      const counted = Promise.allSettled(environment.pipelines.map(({ runtime }) => watch.lettersOf(runtime)));
      await Promise.race([counted, sleep(COUNT_WAIT_MS, NEVER)]);
      return {
        brokers: options.brokers,
        topics: [...allTopics().keys()],
        pipelines: environment.pipelines.map((one) => viewOfPipeline(one, watch)),
      };
    },

    async topic({ name }) {
      const topic = topicCalled(name);
      const { records, size } = await lastRecords(readerOf(topic.client), name, LISTED_RECORDS);
      const isCopy = copyFinder();
      const shown = await mapBounded(records, 1, async (record) => ({
        ...cut(await showRecord(record, topic), IN_A_LIST),
        isCopy: isCopy(record),
      }));
      return { size, records: shown.reverse() };
    },

    async record({ topic: name, partition, offset }) {
      const topic = topicCalled(name);
      const [fetched] = await readerOf(topic.client).fetch([{ topic: name, partition, offset }], NEVER);
      const record = fetched?.records.find((one) => one.offset === offset);
      if (!record) throw usageError('that record is not in the topic.');
      const journeys = journeysOf(environment.pipelines, ({ activity }) =>
        activity.traceAt(`${name} ${partition} ${offset}`),
      );
      return { record: cut(await showRecord(record, topic), IN_DETAIL), journeys };
    },

    async send({ topic: name, key, value, headers, raw }) {
      const topic = topicCalled(name);
      const pairs = headers
        .split('\n')
        .filter((line) => line.trim() !== '')
        .map((line) => /^(.*?)\s*(?:[:=]\s*(.*))?$/.exec(line.trim())?.slice(1) as [string, string?]);
      const refuse = (part: 'key' | 'value') => (error: unknown) =>
        Promise.reject(refusal(error, topic, part, 'tick "Send as it is"'));
      await sendRecords(topic, [
        {
          key: key === '' ? null : raw ? Buffer.from(key) : await encodeKey(key, topic).catch(refuse('key')),
          value: raw ? Buffer.from(value) : await encodeText(value, topic, 'value').catch(refuse('value')),
          headers: pairs.map(([header, text = '']) => [header, Buffer.from(text)]),
          partition: undefined,
          timestamp: undefined,
        },
      ]);
      return null;
    },

    async redeliver({ pipeline }) {
      const { fn } = pipelineNamed(pipeline);
      if (!fn.lastBatch) throw usageError('it has had no batch yet.');
      const before = fn.activity.countsAt('source').duplicate;
      const { error } = await fn.invoke(fn.lastBatch, options.timeoutMs);
      if (error) throw new Error(error.message);
      // The counts come with the function's log, a moment after its answer.
      await sleep(100, NEVER);
      return `The last batch was delivered again: ${plural(fn.activity.countsAt('source').duplicate - before, 'record')} dropped as already handled.`;
    },

    async letters({ pipeline }) {
      const { runtime } = pipelineNamed(pipeline);
      return watch.lettersOf(runtime);
    },

    async letter({ pipeline, id }) {
      const { runtime, found, inputs } = await letterOf(pipeline, id);
      return describeLetter(runtime, found, inputs);
    },

    async redrive({ pipeline, id, key, value }) {
      const { runtime, found } = await letterOf(pipeline, id);
      return redriveLetter(runtime, found, { key, value }).finally(() => watch.forgetLetters());
    },

    async skip({ pipeline, id }) {
      const { runtime, found } = await letterOf(pipeline, id);
      await settle(runtime, found, 'skipped');
      watch.forgetLetters();
      return null;
    },

    state: ({ pipeline, key }) => viewOfState(pipelineNamed(pipeline).runtime, key),
  };
}

/** A page could not show a megabyte for each record. */
function cut(record: ShownRecord, most: number): ShownRecord {
  const part = (shown: ShownPart) =>
    shown && {
      ...shown,
      bytes: undefined,
      ...(shown.text.length > most && { text: shown.text.slice(0, most), cutFrom: shown.text.length }),
    };
  const headers = record.headers
    .slice(0, 100)
    .map(([name, text]) => [name.slice(0, most), text?.slice(0, most) ?? null] as const);
  return { ...record, key: part(record.key), value: part(record.value), headers };
}
