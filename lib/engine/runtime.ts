import type { Settings, SourceSettings } from '../config/settings.ts';
import type { Definition } from '../model/definition.ts';
import type { RawRecord } from '../model/record.ts';
import type { EventCluster } from './ledger/cluster-mark.ts';
import type { Deadline, Observer, Sink, SourceLog, Store, Topology } from './ports.ts';
import type { StateSizes } from './state/sizes.ts';
import type { MemoryBudget } from './steps/memory-budget.ts';

/** A pipeline with its settings and its connections: all that is needed to run a batch. */
export interface Runtime {
  readonly definition: Definition;
  readonly settings: Settings;
  readonly store: Store;
  readonly sink: Sink;
  readonly sourceLog?: SourceLog | undefined;
  readonly topology?: Topology | undefined;
  /** Set where nothing may be written to Kafka, so that `groupBy` must do without its topic. */
  readonly dryRun?: boolean;
  /** Set where events are made by hand, so that they need not match any cluster's log. */
  readonly sampleEvents?: boolean;
  readonly clock: () => number;
  readonly observer: Observer;
  /** Names a backfill or a redrive, which keeps ledgers of its own. */
  readonly query?: string | undefined;
  /** In a redrive, the backfill whose dead letters these are. They meet its ledgers and keys. */
  readonly lettersOf?: string | undefined;
  /** For the local console: sees each record after it has been read, after each step and at the sink. */
  readonly probe?: ((point: ProbePoint, run: BatchRun & SourcePartition, input: unknown) => void) | undefined;
  /** The most records between two writes to the sink. */
  readonly sliceSize?: number;
  /** The size at which a ledger's tail of ids becomes a page. */
  readonly fullTailBytes?: number;
  /** The sizes at which keyed state changes its place. */
  readonly stateSizes?: Partial<StateSizes>;
}

/** A number is a step's, from 0. `state` is what reaches the stateful step, and `result` what comes of it. */
export type ProbePoint = 'source' | number | 'state' | 'result' | 'sink';

/** The name of the query that runs dead letters again. */
export const REDRIVE = 'redrive';

/** The query whose ledgers and keys a run uses: a backfill's name, or undefined for the live one. */
export const keeperOf = ({ query, lettersOf }: Runtime): string | undefined => (query === REDRIVE ? lettersOf : query);

export const isBackfill = (runtime: Runtime): boolean => keeperOf(runtime) !== undefined;

export interface SourcePartition {
  readonly source: SourceSettings;
  readonly topic: string;
  readonly partition: number;
}

/** One partition's share of a batch. */
export interface PartitionBatch extends SourcePartition {
  /** In order of offset. */
  readonly records: readonly RawRecord[];
  /** Set by the pull reader, which knows that the offsets between the records hold nothing. */
  readonly span?: Span;
  /** Which cluster the records say that they come from. */
  readonly cluster?: EventCluster | undefined;
}

interface Span {
  readonly from: number;
  readonly next: number;
  /** The generation of the ledger that `from` was taken from. */
  readonly generation: number;
  /** The leader epoch of what lies just before an offset. */
  epochBefore(next: number): number | undefined;
}

export interface BatchRun extends Runtime {
  readonly deadline: Deadline;
  readonly now: Date;
  readonly budget: MemoryBudget;
  readonly batches?: readonly SourcePartition[];
}

export function labelOf({ source, topic, partition }: SourcePartition): string {
  return `${topic}-${partition}${source.name === 'default' ? '' : ` of source ${source.name}`}`;
}
