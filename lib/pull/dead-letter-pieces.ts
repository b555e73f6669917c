import { restore } from '../engine/output/dead-letter.ts';
import { type Origin, originOf } from '../engine/output/letter-origin.ts';
import type { RawRecord } from '../model/record.ts';

/** Turns the dead letters of one partition back into records, joining those that were written in pieces. */
export class DeadLetterAssembler {
  readonly #sets = new Map<string, Map<number, RawRecord>>();
  readonly #rescan: (before: number) => AsyncIterable<{ records: RawRecord[] }>;

  constructor(rescan: (before: number) => AsyncIterable<{ records: RawRecord[] }>) {
    this.#rescan = rescan;
  }

  /** The record, once its last piece has come. `incomplete` if the topic no longer holds the others. */
  async add(letter: RawRecord, origin: Origin): Promise<RawRecord | 'more to come' | 'incomplete'> {
    const { part } = origin;
    if (!part) return restore(origin, [letter]);
    const name = setOf(letter, origin);
    const pieces = this.#sets.get(name) ?? new Map<number, RawRecord>();
    this.#sets.set(name, pieces.set(part.number, letter));
    if (part.number < part.of) return 'more to come';
    this.#sets.delete(name);

    // An interrupted run may have stopped between the pieces.
    for await (const { records } of pieces.size < part.of ? this.#rescan(letter.offset) : []) {
      for (const earlier of records) {
        const other = originOf(earlier);
        if (other?.part && setOf(earlier, other) === name) pieces.set(other.part.number, earlier);
      }
    }
    if (pieces.size < part.of) return 'incomplete';
    return restore(
      origin,
      [...pieces].sort(([a], [b]) => a - b).map(([, piece]) => piece),
    );
  }
}

const setOf = ({ key }: RawRecord, { part }: Origin) => `${key} ${part?.set}`;
