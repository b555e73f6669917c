import { json, pipeline, string } from 'tidemark';
import { count, sum, tumbling } from 'tidemark/state';
import { allSources } from '../../lib/config/subscription.ts';
import { withDeadline } from '../../lib/engine/deadline.ts';
import { restore } from '../../lib/engine/output/dead-letter.ts';
import { originOf } from '../../lib/engine/output/letter-origin.ts';
import { flush } from '../../lib/engine/state/flush.ts';
import { replay } from '../../lib/pull/replay.ts';

/** Values are `{ t, v }`: an event time, and a number. */
export const timed = (options) =>
  pipeline('p')
    .from({ subscribe: 'in', key: string(), value: json() })
    .eventTime(({ value }) => value.t, options);

export const GROUPINGS = {
  groupByKey: (stream) => stream.groupByKey(),
  groupBy: (stream) => stream.groupBy(({ key }) => key, { via: 'via' }),
};

export const intoJson = (stream, options = { deadLetterTopic: 'dlq' }) =>
  stream.map((result) => ({ value: result })).to({ topic: 'out', value: json(), ...options });

/** A window's result, with its bounds as numbers. */
export const flat = ({ start, end, value, ...rest }) => ({ start: +start, end: +end, ...value, ...rest });

export const counting = ({ grouping = 'groupByKey', kind = tumbling(10), time, window, sink } = {}) =>
  intoJson(
    GROUPINGS[grouping](timed(time))
      .window(kind, window)
      .aggregate({ n: count(), sum: sum(({ value }) => value.v) })
      .map(flat),
    sink,
  );

export const at = (t, key = 'a', fields = {}) => ({ key, value: { t, v: 1 }, ...fields });

/** Each window as `key start-end n`, with its unusual flags. */
export const windowsIn = ({ outputs }) =>
  outputs.map(({ value: { key, start, end, n, final, late, partial } }) =>
    [
      key,
      `${start}-${end}`,
      n,
      ...(final ? [] : ['open']),
      ...(late ? ['late'] : []),
      ...(partial ? ['partial'] : []),
    ].join(' '),
  );

export const resultsOf = (run) => windowsIn({ outputs: run.values().map((text) => ({ value: JSON.parse(text) })) });

/** Runs the dead letters that a harness has written. */
export async function redriveFrom(run, letters = run.written.filter(({ topic }) => topic === 'dlq')) {
  for (const letter of letters) {
    const origin = originOf(letter);
    const source = allSources(run.runtime.settings).find(({ name }) => name === origin.source);
    await replay(run.runtime, [{ ...origin, source, records: [restore(origin, [letter])] }]);
  }
}

export const flushed = (run) => withDeadline(600_000, (deadline) => flush(run.runtime, deadline));
