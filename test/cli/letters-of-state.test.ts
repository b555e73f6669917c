// Dead letters that belong to a state: which one a redrive changes, and what is left of those that it refuses.
import { writeFileSync } from 'node:fs';
import { pipeline } from 'tidemark';
import { tumbling } from 'tidemark/state';
import { expect, it } from 'vitest';
import { groupLetters } from '../../cli/dead-letters/describe.ts';
import { redriveLetter } from '../../cli/dead-letters/mend.ts';
import { findLetter } from '../../cli/dead-letters/waiting.ts';
import { clearState } from '../../lib/engine/state/erase.ts';
import { KafkaReader } from '../../lib/kafka/reader.ts';
import { KafkaWriter } from '../../lib/kafka/writer.ts';
import { redrive } from '../../lib/pull/redrive.ts';
import { settle } from '../../lib/pull/settled.ts';
import { NEVER } from '../../lib/util/async.ts';
import { cli } from '../support/cli.ts';
import { directoryOf, fileOf, handlerOf } from '../support/files.ts';
import { clusterAt, harness } from '../support/harness.ts';
import { BROKERS, createTopic, produce, readValues, withBroker } from '../support/kafka.ts';
import { T0 } from '../support/records.ts';
import { at, counting } from '../support/state.ts';

withBroker('a dead letter that a redrive refuses', () => {
  const reader = () => new KafkaReader(clusterAt(BROKERS));
  const waiting = async ({ runtime }) =>
    (await groupLetters(runtime, reader(), 10)).map(({ letters, refused }) => [letters.map(({ id }) => id), refused]);

  async function withLate() {
    const sink = { topic: await createTopic('out'), deadLetterTopic: await createTopic('dlq') };
    const run = harness(counting({ sink }), { sink: new KafkaWriter(clusterAt(BROKERS)) });
    await run.send([at(11), at(1), at(2)]);
    const changed = (definition) => harness(definition, { store: run.runtime.store, sink: run.runtime.sink });
    return { run, sink, changed };
  }

  it('stays listed with the reason, while later ones run once, until it is skipped', async () => {
    const { run, sink } = await withLate();
    await clearState(run.runtime);
    await run.send([at(31, 'a', { offset: 3 }), at(21, 'a', { offset: 4 })]);
    for (const _ of ['first', 'again']) {
      await redrive(run.runtime, reader(), NEVER);
      expect(await waiting(run)).toEqual([[['0:0', '0:1'], expect.stringMatching(/^STATE_MISMATCH .*was cleared/)]]);
    }
    expect([run.counts.refused, (await readValues(sink.topic)).length]).toEqual([4, 1]);

    for (const id of ['0:0', '0:1']) await settle(run.runtime, await findLetter(run.runtime, reader(), id), 'skipped');
    await redrive(run.runtime, reader(), NEVER);
    expect([run.counts.refused, await waiting(run), (await readValues(sink.topic)).length]).toEqual([4, [], 1]);
  });

  it('stays listed when it is redriven by itself', async () => {
    const { run } = await withLate();
    await clearState(run.runtime);
    const found = await findLetter(run.runtime, reader(), '0:1');
    await expect(redriveLetter(run.runtime, found, {})).rejects.toThrow(/STATE_MISMATCH.*It still waits/);
    expect(await waiting(run)).toEqual([
      [['0:0'], undefined],
      [['0:1'], expect.stringContaining('was cleared')],
    ]);
  });

  it('stays listed if the pipeline has lost its state, and runs when that is back', async () => {
    const { run, sink, changed } = await withLate();
    const stateless = changed(pipeline('p').from({ subscribe: 'in' }).to(sink));
    await redrive(stateless.runtime, reader(), NEVER);
    expect(await waiting(stateless)).toEqual([[['0:0', '0:1'], expect.stringContaining('no longer has')]]);
    await redrive(run.runtime, reader(), NEVER);
    expect(await waiting(run)).toEqual([]);
    expect((await readValues(sink.topic)).map((text) => JSON.parse(text).late)).toEqual([true, true]);
  });

  it('stays listed if the stored state is that of another window, and holds up no other', async () => {
    const { run, sink, changed } = await withLate();
    const other = changed(counting({ sink, kind: tumbling(20) }));
    const past = changed(counting({ sink, kind: tumbling(20) }));
    past.runtime.query = 'past';
    await past.send([at(21), at(1)]);
    await redrive(other.runtime, reader(), NEVER);
    expect(await waiting(run)).toEqual([[['0:0', '0:1'], expect.stringMatching(/the stored state is that of[^\n]*$/)]]);
    expect([other.counts.refused, (await readValues(sink.topic)).length]).toEqual([2, 1]);
  });
});

