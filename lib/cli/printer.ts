import { isUtf8 } from 'node:buffer';
import { DEFAULT_RULES, type Message, type TopicRules } from '../engine/message.ts';
import type { Sink } from '../engine/ports.ts';
import { lastHeader } from '../pipeline/record.ts';
import { log, print, TextTable, toJsonLine } from './terminal.ts';

export interface PrintOptions {
  readonly json: boolean;
  readonly encoding: 'utf8' | 'base64';
}

const MAX_CELL = 72;
export const ERROR_HEADER = '__connect.errors.exception.message';

/** A sink that shows what is written: after `next` has acknowledged it, or instead of writing it. */
export class Printer implements Sink {
  readonly #options: PrintOptions;
  readonly #next: Sink | undefined;
  readonly #table = new TextTable(['TOPIC', 'KEY', 'VALUE', 'HEADERS']);
  #warned = false;

  constructor(options: PrintOptions, next?: Sink) {
    this.#options = options;
    this.#next = next;
  }

  async rules(topic: string, signal: AbortSignal): Promise<TopicRules> {
    return this.#next?.rules(topic, signal) ?? DEFAULT_RULES;
  }

  async write(messages: readonly Message[], signal: AbortSignal): Promise<void> {
    await this.#next?.write(messages, signal);
    if (this.#options.json) await print(messages.map((message) => this.#line(message)).join('\n'));
    else await print(this.#table.format(messages.map((message) => this.#row(message))));
  }

  #line({ topic, key, value, headers }: Message): string {
    const shown = headers.map(([name, bytes]) => [name, this.#text(bytes)]);
    return toJsonLine({ topic, key: this.#text(key), value: this.#text(value), headers: shown });
  }

  #row({ topic, key, value, headers }: Message): string[] {
    const cell = (bytes: Buffer | null) => shorten(bytes?.length === 0 ? '(empty)' : (this.#text(bytes) ?? '(null)'));
    const error = lastHeader(headers, ERROR_HEADER);
    const details = error ? String(error) : headers.map(([name, bytes]) => `${name}=${cell(bytes)}`).join(' ');
    return [topic, cell(key), cell(value), details];
  }

  #text(bytes: Buffer | null): string | null {
    if (bytes && this.#options.encoding === 'utf8' && !this.#warned && !isUtf8(bytes)) {
      this.#warned = true;
      log('Some bytes are not UTF-8 and show as \uFFFD. Use --encoding base64 to see them exactly.');
    }
    return bytes?.toString(this.#options.encoding) ?? null;
  }
}

export const shorten = (text: string) => (text.length > MAX_CELL ? `${text.slice(0, MAX_CELL - 1)}…` : text);
