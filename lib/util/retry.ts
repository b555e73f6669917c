import { sleep } from './async.ts';

export interface RetryPolicy {
  /** Tries in all, the first one included. */
  attempts: number;
  /** The first pause. Each later one is twice as long, up to two seconds, with jitter. */
  backoffMs: number;
  retriable(error: unknown, attempt: number): boolean;
}

const MAX_BACKOFF_MS = 2000;

export async function retry<T>(action: () => Promise<T>, policy: RetryPolicy, signal: AbortSignal): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    signal.throwIfAborted();
    try {
      return await action();
    } catch (error) {
      signal.throwIfAborted();
      if (attempt >= policy.attempts || !policy.retriable(error, attempt)) throw error;
      const pause = Math.min(policy.backoffMs * 2 ** (attempt - 1), Math.max(policy.backoffMs, MAX_BACKOFF_MS));
      await sleep(pause * (0.75 + Math.random() / 2), signal);
    }
  }
}
