// The limits on what one record may become. Without them it would end the process, and again on every retry.
import { getHeapStatistics } from 'node:v8';
import type { Settings } from '../../config/settings.ts';
import type { MaybePromise } from '../../util/async.ts';
import { disarm } from '../../util/dropped-promises.ts';
import { kindOf } from '../../util/text.ts';

const HEAP_CHECK_BYTES = 8 * 1024 * 1024;

type Limits = Pick<Settings, 'maxOutputsPerRecord' | 'maxOutputBytesPerRecord'>;

export const tooManyBytes = ({ maxOutputBytesPerRecord }: Limits): Error =>
  new Error(
    `the record's outputs take more than ${maxOutputBytesPerRecord} bytes. Raise maxOutputBytesPerRecord, and the memory with it`,
  );

/** Takes in the items that one `flatMap` makes of one record. */
export class FanOut {
  readonly #limits: Limits;
  #items = 0;
  #bytes = 0;
  #repeatedBytes = 0;
  #checkedAt = 0;
  #previous: unknown[] = [];

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  listOf(result: unknown): MaybePromise<unknown[]> {
    if (typeof result === 'object' && result !== null) {
      if (Symbol.asyncIterator in result) return this.#drain(result as AsyncIterable<unknown>);
      if (Symbol.iterator in result) {
        if (Array.isArray(result)) {
          result.forEach(disarm);
          this.#count(result.length);
        }
        const items = Array.isArray(result)
          ? Array.from(result)
          : Array.from(result as Iterable<unknown>, (item) => this.#take(item));
        return items.some((item) => item instanceof Promise) ? Promise.all(items) : items;
      }
    }
    throw new Error(`it returned ${kindOf(result)}, not a list; return [] for no output`);
  }

  async #drain(iterable: AsyncIterable<unknown>): Promise<unknown[]> {
    const items: unknown[] = [];
    for await (const item of iterable) items.push(this.#take(item));
    return items;
  }

  #count(items: number): void {
    this.#items += items;
    const most = this.#limits.maxOutputsPerRecord;
    if (this.#items > most)
      throw new Error(
        `it makes more than ${most} items of one record. Raise maxOutputsPerRecord, and the memory with it`,
      );
  }

  /** A generator can fill the memory before anything is encoded, so the text and bytes in its items count already. */
  #take(item: unknown): unknown {
    // A generator may throw, or pass a limit, before the promises that it gave are awaited.
    disarm(item);
    this.#count(1);
    const parts = partsOf(item, 2);
    for (const [index, part] of parts.entries()) {
      if (part !== this.#previous[index]) this.#bytes += part.length;
      else if (typeof part === 'string') this.#repeated(part);
    }
    this.#previous = parts;
    if (this.#bytes > this.#limits.maxOutputBytesPerRecord) throw tooManyBytes(this.#limits);
    return item;
  }

  /** Items that share a string hold it once. Equal strings may be copies too, which only the heap can tell. */
  #repeated(text: string): void {
    this.#repeatedBytes += text.length;
    const most = this.#bytes + this.#repeatedBytes;
    if (most <= this.#limits.maxOutputBytesPerRecord || most < this.#checkedAt + HEAP_CHECK_BYTES) return;
    this.#checkedAt = most;
    const heap = getHeapStatistics();
    if (heap.used_heap_size > 0.6 * heap.heap_size_limit) throw tooManyBytes(this.#limits);
  }
}

function partsOf(item: unknown, depth: number): (string | Uint8Array)[] {
  if (typeof item === 'string' || item instanceof Uint8Array) return [item];
  if (typeof item !== 'object' || item === null || depth === 0) return [];
  return Object.values(item).flatMap((child) => partsOf(child, depth - 1));
}
