import fc from 'fast-check';
import { json, pipeline } from 'tidemark';
import { header } from '../support/records.ts';
import { PARTITIONS, World } from './world.ts';

const input = fc.record({
  partition: fc.constantFrom(...PARTITIONS),
  gap: fc.constantFrom(0, 0, 0, 2),
  key: fc.option(fc.nat(5), { freq: 2 }),
  /** 0 is filtered, and -1 throws after its first output. */
  outputs: fc.constantFrom(1, 1, 1, 2, 3, 0, -1),
});

export const scenarios = fc.record({
  inputs: fc.array(input, { minLength: 1, maxLength: 16, size: 'max' }),
  mode: fc.constantFrom('claimed', 'batched'),
  ordered: fc.boolean(),
  sliceSize: fc.integer({ min: 1, max: 6 }),
  partialResponses: fc.boolean(),
  choices: fc.array(fc.noBias(fc.nat(839)), { maxLength: 700, size: 'max' }),
});

/** Runs `in` through a pipeline to `middle`, and that through a second one into a database, until all is acknowledged. */
export async function simulate(
  { inputs, mode, ordered, sliceSize, partialResponses, choices },
  tamper = (ports) => ports,
) {
  const world = new World();
  const effects = [];
  for (const [n, { partition, gap, ...fields }] of inputs.entries()) {
    world.append({ topic: 'in', partition, value: Buffer.from(JSON.stringify({ n, ...fields })) }, gap);
  }

  const builders = {
    in: ({ onProcess }) =>
      pipeline('first')
        .from({ subscribe: 'in', value: json() })
        .filter((_, { raw }) => onProcess(raw) ?? true)
        .dropDuplicates(({ value }) => value.key, { mode })
        .flatMap(({ value }) =>
          Array.from({ length: value.outputs < 0 ? 2 : value.outputs }, (_, index) => ({ ...value, index })),
        )
        .map(({ n, index, outputs }, { raw }) => {
          if (outputs < 0 && index > 0) throw new Error('poison');
          return { partition: raw.partition, value: { n, index } };
        })
        .to({ topic: 'middle', value: json(), deadLetterTopic: 'dlq' }),
    middle: ({ onProcess, effect }) =>
      pipeline('second')
        .from({ subscribe: 'middle', value: json() })
        .filter((_, { raw }) => onProcess(raw) ?? true)
        .foreach(
          ({ value, partition }, { id, signal }) => effect(() => effects.push({ ...value, partition, id }), signal),
          { attempts: 1 },
        ),
  };

  const deliver = (topic) => {
    const records = world.cut(topic, ordered);
    if (records.length > 0) world.invoke(records, { build: builders[topic], tamper, sliceSize, partialResponses });
  };

  await world.storm(choices, () => deliver(world.choose(3) === 2 ? 'middle' : 'in'));

  // The faults are over. Stalled workers wake only after their successors have finished.
  for (const topic of ['in', 'middle', 'wake', 'middle']) {
    if (topic === 'wake') world.wakeStalled();
    else deliver(topic);
    await world.drain();
  }

  const middle = world
    .all('middle')
    .map((record) => ({ ...JSON.parse(record.value), partition: record.partition, id: header(record, 'tidemark.id') }));
  const deadLetters = world
    .all('dlq')
    .map((record) => ({ ...JSON.parse(record.value), id: header(record, 'tidemark.id') }));
  const waiting = ['in', 'middle']
    .flatMap((topic) => world.all(topic))
    .filter((record) => !world.acknowledged.has(record));
  return { middle, deadLetters, effects, waiting, violations: world.violations, faults: world.faults };
}
