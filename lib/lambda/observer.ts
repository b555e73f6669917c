import type { Observer } from '../engine/ports.ts';

/** One JSON line for each batch. */
export const logObserver = (pipeline: string): Observer => ({
  batch({ counts, errors, durationMs }) {
    const line = {
      pipeline,
      ...counts,
      durationMs: Math.round(durationMs),
      errors: errors.map(({ message }) => message),
    };
    console.log(JSON.stringify(line));
  },
  warn: (message) => console.warn(JSON.stringify({ pipeline, message })),
});
