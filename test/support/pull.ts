import { pipeline } from 'tidemark';
import { expect, onTestFinished } from 'vitest';
import { Query } from '../../lib/pull/query.ts';
import { NEVER, sharedController } from '../../lib/util/async.ts';
import { harness } from './harness.ts';
import { BROKERS, createTopic, produce } from './kafka.ts';
import { range, T0 } from './records.ts';

const copy = pipeline('test')
  .from({})
  .map(({ value }) => ({ value }))
  .to({ topic: 'out' });

/** Appends records whose value is `partition:offset` and whose time is T0 plus a second for each offset. */
export const fill = (topic, from, to, partition = 0, brokers = BROKERS) =>
  produce(
    topic,
    range(from, to).map((n) => ({ partition, value: `${partition}:${n}`, timestamp: T0 + n * 1000 })),
    brokers,
  );

/** A topic with this many records in each partition. */
export async function topicOf(...counts) {
  const topic = await createTopic('in', { partitions: counts.length });
  for (const [partition, count] of counts.entries()) if (count > 0) await fill(topic, 0, count, partition);
  return topic;
}

/** The real pull reader on the real broker, over a sink that collects. */
export function puller(conf, { definition = copy, ...overrides } = {}) {
  const run = harness(definition, {
    conf: { brokers: BROKERS, 'kafkaConsumer.pollTimeoutMs': 20, ...conf },
    ...overrides,
  });
  const take = () =>
    run.written
      .splice(0)
      .map(({ value }) => `${value}`)
      .sort();
  const toEnd = (kind) => () => new Query(run.runtime, { kind }).run(NEVER).then(take);
  return Object.assign(run, {
    take,
    drain: toEnd('available-now'),
    batch: toEnd('batch'),
    /** Another worker on the same store. */
    restart: (more = {}) => puller({ ...conf, ...more }, { definition, store: run.runtime.store }),
    stream(everyMs = 20) {
      const stop = sharedController();
      const done = new Query(run.runtime, { kind: 'interval', everyMs }).run(stop.signal);
      const settled = done.catch(() => {});
      onTestFinished(() => stop.abort() ?? settled);
      return { done, stop: () => stop.abort() ?? done };
    },
    sees: (values) => expect.poll(() => run.values().sort(), { timeout: 30_000 }).toEqual(values),
  });
}
