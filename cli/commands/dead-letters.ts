import type { Runtime } from '../../lib/engine/runtime.ts';
import { Cluster } from '../../lib/kafka/cluster.ts';
import { KafkaReader } from '../../lib/kafka/reader.ts';
import { settle } from '../../lib/pull/settled.ts';
import { sum } from '../../lib/util/collections.ts';
import { plural, visible } from '../../lib/util/text.ts';
import { parseFlags, usageError } from '../command.ts';
import type { LetterDetail, ShownPart } from '../console/api.ts';
import { announcer } from '../dead-letters/announce.ts';
import { describeLetter, distinctLetters, groupLetters, summaryOfLetter } from '../dead-letters/describe.ts';
import { redriveLetter } from '../dead-letters/mend.ts';
import type { Search } from '../dead-letters/waiting.ts';
import { deadLetterTopicOf, findLetter } from '../dead-letters/waiting.ts';
import { readText } from '../read-text.ts';
import { recordLine } from '../records/decode.ts';
import { labelOf } from '../records/label.ts';
import { SESSION_FLAGS, SESSION_HELP, withRuntimes } from '../session.ts';
import { log, print, toJsonLine } from '../terminal.ts';

export const help = `Usage: tidemark dead-letters [list|show|skip|redrive] <handler.ts> [ID] [options]

  list               the dead letters that wait, grouped by error; this is the default
  show ID            one of them, with its record and the line of your code
  skip ID            put it aside, so that no redrive runs it
  redrive ID         run it again. The exit status is 1 if it fails again

An ID is PARTITION:OFFSET in the dead-letter topic, where the original always stays.

  --value JSON       for redrive: run it with this value instead
  --value-file FILE  the same, from a file; - is standard input
  --key TEXT         for redrive: run it with this key instead
  --json             for list and show: one JSON line for each dead letter
${SESSION_HELP}`;

const ACTIONS = ['list', 'show', 'skip', 'redrive'];
const SHOWN_IDS = 10;

export async function run(args: string[]): Promise<number> {
  const { values, positionals } = parseFlags(args, {
    ...SESSION_FLAGS,
    value: { type: 'string' },
    'value-file': { type: 'string' },
    key: { type: 'string' },
    json: { type: 'boolean' },
  });
  const [action, handler, id, extra] = ACTIONS.includes(positionals[0] ?? '') ? positionals : ['list', ...positionals];
  if (handler === undefined || extra !== undefined || (action === 'list') !== (id === undefined))
    throw usageError(
      `dead-letters ${action} takes a handler file${action === 'list' ? '' : ' and an ID, such as 0:12'}. See --help.`,
    );
  const file = values['value-file'];
  if (file !== undefined && values.value !== undefined) throw usageError('give --value or --value-file, not both.');
  if (action !== 'redrive' && (values.value ?? file ?? values.key) !== undefined)
    throw usageError('only redrive takes a correction.');
  const correction = { key: values.key, value: file === undefined ? values.value : await readText(file) };

  let status = 0;
  await withRuntimes([handler], values, async ([runtime], [{ inputs }]) => {
    const reader = new KafkaReader(new Cluster(runtime.settings.sink.client));
    if (id === undefined) return list(runtime, reader, values.json);
    const found = await findLetter(runtime, reader, id);
    if (action === 'show') return show(await describeLetter(runtime, found, inputs), values.json);
    if (action === 'skip') {
      await settle(runtime, found, 'skipped');
      return log(
        `Skipped ${id} in stage ${runtime.settings.stage}. It stays in ${found.letter.topic}, and no redrive will run it.`,
      );
    }
    announcer(runtime)([found]);
    const { summary, failedAgain } = await redriveLetter(runtime, found, correction);
    log(`${runtime.definition.name}: ${summary}`);
    if (failedAgain) log(`It failed again, and waits under a new ID: ${failedAgain}`);
    status = failedAgain ? 1 : 0;
  });
  return status;
}

async function list(runtime: Runtime, reader: KafkaReader, json = false): Promise<void> {
  const leftOut = new Map<string, number>();
  const onLeftOut = (reason: string) => leftOut.set(reason, (leftOut.get(reason) ?? 0) + 1);
  await (json ? listAsJson : listGroups)(runtime, reader, { onLeftOut });
  for (const [reason, count] of leftOut) log(`Not listed: ${plural(count, 'record')} ${reason}.`);
}

async function listGroups(runtime: Runtime, reader: KafkaReader, search: Search): Promise<void> {
  const groups = await groupLetters(runtime, reader, SHOWN_IDS, search);
  for (const { count, error, location, backfill, refused, letters } of groups) {
    const more = count > letters.length ? ` and ${count - letters.length} more` : '';
    const lines = [
      `${count} × ${error}`,
      ...(location ? [`    at ${location}`] : []),
      ...(backfill === undefined ? [] : [`    in the backfill ${backfill}`]),
      ...(refused ? [`    a redrive was refused: ${refused}`] : []),
      `    ${letters.map(({ id }) => id).join('  ')}${more}`,
    ];
    await print(lines.map(visible).join('\n'));
  }
  const total = sum(groups, ({ count }) => count);
  log(
    `${total === 0 ? 'No dead letter waits' : total === 1 ? 'One dead letter waits' : `${total} dead letters wait`} in ${deadLetterTopicOf(runtime)}.`,
  );
}

async function listAsJson(runtime: Runtime, reader: KafkaReader, search: Search): Promise<void> {
  for await (const waiting of distinctLetters(runtime, reader, search))
    await print(toJsonLine(summaryOfLetter(waiting)));
}

function show({ record, code, ...summary }: LetterDetail, json = false): Promise<void> {
  if (json) return print(recordLine(record, summary));
  const part = (shown: ShownPart) => labelOf(shown, Number.POSITIVE_INFINITY);
  const lines = [
    `error    ${summary.error}`,
    ...(summary.location ? [`at       ${summary.location}`] : []),
    ...code.map(({ line, text, isFault }) => `${isFault ? '>' : ' '} ${String(line).padStart(5)} | ${text}`),
    `input    ${summary.input}`,
    ...(summary.backfill === undefined ? [] : [`backfill ${summary.backfill}`]),
    ...(summary.changes ? [`redrive  changes ${summary.changes}`] : []),
    ...(summary.refused ? [`refused  ${summary.refused}`] : []),
    `key      ${part(record.key)}`,
    `value    ${part(record.value)}`,
    ...record.headers.map(([name, text]) => `header   ${name}=${text}`),
  ];
  return print(lines.map(visible).join('\n'));
}
