// Notes what each step makes of each record. It runs in a dev function's process, and in no deployed one.

import { isSchemaCodec } from '../../lib/codecs/schema-codec.ts';
import type { RecordInFlight } from '../../lib/engine/record-in-flight.ts';
import type { ProbePoint, Runtime } from '../../lib/engine/runtime.ts';
import type { KafkaRecord, RawRecord } from '../../lib/model/record.ts';
import { ID_HEADER, lastHeader } from '../../lib/model/record.ts';
import { isObject } from '../../lib/util/collections.ts';
import type { StepCounts, TracedStep } from '../console/api.ts';
import { showValue } from '../records/decode.ts';

const MAX_TRACES = 200;
const MAX_ITEMS = 5;
const MAX_TEXT = 1500;
const MAX_OUTPUTS = 20;

export interface Trace {
  /** `TOPIC PARTITION OFFSET`. */
  readonly position: string;
  /** The record's own `tidemark.id`. */
  readonly id: string | undefined;
  readonly steps: TracedStep[];
  readonly outputs: { readonly topic: string; readonly id: string }[];
}

export interface TraceReport {
  readonly counts: Record<string, StepCounts>;
  readonly traces: Trace[];
}

export const noStepCounts = (): StepCounts => ({ in: 0, out: 0, filtered: 0, duplicate: 0, failed: 0 });

export class Tracer {
  #report: TraceReport = { counts: {}, traces: [] };
  readonly #seen = new WeakMap<RecordInFlight, { items: number; trace: Trace | undefined }>();

  readonly probe: NonNullable<Runtime['probe']> = (at, run, given) => {
    const input = given as RecordInFlight;
    const { items, failure, dropped, messages, record } = input;
    const isVia = run.source === run.settings.viaSource;
    // After `groupBy`, the pipeline's picture shows one stateful step for both ends of its topic.
    if (isVia && at === 'source') return;
    const before = this.#seen.get(input) ?? {
      items: at === 'state' && !failure ? items.length : Math.max(1, items.length),
      trace: this.#newTrace(record, at),
    };
    this.#seen.set(input, { ...before, items: items.length });
    if (before.items === 0) return;

    const point = at === 'result' ? 'state' : String(at);
    this.#report.counts[point] ??= noStepCounts();
    const counts = this.#report.counts[point];
    if (at !== 'result' && !(isVia && at === 'state')) counts.in += before.items;
    if (at !== 'state') counts.out += items.length;
    const isDeduplicating = dropped === 'duplicates' || run.definition.steps[Number(at)]?.kind === 'dropDuplicates';
    if (failure) counts.failed += before.items;
    else counts[isDeduplicating ? 'duplicate' : 'filtered'] += Math.max(0, before.items - items.length);

    if (!before.trace) return;
    const shown = items.slice(0, MAX_ITEMS).map(({ data }, index) => {
      const { key, value } = Object(data) as KafkaRecord;
      const isRecord = isObject(data) && 'timestampType' in data;
      const [message, { sink }] = [messages[index], run.definition];
      // What a schema wrote is binary, so it is shown as the codec got it.
      const written = (part: 'key' | 'value') =>
        sink.kind === 'kafka' && isSchemaCodec(sink[part]) ? ({ key, value }[part] ?? null) : message?.[part];
      const text = showValue(
        at === 'sink' && message ? { key: written('key'), value: written('value') } : isRecord ? { key, value } : data,
      );
      return text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text;
    });
    before.trace.steps.push({
      point,
      items: shown,
      count: items.length,
      dropped: items.length > 0 || failure ? undefined : (dropped ?? 'filtered'),
      error: failure?.error.message.slice(0, MAX_TEXT),
      location: failure?.locations[0],
    });
    for (const { topic, headers } of messages.slice(0, MAX_OUTPUTS))
      before.trace.outputs.push({ topic, id: String(lastHeader(headers, ID_HEADER)) });
  };

  take(): TraceReport {
    const report = this.#report;
    this.#report = { counts: {}, traces: [] };
    return report;
  }

  #newTrace({ topic, partition, offset, headers }: RawRecord, at: ProbePoint): Trace | undefined {
    if (at !== 'source' || this.#report.traces.length >= MAX_TRACES) return undefined;
    const trace = {
      position: `${topic} ${partition} ${offset}`,
      id: lastHeader(headers, ID_HEADER)?.toString(),
      steps: [],
      outputs: [],
    };
    this.#report.traces.push(trace);
    return trace;
  }
}