withBroker("a backfill's dead letter", () => {
  async function liveAndBackfill(steps, records) {
    const [input, out, dlq] = [await createTopic('in'), await createTopic('out'), await createTopic('dlq')];
    const handler = handlerOf(
      `t.pipeline('p').from({ subscribe: '${input}', startingOffsets: 'earliest' })${steps}
        .to({ topic: '${out}', deadLetterTopic: '${dlq}' })`,
      "import { readFileSync } from 'node:fs'; import * as s from 'tidemark/state';",
    );
    await produce(input, records);
    const state = directoryOf();
    const run = (...args) => cli([...args, handler, '--brokers', BROKERS, '--state', state]);
    return { run, out };
  }

  it('names its backfill, and a redrive says which state it changes', async () => {
    const { run } = await liveAndBackfill(
      ".groupByKey().window(s.tumbling('1m')).aggregate({ n: s.count() }).map(() => ({ value: '' }))",
      [T0 + 3_600_000, T0].map((timestamp) => ({ key: 'a', value: '', timestamp })),
    );
    await run('run', '--available-now');
    await run('run', '--batch', '--query', 'january');
    expect((await run('dead-letters', '--json')).lines.map(({ id, backfill }) => [id, backfill])).toEqual([
      ['0:0', undefined],
      ['0:1', 'january'],
    ]);
    expect((await run('dead-letters')).stdout).toMatch(/1 × RECORD_LATE.*0:0\n1 × .*in the backfill january\n +0:1/s);
    expect((await run('redrive')).stderr).toMatch(
      /dead letters will change the live state.\n.*"january" will change the state of the backfill "january", and go to/,
    );
  });

  it('goes where its backfill wrote, and meets its keys', async () => {
    const mended = fileOf('mended', '');
    const steps = `.dropDuplicates(() => 'same').map(({ value, offset }) => {
      if (readFileSync('${mended}', 'utf8') === '' && offset > 0) throw new Error('bug');
      return { value };
    })`;
    const { run, out } = await liveAndBackfill(
      steps,
      [0, 1].map((n) => ({ value: `copy ${n}`, timestamp: T0 + n })),
    );
    const trial = await createTopic('trial');
    await run('run', '--available-now');
    await run(
      'run',
      '--query',
      'january',
      '--conf',
      `startingTimestamp=${T0 + 1}`,
      '--conf',
      `sink.topic=${trial}`,
      '--batch',
    );
    expect((await run('dead-letters', '--json')).lines).toMatchObject([{ backfill: 'january' }]);
    writeFileSync(mended, 'yes');
    expect((await run('redrive')).stderr).toContain(
      `of the backfill "january" will go to "${trial}" with outputVersion 1`,
    );
    expect([await readValues(out), await readValues(trial)]).toEqual([['copy 0'], ['copy 1']]);
  });

  it('is no copy of the live run’s', async () => {
    const { run } = await liveAndBackfill('.map(() => JSON.parse("{"))', [{ value: '' }]);
    await run('run', '--available-now');
    await run('run', '--batch', '--query', 'january');
    expect((await run('dead-letters', '--json')).lines.map(({ backfill }) => backfill)).toEqual([undefined, 'january']);
  });
});
