// What the console's server tells its page. The commands show the same things.

/** A key or a value. `problem` says why its codec could not read it. */
export type ShownPart = {
  readonly form: 'json' | 'text' | 'base64';
  readonly text: string;
  readonly problem?: string;
  /** In base64, unless the text alone gives them back. */
  readonly bytes?: string | undefined;
  readonly cutFrom?: number;
} | null;

export interface ShownRecord {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  readonly timestamp: number;
  readonly key: ShownPart;
  readonly value: ShownPart;
  /** `text` is for people, and `json` for a line of JSON. */
  readonly headers: readonly (readonly [name: string, text: string | null, json?: unknown])[];
}

export interface StepCounts {
  in: number;
  out: number;
  filtered: number;
  duplicate: number;
  failed: number;
}

export interface StepView {
  /** The engine's name for the point after the step. */
  readonly point: string;
  readonly name: string;
  readonly detail: string | undefined;
  readonly counts: StepCounts;
}

export interface PipelineView {
  readonly name: string;
  readonly file: string;
  readonly steps: readonly StepView[];
  readonly topics: readonly { readonly name: string; readonly role: 'input' | 'output' | 'dead letters' | 'via' }[];
  readonly hasState: boolean;
  readonly canRedeliver: boolean;
  /** Why its last reload failed, and why its last batch did. */
  readonly reloadError: string | undefined;
  readonly batchError: string | undefined;
  readonly waitingLetters: number;
  /** One value a second, oldest first. */
  readonly throughput: readonly number[];
  readonly lag: readonly number[];
}

export interface Overview {
  readonly brokers: string;
  readonly pipelines: readonly PipelineView[];
  readonly topics: readonly string[];
}

export interface TopicView {
  /** Newest first. */
  readonly records: readonly (ShownRecord & { readonly isCopy: boolean })[];
  readonly size: number;
}

export interface TracedStep {
  readonly point: string;
  /** The first few, as JSON that may be cut short. */
  readonly items: readonly string[];
  readonly count: number;
  readonly dropped?: string | undefined;
  readonly error?: string | undefined;
  readonly location?: string | undefined;
}

/** What one pipeline made of one record. */
export interface Journey {
  readonly pipeline: string;
  readonly steps: readonly (TracedStep & { readonly name: string })[];
  readonly outputs: readonly { readonly topic: string; readonly id: string; readonly next: readonly Journey[] }[];
}

export interface RecordView {
  readonly record: ShownRecord;
  readonly journeys: readonly Journey[];
}

export interface LetterSummary {
  readonly id: string;
  /** The position of the record that failed. */
  readonly input: string;
  readonly error: string;
  readonly location: string | undefined;
  /** The name of the backfill that wrote it. */
  readonly backfill?: string | undefined;
  /** Why the last redrive did not run it. */
  readonly refused?: string | undefined;
}

export interface LetterGroup extends Omit<LetterSummary, 'id' | 'input'> {
  readonly count: number;
  /** The first few. */
  readonly letters: readonly LetterSummary[];
}

export interface LetterDetail extends LetterSummary {
  /** The state that a redrive changes, in words. */
  readonly changes?: string | undefined;
  readonly record: ShownRecord;
  readonly code: readonly { readonly line: number; readonly text: string; readonly isFault: boolean }[];
}

export interface Redriven {
  readonly summary: string;
  readonly failedAgain: string | undefined;
}

export interface KeyDetail {
  /** As JSON. */
  readonly key: string;
  readonly value?: string | undefined;
  readonly timer?: number | undefined;
  readonly windows: readonly { readonly start: number; readonly end: number; readonly value: string }[];
}

export interface StateView {
  readonly partitions: readonly {
    readonly topic: string;
    readonly partition: number;
    readonly watermark: string | null;
    readonly keys: number;
    readonly bytes: number;
    readonly outbox: number;
  }[];
  /** The key that was asked for, or else some that changed lately. */
  readonly keys: readonly (KeyDetail & { readonly watermark: number | undefined })[];
}

export interface NewRecord {
  readonly topic: string;
  readonly key: string;
  readonly value: string;
  /** `name: value`, one to a line. */
  readonly headers: string;
  readonly raw: boolean;
}

/** Each call's argument and answer. */
export interface Api {
  overview(): Overview;
  topic(ask: { name: string }): TopicView;
  record(ask: { topic: string; partition: number; offset: number }): RecordView;
  letters(ask: { pipeline: string }): readonly LetterGroup[];
  letter(ask: { pipeline: string; id: string }): LetterDetail;
  state(ask: { pipeline: string; key: string }): StateView;
  send(record: NewRecord): null;
  redeliver(ask: { pipeline: string }): string;
  redrive(ask: { pipeline: string; id: string; key?: string | undefined; value?: string | undefined }): Redriven;
  skip(ask: { pipeline: string; id: string }): null;
}
