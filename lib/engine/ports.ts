// All that the engine knows of the outside world.
import type { TidemarkError } from '../errors.ts';
import type { Counts } from './counts.ts';
import type { Message, TopicRules } from './message.ts';

export interface Document {
  /** 1 for the first write, and one more for each write after it. */
  readonly version: number;
  readonly body: string;
}

export interface KeyEntry {
  readonly key: string;
  /** The position of the first record that had the key. */
  readonly owner: string;
  /** Milliseconds since the epoch. From then on, the entry counts as absent. */
  readonly expiresAt: number;
}

/** Every read is strongly consistent. A call that rejects may still have been applied. */
export interface Store {
  read(id: string, signal: AbortSignal): Promise<Document | undefined>;
  /** Writes only if the stored version is the one before `document.version`, and says whether it did. */
  write(id: string, document: Document, signal: AbortSignal): Promise<boolean>;
  /** Stores the entry unless the key has an owner, atomically. Returns the owner either way. */
  claim(entry: KeyEntry, now: number, signal: AbortSignal): Promise<string>;
  /** The owner of each of the keys that has one. */
  owners(keys: readonly string[], now: number, signal: AbortSignal): Promise<Map<string, string>>;
  remember(entries: readonly KeyEntry[], now: number, signal: AbortSignal): Promise<void>;
}

export interface Sink {
  rules(topic: string, signal: AbortSignal): Promise<TopicRules>;
  /** Resolves once every message is acknowledged. Messages for one partition are stored in the order given. */
  write(messages: readonly Message[], signal: AbortSignal): Promise<void>;
}

/** The first offset that a partition of a source still holds, or undefined if there is no broker to ask. */
export type LogStart = (
  partition: { source: string; topic: string; partition: number },
  signal: AbortSignal,
) => Promise<number | undefined>;

export interface BatchSummary {
  readonly counts: Counts;
  readonly errors: readonly TidemarkError[];
  readonly durationMs: number;
  /** How long the oldest record had been waiting when the batch began. */
  readonly recordAgeMs: number | undefined;
}

export interface Observer {
  batch(summary: BatchSummary): void;
  warn(message: string): void;
  /** How many offsets the pull reader has yet to handle, after a trigger. */
  lag?(offsets: number): void;
}

/** Three signals that abort in this order, so that each phase keeps time of its own. */
export interface Deadline {
  readonly work: AbortSignal;
  readonly write: AbortSignal;
  readonly commit: AbortSignal;
}
