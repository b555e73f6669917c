import type { Runtime } from '../../lib/engine/runtime.ts';
import { isNews } from '../../lib/engine/warn-once.ts';
import { reasonOf } from '../../lib/model/errors.ts';
import type { Query } from '../../lib/pull/query.ts';
import { together, unlessAborted, withTimeout } from '../../lib/util/async.ts';
import { sum } from '../../lib/util/collections.ts';
import type { Assignment } from './protocol.ts';
import { LateLoadFailure, ShardThread } from './shard-thread.ts';
import { splitShard } from './workers.ts';

/** A handler may wait for a lock that its first copy holds. */
const LOAD_SECONDS = 60;

/** A query whose partitions are shared among threads. */
export class ParallelQuery {
  readonly #whole: Query;
  readonly #runtime: Runtime;
  #threads: ShardThread[] = [];

  /** `whole` is the same query in this thread, which runs if there are no others. */
  constructor(whole: Query, runtime: Runtime) {
    this.#whole = whole;
    this.#runtime = runtime;
  }

  get name(): string | undefined {
    return this.#whole.name;
  }

  get progress(): Query['progress'] {
    const parts = [this.#whole, ...this.#threads].map(({ progress }) => progress);
    return { done: sum(parts, ({ done }) => done), left: sum(parts, ({ left }) => left) };
  }

  /** Nothing is read until every thread has loaded the handler. If one cannot, as when it opens a port, this thread does it all. */
  async spread(program: URL, assignment: Assignment, count: number, stop: AbortSignal): Promise<void> {
    const { settings, observer: own } = this.#runtime;
    // Each thread of a backfill finds the same things to warn of.
    const warn = (text: string) => (this.name === undefined || isNews(this, text)) && own.warn(text);
    const observer = { ...own, warn };
    const threads = splitShard(settings.shard, count).map((value) => {
      const layers = [...assignment.layers, [{ key: 'shard', value, origin: '--workers' }]];
      return new ShardThread(program, { ...assignment, layers }, observer);
    });
    const allLoaded = Promise.all(threads.map(({ loaded }) => loaded));
    // After an early stop, nothing else waits for it.
    allLoaded.catch(() => {});
    const tooSlow = () => new Error(`it was still loading after ${LOAD_SECONDS} s`);
    try {
      await withTimeout(LOAD_SECONDS * 1000, tooSlow, stop, (limited) => unlessAborted(allLoaded, limited));
      this.#threads = threads;
    } catch (error) {
      await Promise.all(threads.map((thread) => thread.dismiss()));
      if (!stop.aborted) this.#goAlone(error);
    }
  }

  async run(stop: AbortSignal): Promise<void> {
    if (this.#threads.length === 0) return this.#whole.run(stop);
    try {
      await together(this.#threads, stop, (thread, halt) => thread.run(halt));
    } catch (error) {
      if (!(error instanceof LateLoadFailure)) throw error;
      // Every thread has ended, so this is a restart like any other.
      this.#goAlone(error);
      await this.#whole.run(stop);
    }
  }

  #goAlone(error: unknown): void {
    this.#threads = [];
    this.#runtime.observer.warn(
      `it runs in one thread, since its handler does not load in a second thread: ${reasonOf(error).split('\n')[0]}`,
    );
  }
}
