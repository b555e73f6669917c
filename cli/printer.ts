import { isUtf8 } from 'node:buffer';
import { isSchemaCodec } from '../lib/codecs/schema-codec.ts';
import { oneOf } from '../lib/config/parsers.ts';
import type { Sink } from '../lib/engine/ports.ts';
import { DEFAULT_RULES, type Message, type TopicRules } from '../lib/model/message.ts';
import { lastHeader } from '../lib/model/record.ts';
import { mapBounded } from '../lib/util/async.ts';
import { memoize } from '../lib/util/collections.ts';
import { visible } from '../lib/util/text.ts';
import { flag } from './command.ts';
import type { ShownPart } from './console/api.ts';
import { showBytes, showPart } from './records/decode.ts';
import { cutTo, labelOf } from './records/label.ts';
import { bytesAsJson, bytesEntry, PARTS, type Part } from './records/line.ts';
import { type Configured, topicAmong } from './records/topics.ts';
import { print, TextTable, toJsonLine } from './terminal.ts';

export interface PrintOptions {
  readonly json: boolean;
  readonly encoding: 'utf8' | 'base64';
}

export const PRINT_FLAGS = {
  json: { type: 'boolean', default: false },
  encoding: { type: 'string', default: 'utf8' },
} as const;

export const PRINT_HELP = `  --json             print one JSON line for each output, instead of a table
  --encoding NAME    utf8 (default) or base64, for the keys, values and header values that are printed`;

export const printOptions = ({ json, encoding }: { json: boolean; encoding: string }): PrintOptions => ({
  json,
  encoding: flag('encoding', encoding, oneOf('utf8', 'base64')),
});

type Shown = Pick<Message, 'topic' | 'key' | 'value' | 'headers'>;

export const MAX_CELL = 72;
export const ERROR_HEADER = '__connect.errors.exception.message';

/** A sink that shows what would be written. */
export class Printer implements Sink {
  readonly #options: PrintOptions;
  readonly #table = new TextTable(['TOPIC', 'KEY', 'VALUE', 'HEADERS']);
  readonly #pipelines: Configured[] = [];
  readonly #topicNamed = memoize((name) => topicAmong(this.#pipelines, name));

  constructor(options: PrintOptions) {
    this.#options = options;
  }

  /** What this pipeline writes with a schema is shown decoded. Call it before anything is written. */
  decodeFor(pipeline: Configured): void {
    this.#pipelines.push(pipeline);
  }

  async rules(): Promise<TopicRules> {
    return DEFAULT_RULES;
  }

  async write(messages: readonly Shown[]): Promise<void> {
    if (this.#options.json) await print((await mapBounded(messages, 1, (message) => this.#line(message))).join('\n'));
    else await print(this.#table.format(await mapBounded(messages, 1, (message) => this.#row(message))));
  }

  /** A sink that writes to `next`, and shows what that has acknowledged. */
  after(next: Sink): Sink {
    return {
      rules: (topic, signal) => next.rules(topic, signal),
      write: (messages, signal) => next.write(messages, signal).then(() => this.write(messages)),
    };
  }

  /** Keys and values are strings whatever their codec, so that another handler's event can be made of them. */
  async #line(message: Shown): Promise<string> {
    const { encoding } = this.#options;
    const text = (bytes: Buffer | null) => bytes?.toString(encoding) ?? null;
    const headers = message.headers.map(([name, bytes]) => [name, (encoding === 'utf8' ? bytesAsJson : text)(bytes)]);
    const [exact, decoded]: [[Part, object][], string[]] = [[], []];
    for (const part of encoding === 'utf8' ? PARTS : []) {
      const [bytes, shown] = [message[part], await this.#decoded(message, part)];
      if (bytes && !isUtf8(bytes)) exact.push([part, bytesEntry(text(bytes), bytes.toString('base64'))]);
      if (shown) decoded.push(`"${part}":${visible(shown.text)}`);
    }
    const { topic, key, value } = message;
    const bytes = exact.length > 0 ? Object.fromEntries(exact) : undefined;
    const line = toJsonLine({ topic, key: text(key), value: text(value), headers, bytes });
    return decoded.length > 0 ? `${line.slice(0, -1)},"decoded":{${decoded.join()}}}` : line;
  }

  async #row(message: Shown): Promise<string[]> {
    const isBase64 = this.#options.encoding === 'base64';
    const label = (bytes: Buffer | null) =>
      labelOf(bytes && (isBase64 ? { form: 'text', text: bytes.toString('base64') } : showBytes(bytes)), MAX_CELL);
    const cell = async (part: Part) => {
      const shown = isBase64 ? null : await this.#decoded(message, part);
      return shown ? labelOf(shown, MAX_CELL) : label(message[part]);
    };
    const { topic, headers } = message;
    const error = lastHeader(headers, ERROR_HEADER);
    const details = error ? String(error) : headers.map(([name, bytes]) => `${name}=${label(bytes)}`).join(' ');
    return [topic, await cell('key'), await cell('value'), details];
  }

  /** Null if it has no schema, or if that cannot read it. */
  async #decoded(message: Shown, part: Part): Promise<ShownPart> {
    const topic = this.#topicNamed(message.topic);
    const shown = topic && isSchemaCodec(topic[part]) ? await showPart(message, topic, part) : null;
    return shown?.form === 'json' && !shown.problem ? shown : null;
  }
}

export const shorten = (text: string) => cutTo(text, MAX_CELL);
