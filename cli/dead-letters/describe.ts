// Dead letters, as the command and the console show them.

import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { allSources } from '../../lib/config/subscription.ts';
import type { Origin } from '../../lib/engine/output/letter-origin.ts';
import { errorOf } from '../../lib/engine/output/letter-origin.ts';
import type { Runtime } from '../../lib/engine/runtime.ts';
import type { KafkaReader } from '../../lib/kafka/reader.ts';
import { backfillOf, stateChangedBy } from '../../lib/pull/replay.ts';
import { digest } from '../../lib/util/text.ts';
import type { LetterDetail, LetterGroup, LetterSummary } from '../console/api.ts';
import { showRecord } from '../records/decode.ts';
import type { KnownTopic } from '../records/topics.ts';
import { sourceTopic } from '../records/topics.ts';
import type { Search, WaitingLetter } from './waiting.ts';
import { waitingLetters } from './waiting.ts';

const MAX_GROUPS = 100;

const inputOf = ({ topic, partition, offset, state }: Origin) =>
  `${topic}-${partition} ${state && state.kind !== 'record' ? state.kind : 'offset'} ${offset}`;

export function summaryOfLetter({ id, origin, letter, refused }: WaitingLetter): LetterSummary {
  const { error = '', location } = errorOf(letter);
  return {
    id,
    input: inputOf(origin),
    error,
    location,
    backfill: backfillOf(origin),
    refused: refused && `STATE_MISMATCH ${refused}`,
  };
}

/** Copies count once. */
export async function* distinctLetters(
  runtime: Runtime,
  reader: KafkaReader,
  search?: Search,
): AsyncGenerator<WaitingLetter> {
  const seen = new Set<string>();
  for await (const waiting of waitingLetters(runtime, reader, search)) {
    const name = digest(waiting.identity, 16);
    if (!seen.has(name)) yield waiting;
    seen.add(name);
  }
}

/** The largest group first. Errors that differ only in numbers or quoted text are one. */
export async function groupLetters(
  runtime: Runtime,
  reader: KafkaReader,
  shown: number,
  search?: Search,
): Promise<LetterGroup[]> {
  const groups = new Map<string, LetterGroup & { count: number; letters: LetterSummary[] }>();
  for await (const waiting of distinctLetters(runtime, reader, search)) {
    const summary = summaryOfLetter(waiting);
    const { id, input, ...shared } = summary;
    const alike = JSON.stringify({
      ...shared,
      error: shared.error.replace(/"[^"]*"|\d+/g, ''),
      refused: !shared.refused,
    });
    const isOther = !groups.has(alike) && groups.size >= MAX_GROUPS;
    const name = isOther ? '' : alike;
    const group = groups.get(name) ?? {
      ...(isOther ? { error: 'Other errors', location: undefined } : shared),
      count: 0,
      letters: [],
    };
    groups.set(name, group);
    if (group.count++ < shown) group.letters.push(summary);
  }
  return [...groups.values()].sort((a, b) => b.count - a.count);
}

/** A result or a timer holds JSON of tidemark's own, which no codec of the pipeline reads. */
export function topicOfLetter(runtime: Runtime, { origin }: WaitingLetter): KnownTopic {
  const source = allSources(runtime.settings).find(({ name }) => name === origin.source);
  if (!source) return { name: origin.topic, role: 'input', client: runtime.settings.sink.client };
  const topic = sourceTopic(runtime, source, origin.topic);
  return (origin.state?.kind ?? 'record') === 'record' ? topic : { ...topic, value: undefined };
}

/** `files` are the handler's own. A location comes from a record, so no other file is read for it. */
export async function describeLetter(
  runtime: Runtime,
  waiting: WaitingLetter,
  files: readonly string[],
): Promise<LetterDetail> {
  const summary = summaryOfLetter(waiting);
  const [, path = '', line = '0'] = /^(.+):(\d+):\d+$/.exec(summary.location ?? '') ?? [];
  const [file, other] =
    path === ''
      ? []
      : files.includes(resolve(path))
        ? [resolve(path)]
        : files.filter((one) => one.endsWith(`/${path}`));
  const lines = file && !other && existsSync(file) ? readFileSync(file, 'utf8').split(/\r?\n/) : [];
  const first = Math.max(0, Number(line) - 3);
  const code = lines.slice(first, Number(line) + 2).map((text, index) => ({
    line: first + index + 1,
    text: text.slice(0, 300),
    isFault: first + index + 1 === Number(line),
  }));
  const record = await showRecord(waiting.record, topicOfLetter(runtime, waiting));
  return { ...summary, changes: stateChangedBy(runtime, waiting.origin), code, record };
}
