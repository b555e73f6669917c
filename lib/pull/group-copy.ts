import { reasonOf } from '../errors.ts';
import { commitToGroup } from '../kafka/group.ts';
import type { Position } from '../kafka/protocol/fetch.ts';
import { NEVER, withTimeout } from '../util/async.ts';
import type { Cursor } from './cursor.ts';
import { ask, type Feed, groupOfFeed } from './feed.ts';

const TIMEOUT_MS = 3000;

/** Copies handled offsets to the consumer group, for lag tools. Nothing depends on them, so a failure is a warning. */
export class GroupCopy {
  readonly #feed: Feed;
  readonly #timer: NodeJS.Timeout | undefined;
  #handled: Position[] = [];
  #copied = '[]';
  #turn: Promise<void> = Promise.resolve();

  constructor(feed: Feed) {
    this.#feed = feed;
    const { copyOnTimer, forceCopyOnTimer, copyIntervalMs } = feed.source;
    if (copyOnTimer || forceCopyOnTimer) this.#timer = setInterval(() => this.#copy(), copyIntervalMs).unref();
  }

  /** Call it only with positions that are committed. */
  async committed(cursors: readonly Cursor[]): Promise<void> {
    // A backfill says nothing of the live query's lag.
    if (this.#feed.query !== undefined) return;
    this.#handled = cursors.map(({ topic, partition, position }) => ({ topic, partition, offset: position }));
    if (this.#feed.source.copyOnCommit) await this.#copy();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    if (this.#timer) await this.#copy();
  }

  #copy(): Promise<void> {
    const feed = this.#feed;
    this.#turn = this.#turn.then(async () => {
      const handled = this.#handled;
      if (handled.length === 0 || JSON.stringify(handled) === this.#copied) return;
      try {
        await withTimeout(
          TIMEOUT_MS,
          () => new Error(`no answer within ${TIMEOUT_MS} ms`),
          NEVER,
          (signal) =>
            ask(feed, signal, ({ cluster }, limited) => commitToGroup(cluster, groupOfFeed(feed), handled, limited)),
        );
        this.#copied = JSON.stringify(handled);
      } catch (error) {
        feed.observer.warn(`offsets were not copied to the consumer group: ${reasonOf(error)}`);
      }
    });
    return this.#turn;
  }
}
