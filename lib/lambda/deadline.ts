import type { Deadline } from '../engine/ports.ts';
import { TidemarkError } from '../errors.ts';
import { sharedController } from '../util/async.ts';

/** When each phase must end: this share of the time before the invocation does, but no more than `maxMs` before. */
const RESERVES = {
  work: { share: 0.3, maxMs: 10_000, what: 'processing' },
  write: { share: 0.15, maxMs: 4000, what: 'writing' },
  commit: { share: 0.02, maxMs: 200, what: 'committing' },
};

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Runs `action` against the clock. When it ends, every signal aborts, so that nothing it left behind can go on. */
export async function withDeadline<T>(remainingMs: number, action: (deadline: Deadline) => Promise<T>): Promise<T> {
  const stops: (() => void)[] = [];
  const signalFor = ({ share, maxMs, what }: (typeof RESERVES)['work']) => {
    const controller = sharedController();
    const stop = () => {
      clearTimeout(timer);
      controller.abort(
        new TidemarkError('DEADLINE_REACHED', `the time for ${what} ran out. A retry goes on from here.`),
      );
    };
    const timer = setTimeout(
      stop,
      Math.min(Math.max(0, remainingMs - Math.min(remainingMs * share, maxMs)), LONGEST_TIMER_MS),
    );
    stops.push(stop);
    return controller.signal;
  };
  try {
    return await action({
      work: signalFor(RESERVES.work),
      write: signalFor(RESERVES.write),
      commit: signalFor(RESERVES.commit),
    });
  } finally {
    for (const stop of stops) stop();
  }
}
